import { posix } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import type { RawFinding } from '../engine/findings/finding.ts';
import { messageOf, SluiceError } from '../errors.ts';
import { decodeText } from '../text/decode.ts';
import { oneLine, truncateEnd } from '../text/plain.ts';
import type { CommandFolder, CommandResult } from '../workspace/command.ts';
import { shellQuote } from '../workspace/command.ts';
import type { Files } from '../workspace/files.ts';
import { findLockfileEntry, isLockfile } from './lockfiles.ts';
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
  /** It prints nothing when all is well. */
  silent?: boolean;
}

export function findAudits(changedPaths: string[]): Audit[] {
  return [...new Set(changedPaths)].filter(isLockfile).map((lockfile) => ({ lockfile }));
}

interface Place {
  folder: CommandFolder;
  files: Files;
}

/** Every advisory on the lockfile's packages, changed or not. Rejects, with one line, if the audit cannot run. */
export async function findAdvisories(
  { lockfile }: Audit,
  { folder, files }: Place,
): Promise<(Advisory & { source: string })[]> {
  const bytes = await files.read(lockfile);
  if (!bytes) return [];
  const auditor = auditCommandFor(posix.basename(lockfile), decodeText(bytes));
  if (!auditor) {
    throw new SluiceError('command_failed', `Sluice has no audit for ${lockfile}. Run one in a Command node.`);
  }
  const parent = posix.dirname(lockfile);
  const script = `${parent === '.' ? '' : `cd ${shellQuote(`./${parent}`)} && `}${auditor.name} ${auditor.options}`;
  const result = await folder.run({ script, env: DISABLE_INSTALL_SCRIPTS, needsNetwork: true });
  return parseAuditResult(auditor, result).map((advisory) => ({ ...advisory, source: auditor.name }));
}

/** The advisories, each at its package's entry in the lockfile. */
export async function locateAdvisories(
  { lockfile }: Audit,
  advisories: (Advisory & { source: string })[],
  files: Files,
): Promise<RawFinding[]> {
  const lines = decodeText((await files.read(lockfile)) ?? Buffer.alloc(0)).split('\n');
  const observations = advisories.flatMap((advisory) =>
    (advisory.installs.length > 0 ? advisory.installs : ['']).map(
      (install): RawFinding => ({
        path: lockfile,
        ...findLockfileEntry(lines, advisory.package, install),
        severity: advisory.severity,
        category: 'security',
        message: describeAdvisory(advisory),
        source: advisory.source,
        rule: advisory.id,
      }),
    ),
  );
  // Yarn and pnpm repeat an advisory for each chain of dependencies that leads to the package.
  return [...new Map(observations.map((found) => [`${found.line} ${found.rule} ${found.message}`, found])).values()];
}

function auditCommandFor(name: string, text: string): AuditCommand | undefined {
  if (name === 'package-lock.json' || name === 'npm-shrinkwrap.json') {
    // Set to work offline, npm asks nobody and reports a clean audit.
    return { name: 'npm audit', options: '--json --package-lock-only --no-offline' };
  }
  if (name === 'pnpm-lock.yaml') return { name: 'pnpm audit', options: '--json --config.ignore-pnpmfile=true' };
  if (name !== 'yarn.lock') return undefined;
  const format = /^__metadata:\n +version: (\d+)/m.exec(text)?.[1];
  if (!format) return { name: 'yarn audit', options: '--json --non-interactive' };
  // Yarn 4, whose lockfiles begin at format 7, also lists deprecated packages unless it is told not to.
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
    const complaint = stripVTControlCharacters(result.log).match(/^[^{\s].*(?:error|ERR_).*|^error.*/im)?.[0];
    const inJson = /^\s*\{/.test(result.stdout.toString('utf8', 0, 100));
    throw auditError(name, inJson ? messageOf(error) : (complaint ?? messageOf(error)));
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
