import { posix } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import type { RawFinding } from '../engine/findings/finding.ts';
import { messageOf, SluiceError } from '../errors.ts';
import { decodeText } from '../text/decode.ts';
import { oneLine, truncateEnd } from '../text/plain.ts';
import type { CommandResult, Folder } from '../workspace/command.ts';
import type { Files } from '../workspace/files.ts';
import { findEntry, isLockfile } from './lockfiles.ts';
import { type Advisory, readAdvisories } from './reports/advisories.ts';
import { reportText } from './reports/text.ts';
import { neverFinished, quote } from './shell.ts';
import { SCRIPTS_OFF } from './updates/updater.ts';

interface Audit {
  lockfile: string;
}

interface Auditor {
  name: string;
  options: string;
  /** It prints nothing when all is well. */
  silent?: boolean;
}

export function findAudits(changedPaths: string[]): Audit[] {
  return [...new Set(changedPaths)].filter(isLockfile).map((lockfile) => ({ lockfile }));
}

interface Place {
  folder: Folder;
  files: Files;
}

/** Every advisory on the lockfile's packages, changed or not. Rejects, with one line, if the audit cannot run. */
export async function findAdvisories(
  { lockfile }: Audit,
  { folder, files }: Place,
): Promise<(Advisory & { source: string })[]> {
  const bytes = await files.read(lockfile);
  if (!bytes) return [];
  const auditor = auditorFor(posix.basename(lockfile), decodeText(bytes));
  if (!auditor) {
    throw new SluiceError('command_failed', `Sluice has no audit for ${lockfile}. Run one in a Command node.`);
  }
  const parent = posix.dirname(lockfile);
  const script = `${parent === '.' ? '' : `cd ${quote(`./${parent}`)} && `}${auditor.name} ${auditor.options}`;
  const result = await folder.run({ script, env: SCRIPTS_OFF, needsNetwork: true });
  return advisoriesOf(auditor, result).map((advisory) => ({ ...advisory, source: auditor.name }));
}

/** The advisories, each at its package's entry in the lockfile. */
export async function observationsAt(
  { lockfile }: Audit,
  advisories: (Advisory & { source: string })[],
  files: Files,
): Promise<RawFinding[]> {
  const lines = decodeText((await files.read(lockfile)) ?? Buffer.alloc(0)).split('\n');
  const observations = advisories.flatMap((advisory) =>
    (advisory.installs.length > 0 ? advisory.installs : ['']).map(
      (install): RawFinding => ({
        path: lockfile,
        ...findEntry(lines, advisory.package, install),
        severity: advisory.severity,
        category: 'security',
        message: describe(advisory),
        source: advisory.source,
        rule: advisory.id,
      }),
    ),
  );
  // Yarn and pnpm repeat an advisory for each chain of dependencies that leads to the package.
  return [...new Map(observations.map((found) => [`${found.line} ${found.rule} ${found.message}`, found])).values()];
}

function auditorFor(name: string, text: string): Auditor | undefined {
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

function advisoriesOf({ name, silent }: Auditor, result: CommandResult): Advisory[] {
  if (result.exitCode === 127) throw failure(name, 'it is not installed');
  if (neverFinished(result)) throw failure(name, `it ended with exit code ${result.exitCode}`);
  if (silent && result.exitCode === 0 && result.stdout.length === 0) return [];
  let advisories: Advisory[];
  try {
    advisories = readAdvisories(reportText(result.stdout));
  } catch (error) {
    const complaint = stripVTControlCharacters(result.log).match(/^[^{\s].*(?:error|ERR_).*|^error.*/im)?.[0];
    const inJson = /^\s*\{/.test(result.stdout.toString('utf8', 0, 100));
    throw failure(name, inJson ? messageOf(error) : (complaint ?? messageOf(error)));
  }
  if (result.exitCode !== 0 && advisories.length === 0) {
    throw failure(name, `it ended with exit code ${result.exitCode} and named no advisory`);
  }
  return advisories;
}

function failure(name: string, reason: string): SluiceError {
  const line = truncateEnd(oneLine(reason), 300).replace(/\.$/, '');
  return new SluiceError('command_failed', `${name} could not run: ${line}. Run it yourself to check the packages.`);
}

function describe({ package: name, range, title, url }: Advisory): string {
  const affected = range ? `${name} ${range}` : name;
  return `${affected}: ${title.replace(/\.$/, '')}. Move to a version that is not affected.${url ? ` See ${url}` : ''}`;
}
