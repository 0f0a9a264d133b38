// Installs a Python project in place, with what its commands need, into `.venv` in its folder.
import type { ProjectCommand } from '../projects/project.ts';
import { fromPyPi, optional, type Provided, startingWith } from '../projects/provide.ts';
import { commandLine } from '../projects/statements.ts';
import { dataOf, type Folder, filesIn, hasFile, strings, textOf, unique, valueAt } from '../projects/tree.ts';
import type { Job } from '../projects/workflows.ts';
import { fields, list, string } from '../reports/json.ts';
import { actionInput, convention } from './ecosystem.ts';
import { hatchRequires, pyproject } from './python-tasks.ts';

export type Manager = 'uv' | 'poetry' | 'pdm' | 'pip';

const USUAL_REQUIREMENTS =
  /^(requirements([-_./](dev|development|tests?|testing|base))?|(dev|tests?)[-_/]requirements)\.txt$/;
const keysAt = (folder: Folder, ...keys: string[]): string[] => Object.keys(fields(pyproject(folder, ...keys)));
const valuesOf = (requires: string[], kind: string): string[] =>
  unique(requires.filter((entry) => entry.startsWith(`${kind}:`)).map((entry) => entry.slice(kind.length + 1)));

export function managerOf(folder: Folder, requires: string[]): Manager {
  const locked = (['uv', 'poetry', 'pdm'] as const).filter((name) => hasFile(folder, `${name}.lock`));
  const used = (['uv', 'poetry', 'pdm'] as const).filter((name) => requires.includes(`manager:${name}`));
  const declared = pyproject(folder, 'tool', 'poetry')
    ? 'poetry'
    : pyproject(folder, 'tool', 'uv', 'sources')
      ? 'uv'
      : undefined;
  const unlocked = isPackage(folder) ? (used[0] ?? declared) : undefined;
  return locked.find((name) => used.includes(name)) ?? locked[0] ?? unlocked ?? 'pip';
}

