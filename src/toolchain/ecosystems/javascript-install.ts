// Chooses the package manager of a JavaScript project, and builds the set-up commands that install it and other tools.

import { unique } from '../../collections.ts';
import { capture, someMatch } from '../patterns.ts';
import { installFromNpm, type ToolInstall, versionPrefixPattern } from '../projects/install-tools.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import type { WorkflowJob } from '../projects/workflows.ts';
import { asObject, asString, valueAt } from '../untyped-data.ts';
import { actionInput, type DetectedSteps } from './ecosystem.ts';
import { packageJsonOf } from './javascript-packages.ts';

type ManagerName = 'npm' | 'pnpm' | 'yarn' | 'bun';

export interface NodeManager {
  name: ManagerName;
  lockfile?: string;
  /** The manager is Yarn 2 or later. */
  berry: boolean;
  /** The version or range that package.json pins. It may be followed by `+` and a hash. */
  pin?: string;
}

export const MANAGER_LOCKFILES: [ManagerName, string][] = [
  ['pnpm', 'pnpm-lock.yaml'],
  ['yarn', 'yarn.lock'],
  ['npm', 'package-lock.json'],
  ['npm', 'npm-shrinkwrap.json'],
  ['bun', 'bun.lock'],
  ['bun', 'bun.lockb'],
];

/**
 * Returns the manager whose lockfile exists. With several lockfiles or none, package.json decides, and then the
 * workflows.
 */
export function detectNodeManager(folder: SourceFolder, usedInCi: string[] = []): NodeManager {
  const manifest = packageJsonOf(folder);
  const engine = asObject([valueAt(manifest, 'devEngines', 'packageManager')].flat()[0]);
  const fromEngine = [engine.name, engine.version].map(asString);
  const [declared, pin] = asString(manifest.packageManager)?.split('@') ?? fromEngine;
  const present = MANAGER_LOCKFILES.filter(([, file]) => folder.has(file));
  const candidates = (present.length > 0 ? present : MANAGER_LOCKFILES).map(([name]) => name);
  const named = [declared, ...usedInCi].flatMap((each) => candidates.filter((name) => name === each));
  const name = named[0] ?? present[0]?.[0] ?? (folder.has('pnpm-workspace.yaml') ? 'pnpm' : 'npm');
  const ownPin = name === declared ? pin : undefined;
  const isBerry =
    folder.has('.yarnrc.yml') || /^__metadata:/m.test(folder.text('yarn.lock')) || /^[2-9]/.test(ownPin ?? '');
  const lockfile = present.find(([manager]) => manager === name)?.[1];
  return { name, lockfile, berry: name === 'yarn' && isBerry, pin: ownPin };
}

/**
 * Returns an install command that fails if the lockfile is out of date, and that creates no new lockfile if possible.
 */
export function strictInstall({ name, lockfile, berry }: NodeManager): string {
  if (name === 'npm') return lockfile ? 'npm ci' : 'npm install --no-package-lock';
  if (berry) return lockfile ? 'yarn install --immutable' : 'yarn install --no-immutable';
  if (lockfile) return `${name} install --frozen-lockfile`;
  return name === 'bun' ? 'bun install --no-save' : `${name} install --no-lockfile`;
}

/**
 * Returns the major versions that can read the lockfile. npm installs the newest one that runs on the machine's Node.
 */
function compatibleMajors({ name, berry }: NodeManager, folder: SourceFolder): string[] {
  if (name === 'pnpm') {
    const format = capture(folder.text('pnpm-lock.yaml'), /^lockfileVersion: ['"]?(\d+)/m);
    if (format === '5') return ['7'];
    return format === '6' ? ['8'] : ['9', '10'];
  }
  if (!berry) return ['1'];
  const format = Number(capture(folder.text('yarn.lock'), /^__metadata:\s+version: (\d+)/m) ?? 8);
  if (format <= 4) return ['2'];
  return format <= 6 ? ['3'] : ['4'];
}

/** Returns no install for npm, which comes with Node. */
export function installNodeManager(manager: NodeManager, folder: SourceFolder, jobs: WorkflowJob[]): ToolInstall[] {
  const { name, berry } = manager;
  if (name === 'npm') return [];
  let pin = manager.pin;
  if (name === 'pnpm') pin ??= actionInput(jobs, /^pnpm\//, 'version');
  if (name === 'bun') pin ??= actionInput(jobs, /setup-bun/, 'bun-version');
  // If a release of Yarn is checked in, any installed Yarn can start it.
  const checkedIn = berry && folder.data('.yarnrc.yml').yarnPath !== undefined;
  const [pinned = '', digest = ''] = checkedIn ? [] : (pin ?? '').split('+');
  const majors = checkedIn ? ['4'] : compatibleMajors(manager, folder);
  const version = /^[\^~>= ]*\d[\w.<>=^~| -]*$/.test(pinned) ? pinned : undefined;
  const numbers = /^\d+(\.\d+)*|\d+/.exec(version ?? '')?.[0];
  const [, algorithm, hex] = /^(sha\d+)\.([0-9a-f]+)$/.exec(digest) ?? [];
  const file = berry ? 'bin/yarn.js' : undefined;
  const hash = algorithm && hex && name !== 'bun' ? { algorithm, hex, file } : undefined;

  let accepts = numbers ? versionPrefixPattern(numbers) : `^(${majors.join('|')})\\.`;
  if (checkedIn) accepts = '.';
  let source = manager.lockfile ?? 'package.json';
  if (version) source = manager.pin ? 'package.json' : 'the workflow that installs it';
  // The machine's copy is never used if a hash is pinned, because it cannot be checked against the hash.
  const tool = { program: name, version: version ?? majors.at(-1) ?? '', accepts: hash ? undefined : accepts, source };
  const packageName = berry ? '@yarnpkg/cli-dist' : name;
  const compatible = `${packageName}@${majors.join(' || ')}`;
  const fallback = version && name === 'pnpm' ? compatible : undefined;
  return [installFromNpm(tool, { specs: [version ? `${packageName}@${version}` : compatible], hash, fallback })];
}

/** Matches a registry package with an optional version, but not a path or a URL. */
const PACKAGE = /^([a-z][\w.-]*)(?:@([\w.^~-]+))?$/;

/** Installs the tools that a workflow installs with `npm install --global`, if the chosen commands call them. */
export function globalTools({ workflowSteps, build, lint, test }: DetectedSteps, manager: string): ToolInstall[] {
  const steps = [...build, ...lint, ...test];
  const calledPrograms = steps.flatMap(({ calls, command }) => [
    command.script.split(' ')[0],
    ...calls.map(({ words }) => words[0]),
  ]);
  const tools = workflowSteps.flatMap(({ calls, command }) =>
    calls
      .filter(({ words }) => words[0] === 'npm' && someMatch(words, /^(-g|--global)$/))
      .flatMap(({ words }) => words.slice(2))
      .flatMap((spec) => {
        const [, program, version = 'latest'] = PACKAGE.exec(spec) ?? [];
        const isWanted = program && program !== manager && calledPrograms.includes(program);
        return isWanted ? [installFromNpm({ program, version, source: command.source }, { specs: [spec] })] : [];
      }),
  );
  return unique(tools, ({ command }) => command.provides);
}
