// Builds the commands that install a Python project, and what its commands need, into `.venv` in the project's folder.

import { unique } from '../../collections.ts';
import { capture, captures, filterMatching, someMatch } from '../patterns.ts';
import { allowFailure, installFromPyPi, type ToolInstall, versionPrefixPattern } from '../projects/install-tools.ts';
import type { ProjectCommand } from '../projects/project.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import type { WorkflowJob } from '../projects/workflows.ts';
import { commandLine } from '../shell-scripts.ts';
import { asArray, asObject, asString, asStrings, valueAt } from '../untyped-data.ts';
import type { DetectedStep, DetectedSteps } from './ecosystem.ts';
import { actionInput, defaultCommand, workflowScripts } from './ecosystem.ts';
import { hatchRequirements, pyprojectValue, tagRequirements, toxRequirements } from './python-tasks.ts';

type PythonManager = 'uv' | 'poetry' | 'pdm' | 'pip';

const LOCKING_MANAGERS = ['uv', 'poetry', 'pdm'] as const;
const USUAL_REQUIREMENTS =
  /^(requirements([-_./](dev|development|tests?|testing|base))?|(dev|tests?)[-_/]requirements)\.txt$/;
const LINT_GROUP = /^(lint(ing)?|typ(ing|es|echeck)|mypy|style|dev)$/;
const INSTALL_PYTEST =
  'python3 -m pytest --version || (python3 -m venv --system-site-packages .venv && .venv/bin/python -m pip install pytest)';

const keysAt = (folder: SourceFolder, ...keys: string[]): string[] =>
  Object.keys(asObject(pyprojectValue(folder, ...keys)));
const valuesOf = (requires: string[], kind: string): string[] =>
  unique(requires.filter((entry) => entry.startsWith(`${kind}:`)).map((entry) => entry.slice(kind.length + 1)));

/**
 * Returns the project's manager, and what is needed to install and run the detected commands. `forDefaultTests` lists
 * what the default test command needs, if that command is used.
 */
export function pythonSetup(
  folder: SourceFolder,
  detected: DetectedSteps,
  forDefaultTests: string[],
): {
  manager: PythonManager;
  tools: ToolInstall[];
  setup: ProjectCommand[];
  binFolders: string[];
  env: Record<string, string>;
} {
  const forTests = [...testRequirements(folder, detected), ...forDefaultTests];
  const checks = [...detected.lint, ...detected.format];
  const forLint = stepRequirements(checks, detected);
  if (checks.some(({ job }) => !job)) forLint.push(...defaultRequirements(folder, LINT_GROUP));
  const manager = detectPythonManager(folder, forTests);
  return {
    manager,
    tools: installPythonManager(folder, manager, detected.jobs),
    setup: installCommands(folder, manager, forTests, forLint),
    binFolders: [folder.resolve('.venv/bin')],
    env: environmentFor(manager, folder),
  };
}

function testRequirements(folder: SourceFolder, detected: DetectedSteps): string[] {
  const { test, workflowSteps } = detected;
  const testsRunInCi = test.some(({ job }) => job);
  // Even if a workflow's test step cannot run here, its job and tox still show what the tests need.
  const attempted = workflowSteps.filter(({ role }) => role === 'test').slice(0, 1);
  const implied = testsRunInCi ? [] : [...stepRequirements(attempted, detected), ...toxRequirements(folder)];
  const declared = [...stepRequirements(test, detected), ...implied];
  const ciSelectsPackages = testsRunInCi && someMatch(declared, /^(group:|extra:|file:|package:pytest$)/);
  const defaults = ciSelectsPackages ? [] : defaultRequirements(folder, /^(tests?|testing)$/);
  const inWorkflows = workflowSteps.flatMap(({ requires }) => requires);
  return [...filterMatching(inWorkflows, /^(manager:|option:--locked)/), ...declared, ...defaults];
}

/** Returns what the steps need, and what the other steps of their jobs install. */
function stepRequirements(steps: DetectedStep[], { workflowSteps }: DetectedSteps): string[] {
  const installs = workflowSteps.filter(({ role, job }) => role === 'setup' && steps.some((step) => step.job === job));
  return [...installs, ...steps].flatMap(({ requires }) => requires);
}

export function detectPythonManager(folder: SourceFolder, requires: string[]): PythonManager {
  const locked = LOCKING_MANAGERS.filter((name) => folder.has(`${name}.lock`));
  const used = LOCKING_MANAGERS.filter((name) => requires.includes(`manager:${name}`));
  let declared: PythonManager | undefined;
  if (pyprojectValue(folder, 'tool', 'poetry')) declared = 'poetry';
  else if (pyprojectValue(folder, 'tool', 'uv', 'sources')) declared = 'uv';
  const unlocked = isPythonPackage(folder) ? (used[0] ?? declared) : undefined;
  return locked.find((name) => used.includes(name)) ?? locked[0] ?? unlocked ?? 'pip';
}

