import { posix } from 'node:path';
import { minimatch } from 'minimatch';
import type { ProjectCommand } from '../projects/project.ts';
import {
  asStrings,
  filesIn,
  fileText,
  hasFile,
  joinPath,
  type SourceFolder,
  selfAndParents,
} from '../projects/snapshot.ts';
import type { DetectedStep } from '../projects/step.ts';
import { asObject } from '../untyped-data.ts';
import { actionInput, type DetectedSteps, defaultCommand, type Ecosystem } from './ecosystem.ts';
import { recognisePython } from './python-commands.ts';
import {
  defaultRequirements,
  detectPythonManager,
  installPythonManager,
  isPythonPackage,
  type PythonManager,
  pythonInstallCommands,
  requirementsFiles,
} from './python-install.ts';
import { pyprojectValue, toxRequirements } from './python-tasks.ts';

const TEST_FILE = /(^|\/)(test_[^/]*|[^/]*_test)\.py$/;
const OTHER_MANIFEST =
  /(^|\/)(package\.json|go\.mod|Cargo\.toml|pom\.xml|build\.gradle(\.kts)?|CMakeLists\.txt|Gemfile|composer\.json)$/;
const MANIFEST = /^(pyproject\.toml|setup\.py|requirements\.txt|uv\.lock|poetry\.lock|pdm\.lock)$/;

function hasTests(folder: SourceFolder): boolean {
  return filesIn(folder).some((path) => TEST_FILE.test(path)) || soleTestFile(folder) !== undefined;
}

/** Small projects keep their tests in one file with a name that pytest does not look for. */
function soleTestFile(folder: SourceFolder): string | undefined {
  if (filesIn(folder).some((path) => TEST_FILE.test(path))) return undefined;
  return ['tests.py', 'test.py'].find((name) => /^\s*(async )?def test/m.test(fileText(folder, name)));
}

function configuresPytest(folder: SourceFolder): boolean {
  const named = ['pytest.ini', '.pytest.ini', 'pytest.toml', 'conftest.py', 'tests/conftest.py'].some((name) =>
    hasFile(folder, name),
  );
  return (
    named ||
    ['pyproject.toml', 'setup.cfg', 'tox.ini', ...requirementsFiles(folder)].some((name) =>
      /\bpytest\b/.test(fileText(folder, name)),
    )
  );
}

