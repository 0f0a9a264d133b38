import type { Severity } from '../../pipeline/config/configuration.ts';
import { asArray, asInteger, asObject, asObjects, asString, asStrings, type JsonObject } from '../untyped-data.ts';
import { findJsonValues, invalidReport } from './report-text.ts';

/** A known vulnerability of a package. */
export interface Advisory {
  id: string;
  package: string;
  title: string;
  severity: Severity;
  /** The versions that are affected. */
  range?: string;
  url?: string;
  /**
   * Identifies the affected copies of the package: their keys in npm's lockfile, or their versions for other managers.
   */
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
  if (value.vulnerabilities) return asObjects(Object.values(asObject(value.vulnerabilities))).flatMap(fromNpm);
  if (value.advisories) return Object.values(asObject(value.advisories)).map(asObject).map(fromRegistry);
  if (value.type === 'auditAdvisory') return [fromRegistry(asObject(asObject(value.data).advisory))];
  if (value.type === 'auditSummary') return [];
  return asObject(value.children).ID ? [fromYarnTree(value)] : undefined;
}

function errorOf(value: JsonObject): string | undefined {
  const error = asObject(value.error);
  return asString(value.message || error.summary || error.message || (value.type === 'error' && value.data));
}

/** A `via` that is only a name refers to another entry, which contains the advisory. */
function fromNpm(entry: JsonObject): Advisory[] {
  return asObjects(asArray(entry.via).filter((via) => typeof via !== 'string')).map((via) =>
    advisoryOf({ ...via, id: via.source, name: entry.name, installs: entry.nodes }),
  );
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
    installs: asStrings(asArray(installs)),
  };
}

function severityOf(level: unknown): Severity {
  if (level === 'critical' || level === 'high') return level;
  return level === 'low' || level === 'info' ? 'low' : 'medium';
}
