// Installs a Python project in place, with what its commands need, into `.venv` in its folder.

import { allowFailure, installFromPyPi, type ToolInstall, versionPrefixPattern } from '../projects/install-tools.ts';
import type { ProjectCommand } from '../projects/project.ts';
import {
  asStrings,
  fileData,
  filesIn,
  fileText,
  hasFile,
  type SourceFolder,
  unique,
  valueAt,
} from '../projects/snapshot.ts';
import type { WorkflowJob } from '../projects/workflows.ts';
import { commandLine } from '../shell-scripts.ts';
import { asArray, asObject, asString } from '../untyped-data.ts';
import { actionInput, defaultCommand } from './ecosystem.ts';
import { hatchRequirements, pyprojectValue } from './python-tasks.ts';

export type PythonManager = 'uv' | 'poetry' | 'pdm' | 'pip';

const USUAL_REQUIREMENTS =
  /^(requirements([-_./](dev|development|tests?|testing|base))?|(dev|tests?)[-_/]requirements)\.txt$/;
const keysAt = (folder: SourceFolder, ...keys: string[]): string[] =>
  Object.keys(asObject(pyprojectValue(folder, ...keys)));
const valuesOf = (requires: string[], kind: string): string[] =>
  unique(requires.filter((entry) => entry.startsWith(`${kind}:`)).map((entry) => entry.slice(kind.length + 1)));

export function detectPythonManager(folder: SourceFolder, requires: string[]): PythonManager {
  const locked = (['uv', 'poetry', 'pdm'] as const).filter((name) => hasFile(folder, `${name}.lock`));
  const used = (['uv', 'poetry', 'pdm'] as const).filter((name) => requires.includes(`manager:${name}`));
  const declared = pyprojectValue(folder, 'tool', 'poetry')
    ? 'poetry'
    : pyprojectValue(folder, 'tool', 'uv', 'sources')
      ? 'uv'
      : undefined;
  const unlocked = isPythonPackage(folder) ? (used[0] ?? declared) : undefined;
  return locked.find((name) => used.includes(name)) ?? locked[0] ?? unlocked ?? 'pip';
}

