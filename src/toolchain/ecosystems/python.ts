import { posix } from 'node:path';
import { minimatch } from 'minimatch';
import { captures, filterMatching, someMatch } from '../patterns.ts';
import type { ProjectCommand } from '../projects/project.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import type { DetectedStep } from '../projects/step.ts';
import { asObject, asStrings } from '../untyped-data.ts';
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
import { pyprojectValue, tagRequirements, toxRequirements } from './python-tasks.ts';

const TEST_FILE = /(^|\/)(test_[^/]*|[^/]*_test)\.py$/;
const OTHER_MANIFEST =
  /(^|\/)(package\.json|go\.mod|Cargo\.toml|pom\.xml|build\.gradle(\.kts)?|CMakeLists\.txt|Gemfile|composer\.json)$/;
const MANIFEST = /^(pyproject\.toml|setup\.py|requirements\.txt|uv\.lock|poetry\.lock|pdm\.lock)$/;

function hasTests(folder: SourceFolder): boolean {
  return folder.hasMatching(TEST_FILE) || soleTestFile(folder) !== undefined;
}

/** Small projects often keep all tests in one file, with a name that pytest does not look for. */
function soleTestFile(folder: SourceFolder): string | undefined {
  if (folder.hasMatching(TEST_FILE)) return undefined;
  return ['tests.py', 'test.py'].find((name) => /^\s*(async )?def test/m.test(folder.text(name)));
}

function configuresPytest(folder: SourceFolder): boolean {
  const ownFiles = ['pytest.ini', '.pytest.ini', 'pytest.toml', 'conftest.py', 'tests/conftest.py'];
  const sharedFiles = ['pyproject.toml', 'setup.cfg', 'tox.ini', ...requirementsFiles(folder)];
  return ownFiles.some(folder.has) || someMatch(sharedFiles.map(folder.text), /\bpytest\b/);
}

