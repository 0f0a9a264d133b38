import { posix } from 'node:path';
import { minimatch } from 'minimatch';
import type { ProjectCommand } from '../projects/project.ts';
import type { Step } from '../projects/step.ts';
import { type Folder, filesIn, hasFile, join, strings, textOf, upwards } from '../projects/tree.ts';
import { fields } from '../reports/json.ts';
import { actionInput, convention, type Ecosystem, type Found } from './ecosystem.ts';
import { recognisePython } from './python-commands.ts';
import {
  installCommands,
  isPackage,
  type Manager,
  managerOf,
  provideManager,
  requirementsFiles,
  usualRequires,
} from './python-install.ts';
import { pyproject, toxRequires } from './python-tasks.ts';

const TEST_FILE = /(^|\/)(test_[^/]*|[^/]*_test)\.py$/;
const OTHER_MANIFEST =
  /(^|\/)(package\.json|go\.mod|Cargo\.toml|pom\.xml|build\.gradle(\.kts)?|CMakeLists\.txt|Gemfile|composer\.json)$/;
const MANIFEST = /^(pyproject\.toml|setup\.py|requirements\.txt|uv\.lock|poetry\.lock|pdm\.lock)$/;

function hasTests(folder: Folder): boolean {
  return filesIn(folder).some((path) => TEST_FILE.test(path)) || soleTestFile(folder) !== undefined;
}

/** Small projects keep their tests in one file with a name that pytest does not look for. */
function soleTestFile(folder: Folder): string | undefined {
  if (filesIn(folder).some((path) => TEST_FILE.test(path))) return undefined;
  return ['tests.py', 'test.py'].find((name) => /^\s*(async )?def test/m.test(textOf(folder, name)));
}

function configuresPytest(folder: Folder): boolean {
  const named = ['pytest.ini', '.pytest.ini', 'pytest.toml', 'conftest.py', 'tests/conftest.py'].some((name) =>
    hasFile(folder, name),
  );
  return (
    named ||
    ['pyproject.toml', 'setup.cfg', 'tox.ini', ...requirementsFiles(folder)].some((name) =>
      /\bpytest\b/.test(textOf(folder, name)),
    )
  );
}

