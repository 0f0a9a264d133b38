import { posix } from 'node:path';
import { minimatch } from 'minimatch';
import { isInside } from '../../paths.ts';
import { captures, someMatch } from '../patterns.ts';
import type { ProjectCommand } from '../projects/project.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import { asObject, asStrings } from '../untyped-data.ts';
import type { DetectedStep } from './ecosystem.ts';
import { actionInput, defaultCommand, type Ecosystem } from './ecosystem.ts';
import { recognisePython } from './python-commands.ts';
import { detectPythonManager, isPythonPackage, pythonSetup, requirementsFiles } from './python-install.ts';
import { pyprojectValue, tagRequirements } from './python-tasks.ts';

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
    const manifests = files.filter((path) => OTHER_MANIFEST.test(path) || MANIFEST.test(posix.basename(path)));
    const folders = manifests.map(posix.dirname).filter((path) => !/^(\.|tests?)$/.test(path));
    const hasOwnTests = files.some((path) => TEST_FILE.test(path) && !folders.some((each) => isInside(path, each)));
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
    const isDjango = usesDefaultTests && folder.has('manage.py') && !configuresPytest(folder);
    const forDefaultTests = usesDefaultTests ? unpackagedRequirements(folder) : [];
    if (usesDefaultTests && !isDjango) forDefaultTests.unshift('tool:pytest');
    const { manager, ...setup } = pythonSetup(folder, detected, forDefaultTests);
    const toCommand = ({ command }: DetectedStep): ProjectCommand => ({
      ...command,
      env: { ...command.env, ...(manager === 'uv' && { UV_NO_SYNC: '1' }) },
    });
    const defaultTests = isDjango
      ? defaultCommand('python3 manage.py test', 'manage.py')
      : defaultCommand(`python3 -m pytest ${soleTestFile(folder) ?? ''}`.trim(), 'Python tests');
    return {
      ...setup,
      lint: detected.lint.map(toCommand),
      format: detected.format.map(toCommand),
      test: (usesDefaultTests ? [defaultTests] : detected.test.map(toCommand)).map(withoutEarlyExit),
    };
  },

  setupAction(folder, jobs) {
    const files = folder.selfAndParents().map((each) => each.text('.python-version'));
    const pinned = files.map((text) => /^\d[\d.]*/.exec(text)?.[0]).find(Boolean);
    const version = pinned ?? actionInput(jobs, /setup-(python|uv)/, 'python-version') ?? '3.x';
    return { uses: 'actions/setup-python@v6', with: { 'python-version': version } };
  },
};

/** pytest must report every failing test, so that the failures can be compared with those of the merge base. */
function withoutEarlyExit(command: ProjectCommand): ProjectCommand {
  const options = `${command.env?.PYTEST_ADDOPTS ?? ''} --continue-on-collection-errors --maxfail=0`.trim();
  return {
    ...command,
    env: { ...command.env, PYTEST_ADDOPTS: options },
    script: command.script.replace(/(?<=\bpytest\b.*) (-x|--exitfirst|--maxfail[= ]\d+)(?= |$)/g, ''),
  };
}

/** Returns the dependencies if pyproject.toml only lists them, and the code is imported from the project's folder. */
function unpackagedRequirements(folder: SourceFolder): string[] {
  const { project, 'build-system': buildSystem } = folder.data('pyproject.toml');
  const { dependencies, dynamic, 'optional-dependencies': extras } = asObject(project);
  const isPackaged = buildSystem || dynamic || extras || folder.has('setup.py') || folder.hasMatching(/^src\//);
  if (!project || isPackaged || detectPythonManager(folder, []) !== 'pip') return [];
  return ['option:--no-root', ...tagRequirements('package', dependencies)];
}
