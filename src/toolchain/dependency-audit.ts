// Runs the package manager's audit on a lockfile. Only npm, pnpm and Yarn are supported.

import { posix } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { unique } from '../collections.ts';
import type { RawFinding } from '../engine/findings/finding.ts';
import { messageOf, SluiceError } from '../errors.ts';
import { decodeText } from '../text/decode.ts';
import { oneLine, truncateEnd } from '../text/plain.ts';
import { shellQuote } from '../text/shell-parser.ts';
import type { CommandFolder, CommandResult } from '../workspace/command.ts';
import type { Files } from '../workspace/files.ts';
import { readFileText } from './folder-view.ts';
import { isLockfile } from './lockfiles.ts';
import { type Advisory, parseAdvisories } from './reports/advisories.ts';
import { decodeReport } from './reports/report-text.ts';
import { didNotFinish } from './tool-errors.ts';
import { DISABLE_INSTALL_SCRIPTS } from './updates/updater.ts';

interface Audit {
  lockfile: string;
}

interface AuditCommand {
  name: string;
  options: string;
  /** The command prints nothing if there are no advisories. */
  silent?: boolean;
}

export function findAudits(changedPaths: string[]): Audit[] {
  return unique(changedPaths.filter(isLockfile)).map((lockfile) => ({ lockfile }));
}

type SourcedAdvisory = Advisory & { source: string };

/**
 * Returns the advisories for all packages in the lockfile, changed or not. Rejects with a one-line message if the audit
 * cannot run.
 */
export async function findAdvisories(
  { lockfile }: Audit,
  { folder, files }: { folder: CommandFolder; files: Files },
): Promise<SourcedAdvisory[]> {
  const bytes = await files.read(lockfile);
  if (!bytes) return [];
  const audit = auditCommandFor(posix.basename(lockfile), decodeText(bytes));
  if (!audit)
    throw new SluiceError('command_failed', `Sluice has no audit for ${lockfile}. Run one in a Command node.`);
  const parent = posix.dirname(lockfile);
  const script = `${parent === '.' ? '' : `cd ${shellQuote(`./${parent}`)} && `}${audit.name} ${audit.options}`;
  const result = await folder.run({ script, env: DISABLE_INSTALL_SCRIPTS, needsNetwork: true });
  return parseAuditResult(audit, result).map((advisory) => ({ ...advisory, source: audit.name }));
}

/** Turns advisories into findings at their packages' entries in the lockfile. */
export async function locateAdvisories(
  { lockfile }: Audit,
  advisories: SourcedAdvisory[],
  files: Files,
): Promise<RawFinding[]> {
  const lines = (await readFileText(files, lockfile)).split('\n');
  const findings = advisories.flatMap((advisory): RawFinding[] => {
    const { id: rule, severity, source, installs } = advisory;
    const message = describeAdvisory(advisory);
    return (installs.length > 0 ? installs : ['']).map((install) => {
      const range = findLockfileEntry(lines, advisory.package, install);
      return { path: lockfile, ...range, severity, category: 'security', message, source, rule };
    });
  });
  // Yarn and pnpm repeat an advisory for each chain of dependencies that leads to the package.
  const byKey = new Map(findings.map((finding) => [`${finding.line} ${finding.rule} ${finding.message}`, finding]));
  return [...byKey.values()];
}

function auditCommandFor(name: string, text: string): AuditCommand | undefined {
  if (name === 'package-lock.json' || name === 'npm-shrinkwrap.json') {
    // If npm is configured to work offline, it skips the request and reports a clean audit.
    return { name: 'npm audit', options: '--json --package-lock-only --no-offline' };
  }
  if (name === 'pnpm-lock.yaml') return { name: 'pnpm audit', options: '--json --config.ignore-pnpmfile=true' };
  if (name !== 'yarn.lock') return undefined;
  const format = /^__metadata:\n +version: (\d+)/m.exec(text)?.[1];
  if (!format) return { name: 'yarn audit', options: '--json --non-interactive' };
  // Yarn 4 also lists deprecated packages by default. Its lockfiles have format 7 or later.
  const options = `--json --all --recursive${Number(format) >= 7 ? ' --no-deprecations' : ''}`;
  return { name: 'yarn npm audit', options, silent: true };
}

function parseAuditResult({ name, silent }: AuditCommand, result: CommandResult): Advisory[] {
  if (result.exitCode === 127) throw auditError(name, 'it is not installed');
  if (didNotFinish(result)) throw auditError(name, `it ended with exit code ${result.exitCode}`);
  if (silent && result.exitCode === 0 && result.stdout.length === 0) return [];
  let advisories: Advisory[];
  try {
    advisories = parseAdvisories(decodeReport(result.stdout));
  } catch (error) {
    const errorLine = stripVTControlCharacters(result.log).match(/^[^{\s].*(?:error|ERR_).*|^error.*/im)?.[0];
    const inJson = /^\s*\{/.test(result.stdout.toString('utf8', 0, 100));
    throw auditError(name, inJson ? messageOf(error) : (errorLine ?? messageOf(error)));
  }
  if (result.exitCode !== 0 && advisories.length === 0) {
    throw auditError(name, `it ended with exit code ${result.exitCode} and named no advisory`);
  }
  return advisories;
}

function auditError(name: string, reason: string): SluiceError {
  const line = truncateEnd(oneLine(reason), 300).replace(/\.$/, '');
  return new SluiceError('command_failed', `${name} could not run: ${line}. Run it yourself to check the packages.`);
}

function describeAdvisory({ package: name, range, title, url }: Advisory): string {
  const affected = range ? `${name} ${range}` : name;
  return `${affected}: ${title.replace(/\.$/, '')}. Move to a version that is not affected.${url ? ` See ${url}` : ''}`;
}

/**
 * Finds a package's entry in an npm, pnpm or Yarn lockfile. The range goes from the entry's heading to its version,
 * which is the line that an upgrade changes. `install` is npm's key for the entry, or the version for the others.
 */
function findLockfileEntry(lines: string[], name: string, install: string): { line: number; endLine: number } {
  const headings = [`"${install}": {`, `"${name}": {`, `${name}@${install}`, `${name}/${install}`, `${name}@`];
  const candidates = lines.flatMap((text, index) => (text.includes(name) && /[:{]\s*$/.test(text) ? [index] : []));
  for (const heading of headings) {
    for (const index of candidates) {
      const text = lines[index]?.trim() ?? '';
      const spellings = [text, text.replace(/^["']?\/?/, '')];
      const rest = spellings.find((spelling) => spelling.startsWith(heading))?.slice(heading.length);
      if (rest === undefined) continue;
      const offset = lines.slice(index + 1, index + 3).findIndex((next) => /^\s*"?version"?[: ]/.test(next));
      const version = /([^\s"]+)"?,?\s*$/.exec(lines[index + 1 + offset] ?? '')?.[1];
      const matches = heading.endsWith('@') ? version === install : /^($|["':(_])/.test(rest);
      if (matches) return { line: index + 1, endLine: index + 2 + offset };
    }
  }
  return { line: 1, endLine: 1 };
}