/** An invalid pyproject.toml counts as a package, so that the installer reports the error. */
export function isPythonPackage(folder: SourceFolder): boolean {
  const data = folder.data('pyproject.toml');
  const isInvalid = Object.keys(data).length === 0 && /^\s*[^#\s]/m.test(folder.text('pyproject.toml'));
  // An ordinary module can also be called setup.py.
  const hasSetupScript = /^[ \t]*(from|import) .*\b(setuptools|distutils|skbuild)\b/m.test(folder.text('setup.py'));
  return (
    isInvalid || hasSetupScript || Boolean(data.project ?? data['build-system'] ?? valueAt(data, 'tool', 'poetry'))
  );
}

const installsItself = (folder: SourceFolder, requires: string[]): boolean =>
  isPythonPackage(folder) && !requires.includes('option:--no-root');

export const requirementsFiles = (folder: SourceFolder): string[] => filterMatching(folder.files(), USUAL_REQUIREMENTS);

function groupsOf(folder: SourceFolder): string[] {
  return [['dependency-groups'], ['tool', 'poetry', 'group'], ['tool', 'pdm', 'dev-dependencies']].flatMap((keys) =>
    keysAt(folder, ...keys),
  );
}

function extrasOf(folder: SourceFolder): string[] {
  const legacy = /extras_require[\s\S]*/.exec(folder.text('setup.cfg') + folder.text('setup.py'))?.[0] ?? '';
  return [
    ...keysAt(folder, 'project', 'optional-dependencies'),
    ...keysAt(folder, 'tool', 'poetry', 'extras'),
    ...captures(legacy, /(?:["']|^)(tests?|testing|dev)(?:["']\s*:|\s*=)/gm),
  ];
}

/**
 * Returns what to install if no workflow says: the groups and extras that match `names`, or else those called `dev`.
 */
function defaultRequirements(folder: SourceFolder, names: RegExp): string[] {
  const matching = (pattern: RegExp): string[] => [
    ...tagRequirements('group', filterMatching(groupsOf(folder), pattern)),
    ...tagRequirements('extra', filterMatching(extrasOf(folder), pattern)),
  ];
  const files = detectPythonManager(folder, []) === 'pip' ? tagRequirements('file', requirementsFiles(folder)) : [];
  const hatch = ['hatch-test', 'test'].flatMap((name) => hatchRequirements(folder, name));
  return [...(matching(names).length > 0 ? matching(names) : matching(/^dev$/)), ...files, ...hatch];
}

function groupPackages(folder: SourceFolder, name: string, seen: string[] = []): string[] {
  folder.tree.countReference();
  if (seen.includes(name)) return [];
  const pdmGroup = pyprojectValue(folder, 'tool', 'pdm', 'dev-dependencies', name);
  return asArray(pyprojectValue(folder, 'dependency-groups', name) ?? pdmGroup).flatMap(
    (entry) => asString(entry) ?? groupPackages(folder, String(asObject(entry)['include-group']), [...seen, name]),
  );
}

/**
 * Returns the arguments for `pip install`. With another manager, they cover only what that manager does not install.
 */
function pipArguments(folder: SourceFolder, manager: PythonManager, requires: string[]): string[] {
  const files = valuesOf(requires, 'file').filter(folder.has);
  const packages = valuesOf(requires, 'package');
  const all = (kind: string, known: string[]): string[] =>
    requires.includes(`${kind}:*`) ? known : valuesOf(requires, kind);
  const extras = all('extra', extrasOf(folder));
  const target = extras.length > 0 ? `.[${extras.join(',')}]` : '.';
  const editable = manager === 'pip' && installsItself(folder, requires) ? ['-e', target] : [];
  const grouped =
    manager === 'pip' ? all('group', groupsOf(folder)).flatMap((name) => groupPackages(folder, name)) : [];
  const locked = folder.text(`${manager}.lock`);
  const declared = [...packages, ...grouped, ...files.map(folder.text)].join('\n');
  const missing = valuesOf(requires, 'tool').filter(
    (tool) => !locked.includes(`name = "${tool}"`) && !new RegExp(`^${tool}([^\\w-]|$)`, 'm').test(declared),
  );
  return [...editable, ...files.flatMap((path) => ['-r', path]), ...unique([...grouped, ...packages, ...missing])];
}

function syncCommand(folder: SourceFolder, manager: Exclude<PythonManager, 'pip'>, requires: string[]): string {
  const has = (entry: string): boolean => requires.includes(entry);
  const wanted = (kind: string, names: string[]): string[] =>
    names.filter((name) => has(`${kind}:${name}`) || has(`${kind}:*`));
  const groups = wanted('group', groupsOf(folder));
  const extras = wanted('extra', extrasOf(folder));
  const repeat = (option: string, names: string[]): string[] => unique(names).flatMap((name) => [option, name]);
  if (manager === 'poetry') {
    const noRoot = has('option:--no-root') ? ['--no-root'] : [];
    const selection = [...repeat('--with', groups), ...repeat('--extras', extras)];
    return commandLine(['poetry', 'install', '--no-interaction', ...noRoot, ...selection]);
  }
  if (manager === 'pdm') {
    const selected = has('group::all') ? [':all'] : [...groups, ...extras, ...wanted('group', extrasOf(folder))];
    const check = folder.has('pdm.lock') && !has('manager:pdm') ? ['--check'] : [];
    return commandLine(['pdm', 'install', ...check, ...repeat('-G', selected)]);
  }
  const words = ['uv', 'sync'];
  if (folder.has('uv.lock')) {
    // An outdated lockfile is an error, unless a workflow runs uv without `--locked`.
    if (has('option:--locked') || !(has('option:--frozen') || has('manager:uv'))) words.push('--locked');
    else if (has('option:--frozen')) words.push('--frozen');
  }
  words.push('--inexact');
  if (pyprojectValue(folder, 'tool', 'uv', 'workspace')) words.push('--all-packages');
  return commandLine([...words, ...repeat('--group', groups), ...repeat('--extra', extras)]);
}

/**
 * Installing `forTests` must succeed, but installing `forLint` may fail. With pip, `forLint` is installed first, so
 * that it cannot replace the versions that the tests need.
 */
function installCommands(
  folder: SourceFolder,
  manager: PythonManager,
  forTests: string[],
  forLint: string[],
): ProjectCommand[] {
  if (manager === 'pip' && !installsItself(folder, forTests) && !someMatch(forTests, /^(file|group|package):/)) {
    // The project declares no dependencies, so it uses the machine's Python and its packages.
    if (![...forTests, ...forLint].includes('tool:pytest')) return [];
    const summary = 'install pytest if it is missing';
    return [defaultCommand(INSTALL_PYTEST, 'Python tests', { summary, exemptFromAllowList: true })];
  }
  const manifests = [`${manager}.lock`, 'pyproject.toml', 'setup.py', ...requirementsFiles(folder)];
  const file = manifests.find(folder.has) ?? 'Python';
  const scripts = (requires: string[]): string[] => {
    const args = commandLine(pipArguments(folder, manager, requires));
    if (manager === 'pip') return args ? [`python3 -m venv .venv && .venv/bin/python -m pip install ${args}`] : [];
    const venvPip = '.venv/bin/python -m ensurepip && .venv/bin/python -m pip install';
    const pip = manager === 'uv' ? 'uv pip install --python .venv' : venvPip;
    return [syncCommand(folder, manager, requires), ...(args ? [`${pip} ${args}`] : [])];
  };
  const required = scripts(forTests);
  const options = filterMatching(forTests, /^(option|manager):/);
  const further = forLint.every((entry) => forTests.includes(entry)) ? [] : scripts([...options, ...forLint]);
  const lintOnly = further
    .filter((script) => !required.includes(script))
    .map((script) => allowFailure(defaultCommand(script, file)));
  const main = required.map((script, index) =>
    defaultCommand(script, file, index > 0 ? { exemptFromAllowList: true } : {}),
  );
  return manager === 'pip' ? [...lintOnly, ...main] : [...main, ...lintOnly];
}

/** Returns no install for pip, which comes with Python. */
function installPythonManager(folder: SourceFolder, manager: PythonManager, jobs: WorkflowJob[]): ToolInstall[] {
  if (manager === 'pip') return [];
  const versionKey = manager === 'uv' ? 'required-version' : 'requires-poetry';
  const [required] = asStrings(pyprojectValue(folder, 'tool', manager, versionKey));
  const input = actionInput(jobs, new RegExp(`(setup|install)-${manager}$`), 'version');
  const inScript = capture(workflowScripts(jobs), new RegExp(`install .*\\b${manager}==([\\d.]+)`));
  const pinned = required ?? input?.replace(/^(latest.*|v)/, '').replace(/\.x$/, '') ?? inScript;
  const major = manager === 'poetry' && capture(folder.text('poetry.lock'), /@generated by Poetry (\d+)/);
  const version = (pinned || major || '').replace(/^==\s*/, '');
  let range = version;
  let accepts = version ? undefined : '[0-9]';
  if (/^\d+(\.\d+)*$/.test(version)) {
    range = `==${version}${version.split('.').length < 3 ? '.*' : ''}`;
    accepts = versionPrefixPattern(version);
  }
  let source = `the convention for ${manager}`;
  if (pinned) source = required ? 'pyproject.toml' : 'the workflow that installs it';
  // PDM's `locked` extra pins its dependencies to the versions that it was released with.
  const name = manager === 'pdm' ? 'pdm[locked]' : manager;
  return [installFromPyPi({ program: manager, version: version || 'latest', accepts, source }, [name + range])];
}

function environmentFor(manager: PythonManager, folder: SourceFolder): Record<string, string> {
  if (manager === 'poetry') return { POETRY_VIRTUALENVS_IN_PROJECT: 'true' };
  if (manager === 'pdm') return { PDM_CHECK_UPDATE: 'false' };
  if (manager === 'pip') return {};
  // A .python-version file must not make uv ask for a Python that the machine lacks.
  const pinned = folder.selfAndParents().some((each) => each.has('.python-version'));
  return { UV_PYTHON_DOWNLOADS: 'never', ...(pinned && { UV_PYTHON: 'python3' }) };
}
