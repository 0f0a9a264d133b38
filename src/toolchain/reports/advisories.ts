import type { Severity } from '../../pipeline/config/configuration.ts';
import { type Fields, fields, integer, jsonValues, list, string } from './json.ts';
import { unreadable } from './text.ts';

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
export function readAdvisories(text: string): Advisory[] {
  const values = jsonValues(text).map(fields);
  const reports = values.map(advisoriesOf).filter((report) => report !== undefined);
  if (reports.length > 0) return reports.flat();
  const reason = values.map(errorOf).find(Boolean);
  throw unreadable(reason ?? 'it printed no report');
}

function advisoriesOf(value: Fields): Advisory[] | undefined {
  if (value.vulnerabilities) return Object.values(fields(value.vulnerabilities)).map(fields).flatMap(fromNpm);
  if (value.advisories) return Object.values(fields(value.advisories)).map(fields).map(fromRegistry);
  if (value.type === 'auditAdvisory') return [fromRegistry(fields(fields(value.data).advisory))];
  if (value.type === 'auditSummary') return [];
  return fields(value.children).ID ? [fromYarnTree(value)] : undefined;
}

function errorOf(value: Fields): string | undefined {
  const error = fields(value.error);
  return string(value.message || error.summary || error.message || (value.type === 'error' && value.data));
}

/** A `via` that is only a name points at another entry, which has the advisory. */
function fromNpm(entry: Fields): Advisory[] {
  return list(entry.via)
    .filter((via) => typeof via !== 'string')
    .map(fields)
    .map((via) => advisoryOf({ ...via, id: via.source, name: entry.name, installs: entry.nodes }));
}

function fromRegistry(entry: Fields): Advisory {
  const installs = list(entry.findings).map((finding) => fields(finding).version);
  return advisoryOf({ ...entry, name: entry.module_name, range: entry.vulnerable_versions, installs });
}

function fromYarnTree({ value, children }: Fields): Advisory {
  const entry = fields(children);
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

function advisoryOf({ id, name, title, url, severity, range, installs }: Fields): Advisory {
  return {
    id: /GHSA(-\w{4}){3}/.exec(string(url) ?? '')?.[0] ?? string(id) ?? String(integer(id) ?? 'advisory'),
    package: string(name) ?? 'A package',
    title: string(title) ?? 'known vulnerability',
    severity: severityOf(severity),
    range: string(range),
    url: string(url),
    installs: list(installs).flatMap((install) => string(install) ?? []),
  };
}

function severityOf(level: unknown): Severity {
  if (level === 'critical' || level === 'high') return level;
  return level === 'low' || level === 'info' ? 'low' : 'medium';
}