export const pythonEcosystem: Ecosystem = {
  name: 'python',
  manifest: MANIFEST,
  otherFiles:
    /^(tests?\.py|setup\.cfg|tox\.(ini|toml)|hatch\.toml|\.python-version|(.*requirements.*|dev|tests?|base|lint)\.txt)$/,

  isProject(folder) {
    const files = filesIn(folder);
    const beside = files.some((path) => !path.includes('/') && OTHER_MANIFEST.test(path));
    // Beside another language, a stray test_*.py is not reason enough to expect pytest.
    if (beside)
      return hasTests(folder)
        ? configuresPytest(folder) || isPythonPackage(folder)
        : hasFile(folder, 'uv.lock') || hasFile(folder, 'poetry.lock');
    if (isPythonPackage(folder) || ['uv.lock', 'poetry.lock', 'pdm.lock'].some((name) => hasFile(folder, name)))
      return true;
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
    asStrings(pyprojectValue(folder, 'tool', 'uv', 'workspace', 'members')).some((glob) =>
      minimatch(inner, joinPath(folder.directory, glob)),
    ) || !isPythonPackage({ ...folder, directory: inner }),
  localDependencies(folder) {
    const text = ['pyproject.toml', ...requirementsFiles(folder)].map((name) => fileText(folder, name)).join('\n');
    return [...text.matchAll(/(?:\bpath\s*=\s*["']|^(?:-e\s+)?)(\.\.\/[\w./-]*)/gm)].map((match) =>
      joinPath(folder.directory, match[1] ?? ''),
    );
  },
  recognise: recognisePython,

  scripts(folder) {
    const runners: [string, unknown][] = [
      ['pdm run', pyprojectValue(folder, 'tool', 'pdm', 'scripts')],
      ['poe', pyprojectValue(folder, 'tool', 'poe', 'tasks')],
      ['hatch run', pyprojectValue(folder, 'tool', 'hatch', 'envs', 'default', 'scripts')],
    ];
    const calls = (...names: string[]) =>
      runners.flatMap(([runner, tasks]) =>
        names
          .filter((name) => name in asObject(tasks))
          .map((name) => ({
            script: `${runner} ${name}`,
            source: `${joinPath(folder.directory, 'pyproject.toml')}, script ${name}`,
          })),
      );
    return {
      test: [calls('test')],
      lint: [calls('lint'), calls('typecheck', 'mypy')],
      format: [calls('format', 'fmt')],
    };
  },

  commands(folder, found) {
    const byConvention = found.test.length === 0 && (hasTests(folder) || configuresPytest(folder));
    const django = byConvention && hasFile(folder, 'manage.py') && !configuresPytest(folder);
    const pytest = byConvention && !django;
    const inCi = found.workflowSteps
      .flatMap(({ requires }) => requires)
      .filter((entry) => /^(manager:|option:--locked)/.test(entry));
    // Where CI's tests cannot run as they are, its job and tox still say what they need.
    const attempted = found.workflowSteps.filter(({ role }) => role === 'test').slice(0, 1);
    const hinted = [...stepRequirements(attempted, found), ...toxRequirements(folder)];
    const declared = [...stepRequirements(found.test, found), ...(found.test.some(({ job }) => job) ? [] : hinted)];
    const selects =
      found.test.some(({ job }) => job) &&
      declared.some((entry) => /^(group:|extra:|file:|package:pytest$)/.test(entry));
    const forTests = [
      ...inCi,
      ...declared,
      ...(selects ? [] : defaultRequirements(folder, /^(tests?|testing)$/)),
      ...(pytest ? ['tool:pytest'] : []),
      ...(byConvention && isLooseCode(folder) ? looseCodeRequires(folder) : []),
    ];
    const checks = [...found.lint, ...found.format];
    const usual = checks.some(({ job }) => !job)
      ? defaultRequirements(folder, /^(lint(ing)?|typ(ing|es|echeck)|mypy|style|dev)$/)
      : [];
    const manager = detectPythonManager(folder, forTests);
    const provided = installPythonManager(folder, manager, found.jobs);
    const installsItself = isPythonPackage(folder) && !forTests.includes('option:--no-root');
    const installs =
      manager !== 'pip' || installsItself || forTests.some((entry) => /^(file|group|package):/.test(entry));
    const forLint = [...stepRequirements(checks, found), ...usual];
    const setup = installs
      ? pythonInstallCommands(folder, manager, forTests, forLint)
      : installPytestIfMissing([...forTests, ...forLint]);
    const ready = ({ command }: DetectedStep): ProjectCommand => ({
      ...command,
      env: { ...command.env, ...(manager === 'uv' && { UV_NO_SYNC: '1' }) },
    });
    const usualTests = django
      ? defaultCommand('python3 manage.py test', 'manage.py')
      : defaultCommand(`python3 -m pytest ${soleTestFile(folder) ?? ''}`.trim(), 'Python tests');
    return {
      setup: [...(provided ? [provided.command] : []), ...setup],
      lint: found.lint.map(ready),
      format: found.format.map(ready),
      test: (byConvention ? [usualTests] : found.test.map(ready)).map(withoutEarlyExit),
      binFolders: [joinPath(folder.directory, '.venv/bin'), ...(provided ? [provided.binFolder] : [])],
      env: environmentFor(manager, folder),
    };
  },

  setupAction(folder, jobs) {
    const pinned = selfAndParents(folder)
      .map((each) => /^\d[\d.]*/.exec(fileText(each, '.python-version'))?.[0])
      .find(Boolean);
    return {
      uses: 'actions/setup-python@v5',
      with: { 'python-version': pinned ?? actionInput(jobs, /setup-(python|uv)/, 'python-version') ?? '3.x' },
    };
  },
};

/** What the steps need, and what their jobs install. */
function stepRequirements(steps: DetectedStep[], { workflowSteps }: DetectedSteps): string[] {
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

function environmentFor(manager: PythonManager, folder: SourceFolder): Record<string, string> {
  if (manager === 'poetry') return { POETRY_VIRTUALENVS_IN_PROJECT: 'true' };
  if (manager === 'pdm') return { PDM_CHECK_UPDATE: 'false' };
  if (manager === 'pip') return {};
  // A .python-version file must not make uv ask for a Python that the machine lacks.
  const pinned = selfAndParents(folder).some((each) => hasFile(each, '.python-version'));
  return { UV_PYTHON_DOWNLOADS: 'never', ...(pinned && { UV_PYTHON: 'python3' }) };
}

/** A pyproject.toml that only lists dependencies, beside code that is imported from the project's folder. */
function isLooseCode(folder: SourceFolder): boolean {
  const packaged =
    pyprojectValue(folder, 'build-system') ||
    pyprojectValue(folder, 'project', 'dynamic') ||
    hasFile(folder, 'setup.py');
  const plain =
    pyprojectValue(folder, 'project') &&
    !pyprojectValue(folder, 'project', 'optional-dependencies') &&
    detectPythonManager(folder, []) === 'pip';
  return Boolean(plain) && !packaged && !filesIn(folder).some((path) => path.startsWith('src/'));
}

function looseCodeRequires(folder: SourceFolder): string[] {
  return [
    'option:--no-root',
    ...asStrings(pyprojectValue(folder, 'project', 'dependencies')).map((name) => `package:${name}`),
  ];
}

/** With nothing declared, the machine's Python and its packages are used. Only a missing pytest is installed. */
function installPytestIfMissing(requires: string[]): ProjectCommand[] {
  if (!requires.includes('tool:pytest')) return [];
  const script =
    'python3 -m pytest --version || (python3 -m venv --system-site-packages .venv && .venv/bin/python -m pip install pytest)';
  return [
    defaultCommand(script, 'Python tests', { summary: 'install pytest if it is missing', exemptFromAllowList: true }),
  ];
}
