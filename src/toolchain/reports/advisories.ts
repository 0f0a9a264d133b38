import type { Severity } from '../../pipeline/config/configuration.ts';
import { asArray, asInteger, asObject, asString, findJsonValues, type JsonObject } from '../untyped-data.ts';
import { invalidReport } from './report-text.ts';

export interface Advisory {
  id: string;
  package: string;
  title: string;
  severity: Severity;
  /** The versions that are affected. */
  range?: string;
  url?: string;
  /** Where the package is: its keys in npm's lockfile, or its versions in the others. */
  installs: string[];
}

/** Reads the JSON of `npm audit`, `pnpm audit`, `yarn audit` and `yarn npm audit`. */
export function parseAdvisories(text: string): Advisory[] {
  const values = findJsonValues(text).map(asObject);
  const reports = values.map(advisoriesOf).filter((report) => report !== undefined);
  if (reports.length > 0) return reports.flat();
  const reason = values.map(errorOf).find(Boolean);
  throw invalidReport(reason ?? 'it printed no report');
}

function advisoriesOf(value: JsonObject): Advisory[] | undefined {
  if (value.vulnerabilities) return Object.values(asObject(value.vulnerabilities)).map(asObject).flatMap(fromNpm);
  if (value.advisories) return Object.values(asObject(value.advisories)).map(asObject).map(fromRegistry);
  if (value.type === 'auditAdvisory') return [fromRegistry(asObject(asObject(value.data).advisory))];
  if (value.type === 'auditSummary') return [];
  return asObject(value.children).ID ? [fromYarnTree(value)] : undefined;
}

function errorOf(value: JsonObject): string | undefined {
  const error = asObject(value.error);
  return asString(value.message || error.summary || error.message || (value.type === 'error' && value.data));
}

/** A `via` that is only a name points at another entry, which has the advisory. */
function fromNpm(entry: JsonObject): Advisory[] {
  return asArray(entry.via)
    .filter((via) => typeof via !== 'string')
    .map(asObject)
    .map((via) => advisoryOf({ ...via, id: via.source, name: entry.name, installs: entry.nodes }));
}

function fromRegistry(entry: JsonObject): Advisory {
  const installs = asArray(entry.findings).map((finding) => asObject(finding).version);
  return advisoryOf({ ...entry, name: entry.module_name, range: entry.vulnerable_versions, installs });
}

function fromYarnTree({ value, children }: JsonObject): Advisory {
  const entry = asObject(children);
  return advisoryOf({
    id: entry.ID,
    name: value,
    title: entry.Issue,
    url: entry.URL,
    severity: entry.Severity,
    range: entry['Vulnerable Versions'],
    installs: entry['Tree Versions'],
  });
}

function advisoryOf({ id, name, title, url, severity, range, installs }: JsonObject): Advisory {
  return {
    id: /GHSA(-\w{4}){3}/.exec(asString(url) ?? '')?.[0] ?? asString(id) ?? String(asInteger(id) ?? 'advisory'),
    package: asString(name) ?? 'A package',
    title: asString(title) ?? 'known vulnerability',
    severity: severityOf(severity),
    range: asString(range),
    url: asString(url),
    installs: asArray(installs).flatMap((install) => asString(install) ?? []),
  };
}

function severityOf(level: unknown): Severity {
  if (level === 'critical' || level === 'high') return level;
  return level === 'low' || level === 'info' ? 'low' : 'medium';
}
