// Chooses the package manager of a JavaScript project, and builds the set-up commands that install it and other tools.

import { unique } from '../../collections.ts';
import { capture, filterMatching, someMatch } from '../patterns.ts';
import { installFromNpm, type ToolInstall, versionPrefixPattern } from '../projects/install-tools.ts';
import type { ProjectCommand } from '../projects/project.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import type { WorkflowJob } from '../projects/workflows.ts';
import { operands } from '../shell-scripts.ts';
import { asObject, asString, valueAt } from '../untyped-data.ts';
import type { DetectedStep } from './ecosystem.ts';
import { actionInput, type DetectedSteps, defaultCommand } from './ecosystem.ts';
import { installRoot, packageDependencies, packageJsonOf, workspaceMembers } from './javascript-packages.ts';

type ManagerName = 'npm' | 'pnpm' | 'yarn' | 'bun';

interface NodeManager {
  name: ManagerName;
  /** The folder that it installs in: the package's own folder, or the root of its workspace. */
  root: SourceFolder;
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

const KEPT_INSTALL_OPTION = /^--(legacy-peer-deps|force|ignore-scripts|ignore-engines|no-frozen-lockfile|include=\w+)$/;

/** Returns the package's manager, and what is needed to install its dependencies and to run their programs. */
export function nodeSetup(folder: SourceFolder, detected: DetectedSteps) {
  const installs = workflowInstalls(detected);
  const usedInCi = installs.map(({ words }) => words[0] ?? '');
  const manager = detectNodeManager(folder, usedInCi);
  const { root } = manager;
  const shouldInstall = manager.lockfile || manager.berry || needsInstall(root);
  return {
    manager,
    tools: [...installNodeManager(manager, detected.jobs), ...globalTools(detected, manager.name)],
    setup: shouldInstall ? [{ ...installCommand(manager, installs), directory: root.directory }] : [],
    binFolders: unique([folder, root].map((each) => each.resolve('node_modules/.bin'))),
    env: environmentFor(manager),
  };
}

/** An invalid package.json needs an install too, so that the package manager reports the error. */
export function needsInstall(folder: SourceFolder): boolean {
  const isInvalid =
    Object.keys(packageJsonOf(folder)).length === 0 && !/^\s*\{\s*\}\s*$/.test(folder.text('package.json'));
  return isInvalid || Object.keys(packageDependencies(folder)).length > 0 || workspaceMembers(folder).length > 0;
}

/**
 * Returns the manager whose lockfile exists. With several lockfiles or none, package.json decides, and then the
 * workflows.
 */
export function detectNodeManager(folder: SourceFolder, usedInCi: string[] = []): NodeManager {
  const root = installRoot(folder);
  const manifest = packageJsonOf(root);
  const engine = asObject([valueAt(manifest, 'devEngines', 'packageManager')].flat()[0]);
  const fromEngine = [engine.name, engine.version].map(asString);
  const [declared, pin] = asString(manifest.packageManager)?.split('@') ?? fromEngine;
  const present = MANAGER_LOCKFILES.filter(([, file]) => root.has(file));
  const candidates = (present.length > 0 ? present : MANAGER_LOCKFILES).map(([name]) => name);
  const preferred = [declared, ...usedInCi].flatMap((each) => candidates.filter((name) => name === each));
  const name = preferred[0] ?? present[0]?.[0] ?? (root.has('pnpm-workspace.yaml') ? 'pnpm' : 'npm');
  const ownPin = name === declared ? pin : undefined;
  const isBerry =
    root.has('.yarnrc.yml') || /^__metadata:/m.test(root.text('yarn.lock')) || /^[2-9]/.test(ownPin ?? '');
  const lockfile = present.find(([manager]) => manager === name)?.[1];
  return { name, root, lockfile, berry: name === 'yarn' && isBerry, pin: ownPin };
}

interface WorkflowInstall {
  words: string[];
  source: string;
}

/** Returns the workflow calls that install the project's own dependencies. Those of the test job come first. */
function workflowInstalls({ workflowSteps, test }: DetectedSteps): WorkflowInstall[] {
  const inTestJob = (step: DetectedStep): number => Number(test.some(({ job }) => job === step.job));
  return workflowSteps
    .filter(({ role, skipReason }) => role === 'setup' && !skipReason)
    .sort((a, b) => inTestJob(b) - inTestJob(a))
    .flatMap(({ calls, command }) => calls.map(({ words }) => ({ words, source: command.source })))
    .filter(({ words }) => /^(install|i|ci|)$/.test(operands(words.slice(1), /^--(prefix|cwd|dir)$/).join(' ')));
}

/** Returns an install command that is as strict about the lockfile as the workflow's install. */
function installCommand(manager: NodeManager, installs: WorkflowInstall[]): ProjectCommand {
  const { name, lockfile, berry } = manager;
  const managerInstalls = installs.filter(({ words }) => words[0] === name);
  const [first] = managerInstalls;
  const options = filterMatching(first?.words ?? [], KEPT_INSTALL_OPTION);
  // pnpm and newer Yarn are strict in CI unless told otherwise.
  const isStrict = ({ words }: WorkflowInstall): boolean =>
    name === 'pnpm' || berry
      ? !words.includes('--no-frozen-lockfile')
      : someMatch(words, /^(ci|--frozen-lockfile|--immutable)$/);
  const lenient = lockfile && first && !managerInstalls.some(isStrict);
  const kept = options.filter((option) => lenient || option !== '--no-frozen-lockfile');
  const install = lenient ? `${name} install` : strictInstall(manager);
  const script = [install, ...kept, ...(name === 'npm' ? ['--no-audit --no-fund'] : [])].join(' ');
  return first ? { script, source: first.source } : defaultCommand(script, lockfile ?? 'package.json');
}

/**
 * Returns an install command that fails if the lockfile is out of date, and that creates no new lockfile if possible.
 */
function strictInstall({ name, lockfile, berry }: NodeManager): string {
  if (name === 'npm') return lockfile ? 'npm ci' : 'npm install --no-package-lock';
  if (berry) return lockfile ? 'yarn install --immutable' : 'yarn install --no-immutable';
  if (lockfile) return `${name} install --frozen-lockfile`;
  return name === 'bun' ? 'bun install --no-save' : `${name} install --no-lockfile`;
}

/**
 * Returns the major versions that can read the lockfile. npm installs the newest one that runs on the machine's Node.
 */
function compatibleMajors({ name, berry, root }: NodeManager): string[] {
  if (name === 'pnpm') {
    const format = capture(root.text('pnpm-lock.yaml'), /^lockfileVersion: ['"]?(\d+)/m);
    if (format === '5') return ['7'];
    return format === '6' ? ['8'] : ['9', '10'];
  }
  if (!berry) return ['1'];
  const format = Number(capture(root.text('yarn.lock'), /^__metadata:\s+version: (\d+)/m) ?? 8);
  if (format <= 4) return ['2'];
  return format <= 6 ? ['3'] : ['4'];
}

/** Returns no install for npm, which comes with Node. */
function installNodeManager(manager: NodeManager, jobs: WorkflowJob[]): ToolInstall[] {
  const { name, berry } = manager;
  if (name === 'npm') return [];
  let pin = manager.pin;
  if (name === 'pnpm') pin ??= actionInput(jobs, /^pnpm\//, 'version');
  if (name === 'bun') pin ??= actionInput(jobs, /setup-bun/, 'bun-version');
  // If a release of Yarn is checked in, any installed Yarn can start it.
  const checkedIn = berry && manager.root.data('.yarnrc.yml').yarnPath !== undefined;
  const [pinned = '', digest = ''] = checkedIn ? [] : (pin ?? '').split('+');
  const majors = checkedIn ? ['4'] : compatibleMajors(manager);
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
function globalTools({ workflowSteps, build, lint, test }: DetectedSteps, manager: string): ToolInstall[] {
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

/**
 * The machine's Node may be older than CI's. npm only warns about that, and these variables make the others do the
 * same.
 */
function environmentFor({ name, berry }: NodeManager): Record<string, string> {
  // pnpm would otherwise replace itself with the pinned version, even one that cannot run on this Node.
  if (name === 'pnpm') return { npm_config_manage_package_manager_versions: 'false' };
  return name === 'yarn' && !berry ? { YARN_IGNORE_ENGINES: 'true' } : {};
}