/** A broken pyproject.toml counts, so that the installer reports it. */
export function isPackage(folder: Folder): boolean {
  const data = dataOf(folder, 'pyproject.toml');
  const broken = Object.keys(data).length === 0 && /^\s*[^#\s]/m.test(textOf(folder, 'pyproject.toml'));
  return (
    broken ||
    // A module of the code may be called setup.py too.
    /^(from|import) .*\b(setuptools|distutils|skbuild)\b/m.test(textOf(folder, 'setup.py').replace(/^[ \t]+/gm, '')) ||
    Boolean(data.project ?? data['build-system'] ?? valueAt(data, 'tool', 'poetry'))
  );
}

export const requirementsFiles = (folder: Folder): string[] =>
  filesIn(folder).filter((path) => USUAL_REQUIREMENTS.test(path));

function groupsOf(folder: Folder): string[] {
  return [['dependency-groups'], ['tool', 'poetry', 'group'], ['tool', 'pdm', 'dev-dependencies']].flatMap((keys) =>
    keysAt(folder, ...keys),
  );
}

function extrasOf(folder: Folder): string[] {
  const legacy = /extras_require[\s\S]*/.exec(textOf(folder, 'setup.cfg') + textOf(folder, 'setup.py'))?.[0] ?? '';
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
export function usualRequires(folder: Folder, names: RegExp): string[] {
  const matching = (pattern: RegExp): string[] => [
    ...groupsOf(folder)
      .filter((name) => pattern.test(name))
      .map((name) => `group:${name}`),
    ...extrasOf(folder)
      .filter((name) => pattern.test(name))
      .map((name) => `extra:${name}`),
  ];
  const files = managerOf(folder, []) === 'pip' ? requirementsFiles(folder).map((path) => `file:${path}`) : [];
  const hatch = ['hatch-test', 'test'].flatMap((name) => hatchRequires(folder, name));
  return [...(matching(names).length > 0 ? matching(names) : matching(/^dev$/)), ...files, ...hatch];
}

function groupPackages(folder: Folder, name: string, seen: string[] = []): string[] {
  folder.tree.countReference();
  if (seen.includes(name)) return [];
  return list(
    pyproject(folder, 'dependency-groups', name) ?? pyproject(folder, 'tool', 'pdm', 'dev-dependencies', name),
  ).flatMap((entry) => string(entry) ?? groupPackages(folder, String(fields(entry)['include-group']), [...seen, name]));
}

/** The arguments for pip. With another manager, only those for what that manager does not install. */
function pipArguments(folder: Folder, manager: Manager, requires: string[]): string[] {
  const files = valuesOf(requires, 'file').filter((path) => hasFile(folder, path));
  const packages = valuesOf(requires, 'package');
  const all = (kind: string, known: string[]): string[] =>
    requires.includes(`${kind}:*`) ? known : valuesOf(requires, kind);
  const extras = all('extra', extrasOf(folder));
  const own =
    manager === 'pip' && isPackage(folder) && !requires.includes('option:--no-root')
      ? ['-e', extras.length > 0 ? `.[${extras.join(',')}]` : '.']
      : [];
  const grouped =
    manager === 'pip' ? all('group', groupsOf(folder)).flatMap((name) => groupPackages(folder, name)) : [];
  const locked = textOf(folder, `${manager}.lock`);
  const declared = [...packages, ...grouped, ...files.map((path) => textOf(folder, path))].join('\n');
  const missing = valuesOf(requires, 'tool').filter(
    (tool) => !locked.includes(`name = "${tool}"`) && !new RegExp(`^${tool}([^\\w-]|$)`, 'm').test(declared),
  );
  return [...own, ...files.flatMap((path) => ['-r', path]), ...unique([...grouped, ...packages, ...missing])];
}

function syncCommand(folder: Folder, manager: Exclude<Manager, 'pip'>, requires: string[]): string {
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
  const workspace = pyproject(folder, 'tool', 'uv', 'workspace') ? ['--all-packages'] : [];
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
export function installCommands(
  folder: Folder,
  manager: Manager,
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
    .map((script) => optional(convention(script, file)));
  const main = required.map((script, index) =>
    convention(script, file, index > 0 ? { exemptFromAllowList: true } : {}),
  );
  return manager === 'pip' ? [...lintOnly, ...main] : [...main, ...lintOnly];
}

export function provideManager(folder: Folder, manager: Manager, jobs: Job[]): Provided | undefined {
  if (manager === 'pip') return undefined;
  const installs = jobs.flatMap(({ steps }) => steps.map(({ run }) => run ?? '')).join('\n');
  const [required] = strings(
    pyproject(folder, 'tool', manager, manager === 'uv' ? 'required-version' : 'requires-poetry'),
  );
  const pinned =
    required ??
    actionInput(jobs, new RegExp(`(setup|install)-${manager}$`), 'version')
      ?.replace(/^(latest.*|v)/, '')
      .replace(/\.x$/, '') ??
    new RegExp(`install .*\\b${manager}==([\\d.]+)`).exec(installs)?.[1];
  const major =
    manager === 'poetry' ? /@generated by Poetry (\d+)/.exec(textOf(folder, 'poetry.lock'))?.[1] : undefined;
  const version = (pinned || major || '').replace(/^==\s*/, '');
  const exact = /^\d+(\.\d+)*$/.test(version);
  const range = exact ? `==${version}${version.split('.').length < 3 ? '.*' : ''}` : version;
  const source = pinned
    ? required
      ? 'pyproject.toml'
      : 'the workflow that installs it'
    : `the convention for ${manager}`;
  const accepts = exact ? startingWith(version) : version ? undefined : '[0-9]';
  // PDM's `locked` extra pins its dependencies to those that it was released with.
  const name = manager === 'pdm' ? 'pdm[locked]' : manager;
  return fromPyPi({ program: manager, version: version || 'latest', accepts, source }, [name + range]);
}