/** A broken pyproject.toml counts, so that the installer reports it. */
export function isPythonPackage(folder: SourceFolder): boolean {
  const data = fileData(folder, 'pyproject.toml');
  const broken = Object.keys(data).length === 0 && /^\s*[^#\s]/m.test(fileText(folder, 'pyproject.toml'));
  return (
    broken ||
    // A module of the code may be called setup.py too.
    /^(from|import) .*\b(setuptools|distutils|skbuild)\b/m.test(
      fileText(folder, 'setup.py').replace(/^[ \t]+/gm, ''),
    ) ||
    Boolean(data.project ?? data['build-system'] ?? valueAt(data, 'tool', 'poetry'))
  );
}

export const requirementsFiles = (folder: SourceFolder): string[] =>
  filesIn(folder).filter((path) => USUAL_REQUIREMENTS.test(path));

function groupsOf(folder: SourceFolder): string[] {
  return [['dependency-groups'], ['tool', 'poetry', 'group'], ['tool', 'pdm', 'dev-dependencies']].flatMap((keys) =>
    keysAt(folder, ...keys),
  );
}

function extrasOf(folder: SourceFolder): string[] {
  const legacy = /extras_require[\s\S]*/.exec(fileText(folder, 'setup.cfg') + fileText(folder, 'setup.py'))?.[0] ?? '';
  const named = [...legacy.matchAll(/(?:["']|^)(tests?|testing|dev)(?:["']\s*:|\s*=)/gm)].map(
    (match) => match[1] ?? '',
  );
  return [
    ...keysAt(folder, 'project', 'optional-dependencies'),
    ...keysAt(folder, 'tool', 'poetry', 'extras'),
    ...named,
  ];
}

/** What to install where no workflow says so: the groups and extras that match, or else `dev`. */
export function defaultRequirements(folder: SourceFolder, names: RegExp): string[] {
  const matching = (pattern: RegExp): string[] => [
    ...groupsOf(folder)
      .filter((name) => pattern.test(name))
      .map((name) => `group:${name}`),
    ...extrasOf(folder)
      .filter((name) => pattern.test(name))
      .map((name) => `extra:${name}`),
  ];
  const files =
    detectPythonManager(folder, []) === 'pip' ? requirementsFiles(folder).map((path) => `file:${path}`) : [];
  const hatch = ['hatch-test', 'test'].flatMap((name) => hatchRequirements(folder, name));
  return [...(matching(names).length > 0 ? matching(names) : matching(/^dev$/)), ...files, ...hatch];
}

function groupPackages(folder: SourceFolder, name: string, seen: string[] = []): string[] {
  folder.tree.countReference();
  if (seen.includes(name)) return [];
  return asArray(
    pyprojectValue(folder, 'dependency-groups', name) ??
      pyprojectValue(folder, 'tool', 'pdm', 'dev-dependencies', name),
  ).flatMap(
    (entry) => asString(entry) ?? groupPackages(folder, String(asObject(entry)['include-group']), [...seen, name]),
  );
}

/** The arguments for pip. With another manager, only those for what that manager does not install. */
function pipArguments(folder: SourceFolder, manager: PythonManager, requires: string[]): string[] {
  const files = valuesOf(requires, 'file').filter((path) => hasFile(folder, path));
  const packages = valuesOf(requires, 'package');
  const all = (kind: string, known: string[]): string[] =>
    requires.includes(`${kind}:*`) ? known : valuesOf(requires, kind);
  const extras = all('extra', extrasOf(folder));
  const own =
    manager === 'pip' && isPythonPackage(folder) && !requires.includes('option:--no-root')
      ? ['-e', extras.length > 0 ? `.[${extras.join(',')}]` : '.']
      : [];
  const grouped =
    manager === 'pip' ? all('group', groupsOf(folder)).flatMap((name) => groupPackages(folder, name)) : [];
  const locked = fileText(folder, `${manager}.lock`);
  const declared = [...packages, ...grouped, ...files.map((path) => fileText(folder, path))].join('\n');
  const missing = valuesOf(requires, 'tool').filter(
    (tool) => !locked.includes(`name = "${tool}"`) && !new RegExp(`^${tool}([^\\w-]|$)`, 'm').test(declared),
  );
  return [...own, ...files.flatMap((path) => ['-r', path]), ...unique([...grouped, ...packages, ...missing])];
}

function syncCommand(folder: SourceFolder, manager: Exclude<PythonManager, 'pip'>, requires: string[]): string {
  const has = (entry: string): boolean => requires.includes(entry);
  const known = (kind: string, names: string[]): string[] =>
    names.filter((name) => has(`${kind}:${name}`) || has(`${kind}:*`));
  const [groups, extras] = [known('group', groupsOf(folder)), known('extra', extrasOf(folder))];
  const each = (option: string, names: string[]): string[] => unique(names).flatMap((name) => [option, name]);
  if (manager === 'poetry') {
    const noRoot = has('option:--no-root') ? ['--no-root'] : [];
    return commandLine([
      'poetry',
      'install',
      '--no-interaction',
      ...noRoot,
      ...each('--with', groups),
      ...each('--extras', extras),
    ]);
  }
  if (manager === 'pdm') {
    const selected = has('group::all') ? [':all'] : [...groups, ...extras, ...known('group', extrasOf(folder))];
    const check = hasFile(folder, 'pdm.lock') && !has('manager:pdm') ? ['--check'] : [];
    return commandLine(['pdm', 'install', ...check, ...each('-G', selected)]);
  }
  // Without a workflow that says otherwise, a lockfile that is out of date is an error.
  const lenient = has('option:--frozen') ? ['--frozen'] : has('manager:uv') ? [] : ['--locked'];
  const lock = hasFile(folder, 'uv.lock') ? (has('option:--locked') ? ['--locked'] : lenient) : [];
  const workspace = pyprojectValue(folder, 'tool', 'uv', 'workspace') ? ['--all-packages'] : [];
  return commandLine([
    'uv',
    'sync',
    ...lock,
    '--inexact',
    ...workspace,
    ...each('--group', groups),
    ...each('--extra', extras),
  ]);
}

/** `forTests` must install. `forLint` may fail, and comes first with pip so that the tests get their own versions. */
export function pythonInstallCommands(
  folder: SourceFolder,
  manager: PythonManager,
  forTests: string[],
  forLint: string[],
): ProjectCommand[] {
  const file =
    [`${manager}.lock`, 'pyproject.toml', 'setup.py', ...requirementsFiles(folder)].find((name) =>
      hasFile(folder, name),
    ) ?? 'Python';
  const scripts = (requires: string[]): string[] => {
    const args = commandLine(pipArguments(folder, manager, requires));
    if (manager === 'pip') return args ? [`python3 -m venv .venv && .venv/bin/python -m pip install ${args}`] : [];
    const pip =
      manager === 'uv'
        ? 'uv pip install --python .venv'
        : '.venv/bin/python -m ensurepip && .venv/bin/python -m pip install';
    return [syncCommand(folder, manager, requires), ...(args ? [`${pip} ${args}`] : [])];
  };
  const required = scripts(forTests);
  const options = forTests.filter((entry) => /^(option|manager):/.test(entry));
  const further = forLint.every((entry) => forTests.includes(entry)) ? [] : scripts([...options, ...forLint]);
  const lintOnly = further
    .filter((script) => !required.includes(script))
    .map((script) => allowFailure(defaultCommand(script, file)));
  const main = required.map((script, index) =>
    defaultCommand(script, file, index > 0 ? { exemptFromAllowList: true } : {}),
  );
  return manager === 'pip' ? [...lintOnly, ...main] : [...main, ...lintOnly];
}

export function installPythonManager(
  folder: SourceFolder,
  manager: PythonManager,
  jobs: WorkflowJob[],
): ToolInstall | undefined {
  if (manager === 'pip') return undefined;
  const installs = jobs.flatMap(({ steps }) => steps.map(({ run }) => run ?? '')).join('\n');
  const [required] = asStrings(
    pyprojectValue(folder, 'tool', manager, manager === 'uv' ? 'required-version' : 'requires-poetry'),
  );
  const pinned =
    required ??
    actionInput(jobs, new RegExp(`(setup|install)-${manager}$`), 'version')
      ?.replace(/^(latest.*|v)/, '')
      .replace(/\.x$/, '') ??
    new RegExp(`install .*\\b${manager}==([\\d.]+)`).exec(installs)?.[1];
  const major =
    manager === 'poetry' ? /@generated by Poetry (\d+)/.exec(fileText(folder, 'poetry.lock'))?.[1] : undefined;
  const version = (pinned || major || '').replace(/^==\s*/, '');
  const exact = /^\d+(\.\d+)*$/.test(version);
  const range = exact ? `==${version}${version.split('.').length < 3 ? '.*' : ''}` : version;
  const source = pinned
    ? required
      ? 'pyproject.toml'
      : 'the workflow that installs it'
    : `the convention for ${manager}`;
  const accepts = exact ? versionPrefixPattern(version) : version ? undefined : '[0-9]';
  // PDM's `locked` extra pins its dependencies to those that it was released with.
  const name = manager === 'pdm' ? 'pdm[locked]' : manager;
  return installFromPyPi({ program: manager, version: version || 'latest', accepts, source }, [name + range]);
}