export const python: Ecosystem = {
  name: 'python',
  manifest: MANIFEST,
  reads:
    /^(tests?\.py|setup\.cfg|tox\.(ini|toml)|hatch\.toml|\.python-version|(.*requirements.*|dev|tests?|base|lint)\.txt)$/,

  isProject(folder) {
    const files = filesIn(folder);
    const beside = files.some((path) => !path.includes('/') && OTHER_MANIFEST.test(path));
    // Beside another language, a stray test_*.py is not reason enough to expect pytest.
    if (beside)
      return hasTests(folder)
        ? configuresPytest(folder) || isPackage(folder)
        : hasFile(folder, 'uv.lock') || hasFile(folder, 'poetry.lock');
    if (isPackage(folder) || ['uv.lock', 'poetry.lock', 'pdm.lock'].some((name) => hasFile(folder, name))) return true;
    if (requirementsFiles(folder).length > 0) return folder.directory === '.' || hasTests(folder);
    // Without a manifest, only tests that belong to no project further down count.
    const inner = files.filter(
      (path) => path.includes('/') && (OTHER_MANIFEST.test(path) || MANIFEST.test(posix.basename(path))),
    );
    const folders = inner.map((path) => `${posix.dirname(path)}/`).filter((path) => !/^tests?\/$/.test(path));
    const own = files.some((path) => TEST_FILE.test(path) && !folders.some((each) => path.startsWith(each)));
    return own || soleTestFile(folder) !== undefined || (folders.length === 0 && configuresPytest(folder));
  },
  covers: (folder, inner) =>
    strings(pyproject(folder, 'tool', 'uv', 'workspace', 'members')).some((glob) =>
      minimatch(inner, join(folder.directory, glob)),
    ) || !isPackage({ ...folder, directory: inner }),
  uses(folder) {
    const text = ['pyproject.toml', ...requirementsFiles(folder)].map((name) => textOf(folder, name)).join('\n');
    return [...text.matchAll(/(?:\bpath\s*=\s*["']|^(?:-e\s+)?)(\.\.\/[\w./-]*)/gm)].map((match) =>
      join(folder.directory, match[1] ?? ''),
    );
  },
  recognise: recognisePython,

  scripts(folder) {
    const runners: [string, unknown][] = [
      ['pdm run', pyproject(folder, 'tool', 'pdm', 'scripts')],
      ['poe', pyproject(folder, 'tool', 'poe', 'tasks')],
      ['hatch run', pyproject(folder, 'tool', 'hatch', 'envs', 'default', 'scripts')],
    ];
    const calls = (...names: string[]) =>
      runners.flatMap(([runner, tasks]) =>
        names
          .filter((name) => name in fields(tasks))
          .map((name) => ({
            script: `${runner} ${name}`,
            source: `${join(folder.directory, 'pyproject.toml')}, script ${name}`,
          })),
      );
    return {
      test: [calls('test')],
      lint: [calls('lint'), calls('typecheck', 'mypy')],
      format: [calls('format', 'fmt')],
    };
  },

  plan(folder, found) {
    const byConvention = found.test.length === 0 && (hasTests(folder) || configuresPytest(folder));
    const django = byConvention && hasFile(folder, 'manage.py') && !configuresPytest(folder);
    const pytest = byConvention && !django;
    const inCi = found.workflowSteps
      .flatMap(({ requires }) => requires)
      .filter((entry) => /^(manager:|option:--locked)/.test(entry));
    // Where CI's tests cannot run as they are, its job and tox still say what they need.
    const attempted = found.workflowSteps.filter(({ role }) => role === 'test').slice(0, 1);
    const hinted = [...requiresOf(attempted, found), ...toxRequires(folder)];
    const declared = [...requiresOf(found.test, found), ...(found.test.some(({ job }) => job) ? [] : hinted)];
    const selects =
      found.test.some(({ job }) => job) &&
      declared.some((entry) => /^(group:|extra:|file:|package:pytest$)/.test(entry));
    const forTests = [
      ...inCi,
      ...declared,
      ...(selects ? [] : usualRequires(folder, /^(tests?|testing)$/)),
      ...(pytest ? ['tool:pytest'] : []),
      ...(byConvention && isLooseCode(folder) ? looseCodeRequires(folder) : []),
    ];
    const checks = [...found.lint, ...found.format];
    const usual = checks.some(({ job }) => !job)
      ? usualRequires(folder, /^(lint(ing)?|typ(ing|es|echeck)|mypy|style|dev)$/)
      : [];
    const manager = managerOf(folder, forTests);
    const provided = provideManager(folder, manager, found.jobs);
    const installsItself = isPackage(folder) && !forTests.includes('option:--no-root');
    const installs =
      manager !== 'pip' || installsItself || forTests.some((entry) => /^(file|group|package):/.test(entry));
    const forLint = [...requiresOf(checks, found), ...usual];
    const setup = installs
      ? installCommands(folder, manager, forTests, forLint)
      : undeclaredTools([...forTests, ...forLint]);
    const ready = ({ command }: Step): ProjectCommand => ({
      ...command,
      env: { ...command.env, ...(manager === 'uv' && { UV_NO_SYNC: '1' }) },
    });
    const usualTests = django
      ? convention('python3 manage.py test', 'manage.py')
      : convention(`python3 -m pytest ${soleTestFile(folder) ?? ''}`.trim(), 'Python tests');
    return {
      setup: [...(provided ? [provided.command] : []), ...setup],
      lint: found.lint.map(ready),
      format: found.format.map(ready),
      test: (byConvention ? [usualTests] : found.test.map(ready)).map(withoutEarlyExit),
      binFolders: [join(folder.directory, '.venv/bin'), ...(provided ? [provided.binFolder] : [])],
      env: environmentFor(manager, folder),
    };
  },

  setupAction(folder, jobs) {
    const pinned = upwards(folder)
      .map((each) => /^\d[\d.]*/.exec(textOf(each, '.python-version'))?.[0])
      .find(Boolean);
    return {
      uses: 'actions/setup-python@v5',
      with: { 'python-version': pinned ?? actionInput(jobs, /setup-(python|uv)/, 'python-version') ?? '3.x' },
    };
  },
};

/** What the steps need, and what their jobs install. */
function requiresOf(steps: Step[], { workflowSteps }: Found): string[] {
  const installs = workflowSteps.filter(({ role, job }) => role === 'setup' && steps.some((step) => step.job === job));
  return [...installs, ...steps].flatMap(({ requires }) => requires);
}

/** Every failing test must be named, so that the failures can be compared with those of the merge base. */
function withoutEarlyExit(command: ProjectCommand): ProjectCommand {
  const options = `${command.env?.PYTEST_ADDOPTS ?? ''} --continue-on-collection-errors --maxfail=0`.trim();
  return {
    ...command,
    env: { ...command.env, PYTEST_ADDOPTS: options },
    script: command.script.replace(/(?<=\bpytest\b.*) (-x|--exitfirst|--maxfail[= ]\d+)(?= |$)/g, ''),
  };
}

function environmentFor(manager: Manager, folder: Folder): Record<string, string> {
  if (manager === 'poetry') return { POETRY_VIRTUALENVS_IN_PROJECT: 'true' };
  if (manager === 'pdm') return { PDM_CHECK_UPDATE: 'false' };
  if (manager === 'pip') return {};
  // A .python-version file must not make uv ask for a Python that the machine lacks.
  const pinned = upwards(folder).some((each) => hasFile(each, '.python-version'));
  return { UV_PYTHON_DOWNLOADS: 'never', ...(pinned && { UV_PYTHON: 'python3' }) };
}

/** A pyproject.toml that only lists dependencies, beside code that is imported from the project's folder. */
function isLooseCode(folder: Folder): boolean {
  const packaged =
    pyproject(folder, 'build-system') || pyproject(folder, 'project', 'dynamic') || hasFile(folder, 'setup.py');
  const plain =
    pyproject(folder, 'project') &&
    !pyproject(folder, 'project', 'optional-dependencies') &&
    managerOf(folder, []) === 'pip';
  return Boolean(plain) && !packaged && !filesIn(folder).some((path) => path.startsWith('src/'));
}

function looseCodeRequires(folder: Folder): string[] {
  return [
    'option:--no-root',
    ...strings(pyproject(folder, 'project', 'dependencies')).map((name) => `package:${name}`),
  ];
}

/** With nothing declared, the machine's Python and its packages are used. Only a missing pytest is installed. */
function undeclaredTools(requires: string[]): ProjectCommand[] {
  if (!requires.includes('tool:pytest')) return [];
  const script =
    'python3 -m pytest --version || (python3 -m venv --system-site-packages .venv && .venv/bin/python -m pip install pytest)';
  return [
    convention(script, 'Python tests', { summary: 'install pytest if it is missing', exemptFromAllowList: true }),
  ];
}