export const pythonEcosystem: Ecosystem = {
  name: 'python',
  manifest: MANIFEST,
  otherFiles:
    /^(tests?\.py|setup\.cfg|tox\.(ini|toml)|hatch\.toml|\.python-version|(.*requirements.*|dev|tests?|base|lint)\.txt)$/,
  lockfiles: ['uv.lock', 'poetry.lock', 'pdm.lock', 'Pipfile.lock'],
  installFiles:
    /(^|\/)(pyproject\.toml|setup\.(py|cfg)|(tox|hatch|uv|poetry|pdm)\.(toml|ini)|([\w.-]*(requirements|constraints)|requirements\/)[^/]*\.txt)$/,

  needsNoManifest: true,
  isProject(folder) {
    const files = folder.files();
    if (someMatch(folder.names(), OTHER_MANIFEST)) {
      // In a project of another language, a stray test_*.py file is not enough to expect pytest.
      if (hasTests(folder)) return configuresPytest(folder) || isPythonPackage(folder);
      return folder.has('uv.lock') || folder.has('poetry.lock');
    }
    if (isPythonPackage(folder) || ['uv.lock', 'poetry.lock', 'pdm.lock'].some(folder.has)) return true;
    if (requirementsFiles(folder).length > 0) return folder.directory === '.' || hasTests(folder);
    // Without a manifest, tests only count if they do not belong to a project in a subfolder.
    const inner = files.filter(
      (path) => path.includes('/') && (OTHER_MANIFEST.test(path) || MANIFEST.test(posix.basename(path))),
    );
    const folders = inner.map((path) => `${posix.dirname(path)}/`).filter((path) => !/^tests?\/$/.test(path));
    const hasOwnTests = files.some((path) => TEST_FILE.test(path) && !folders.some((each) => path.startsWith(each)));
    return hasOwnTests || soleTestFile(folder) !== undefined || (folders.length === 0 && configuresPytest(folder));
  },
  covers: (folder, inner) =>
    asStrings(pyprojectValue(folder, 'tool', 'uv', 'workspace', 'members')).some((glob) =>
      minimatch(inner, folder.resolve(glob)),
    ) || !isPythonPackage(folder.tree.folder(inner)),
  localDependencies(folder) {
    const text = ['pyproject.toml', ...requirementsFiles(folder)].map(folder.text).join('\n');
    return captures(text, /(?:\bpath\s*=\s*["']|^(?:-e\s+)?)(\.\.\/[\w./-]*)/gm).map(folder.resolve);
  },
  recognise: recognisePython,

  scripts(folder) {
    const runners: [string, unknown][] = [
      ['pdm run', pyprojectValue(folder, 'tool', 'pdm', 'scripts')],
      ['poe', pyprojectValue(folder, 'tool', 'poe', 'tasks')],
      ['hatch run', pyprojectValue(folder, 'tool', 'hatch', 'envs', 'default', 'scripts')],
    ];
    const path = folder.resolve('pyproject.toml');
    const calls = (...names: string[]) =>
      runners.flatMap(([runner, tasks]) =>
        names
          .filter((name) => name in asObject(tasks))
          .map((name) => ({ script: `${runner} ${name}`, source: `${path}, script ${name}` })),
      );
    return {
      test: [calls('test')],
      lint: [calls('lint'), calls('typecheck', 'mypy')],
      format: [calls('format', 'fmt')],
    };
  },

  commands(folder, detected) {
    const usesDefaultTests = detected.test.length === 0 && (hasTests(folder) || configuresPytest(folder));
    const django = usesDefaultTests && folder.has('manage.py') && !configuresPytest(folder);
    const pytest = usesDefaultTests && !django;
    const inWorkflows = detected.workflowSteps.flatMap(({ requires }) => requires);
    const testsRunInCi = detected.test.some(({ job }) => job);
    // Even if a workflow's test step cannot run here, its job and tox still show what the tests need.
    const attempted = detected.workflowSteps.filter(({ role }) => role === 'test').slice(0, 1);
    const implied = [...stepRequirements(attempted, detected), ...toxRequirements(folder)];
    const declared = [...stepRequirements(detected.test, detected), ...(testsRunInCi ? [] : implied)];
    const ciSelectsPackages = testsRunInCi && someMatch(declared, /^(group:|extra:|file:|package:pytest$)/);
    const forTests = [
      ...filterMatching(inWorkflows, /^(manager:|option:--locked)/),
      ...declared,
      ...(ciSelectsPackages ? [] : defaultRequirements(folder, /^(tests?|testing)$/)),
      ...(pytest ? ['tool:pytest'] : []),
      ...(usesDefaultTests && isUnpackaged(folder) ? unpackagedRequirements(folder) : []),
    ];
    const checks = [...detected.lint, ...detected.format];
    const usual = checks.some(({ job }) => !job)
      ? defaultRequirements(folder, /^(lint(ing)?|typ(ing|es|echeck)|mypy|style|dev)$/)
      : [];
    const manager = detectPythonManager(folder, forTests);

    const installsItself = isPythonPackage(folder) && !forTests.includes('option:--no-root');
    const installs = manager !== 'pip' || installsItself || someMatch(forTests, /^(file|group|package):/);
    const forLint = [...stepRequirements(checks, detected), ...usual];
    const setup = installs
      ? pythonInstallCommands(folder, manager, forTests, forLint)
      : installPytestIfMissing([...forTests, ...forLint]);
    const toCommand = ({ command }: DetectedStep): ProjectCommand => ({
      ...command,
      env: { ...command.env, ...(manager === 'uv' && { UV_NO_SYNC: '1' }) },
    });
    const usualTests = django
      ? defaultCommand('python3 manage.py test', 'manage.py')
      : defaultCommand(`python3 -m pytest ${soleTestFile(folder) ?? ''}`.trim(), 'Python tests');
    return {
      tools: installPythonManager(folder, manager, detected.jobs),
      setup,
      lint: detected.lint.map(toCommand),
      format: detected.format.map(toCommand),
      test: (usesDefaultTests ? [usualTests] : detected.test.map(toCommand)).map(withoutEarlyExit),
      binFolders: [folder.resolve('.venv/bin')],
      env: environmentFor(manager, folder),
    };
  },

  setupAction(folder, jobs) {
    const files = folder.selfAndParents().map((each) => each.text('.python-version'));
    const pinned = files.map((text) => /^\d[\d.]*/.exec(text)?.[0]).find(Boolean);
    const version = pinned ?? actionInput(jobs, /setup-(python|uv)/, 'python-version') ?? '3.x';
    return { uses: 'actions/setup-python@v5', with: { 'python-version': version } };
  },
};

/** Returns what the steps need, and what the other steps of their jobs install. */
function stepRequirements(steps: DetectedStep[], { workflowSteps }: DetectedSteps): string[] {
  const installs = workflowSteps.filter(({ role, job }) => role === 'setup' && steps.some((step) => step.job === job));
  return [...installs, ...steps].flatMap(({ requires }) => requires);
}

/** pytest must report every failing test, so that the failures can be compared with those of the merge base. */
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
  const pinned = folder.selfAndParents().some((each) => each.has('.python-version'));
  return { UV_PYTHON_DOWNLOADS: 'never', ...(pinned && { UV_PYTHON: 'python3' }) };
}

/** Whether pyproject.toml only lists dependencies, and the code is imported directly from the project's folder. */
function isUnpackaged(folder: SourceFolder): boolean {
  const packaged =
    pyprojectValue(folder, 'build-system') || pyprojectValue(folder, 'project', 'dynamic') || folder.has('setup.py');
  const plain =
    pyprojectValue(folder, 'project') &&
    !pyprojectValue(folder, 'project', 'optional-dependencies') &&
    detectPythonManager(folder, []) === 'pip';
  return Boolean(plain) && !packaged && !folder.hasMatching(/^src\//);
}

function unpackagedRequirements(folder: SourceFolder): string[] {
  return ['option:--no-root', ...tagRequirements('package', pyprojectValue(folder, 'project', 'dependencies'))];
}

/**
 * If the project declares no dependencies, the machine's Python and its packages are used, and only pytest is
 * installed.
 */
function installPytestIfMissing(requires: string[]): ProjectCommand[] {
  if (!requires.includes('tool:pytest')) return [];
  const script =
    'python3 -m pytest --version || (python3 -m venv --system-site-packages .venv && .venv/bin/python -m pip install pytest)';
  const summary = 'install pytest if it is missing';
  return [defaultCommand(script, 'Python tests', { summary, exemptFromAllowList: true })];
}
