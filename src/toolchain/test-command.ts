import type { Files } from '../workspace/files.ts';
import {
  hasPythonTests,
  mentions,
  type Project,
  packageManagerOf,
  programOf,
  readProject,
  requirementsFiles,
} from './project.ts';
import { fields, string } from './reports/json.ts';
import { INSTALLED_FIRST } from './tools.ts';

/** `.venv` is where set-up installs; without one, the machine's Python runs. */
const PYTEST = 'PATH="$PWD/.venv/bin:$PATH" python3 -m pytest';
/** Without `-v`, a suite that skips every test looks like one that passed. */
const GO_TEST = 'go test ./... -v';

/** How each runs, for a repository that has no test command yet. */
export const TEST_FRAMEWORKS: Readonly<Record<string, string>> = {
  jest: `${INSTALLED_FIRST} jest`,
  mocha: `${INSTALLED_FIRST} mocha`,
  pytest: PYTEST,
  vitest: `${INSTALLED_FIRST} vitest run`,
  'go-test': GO_TEST,
};

/** Runs the tests of every language that the root has a project in, since a patch may touch any of them. */
export async function findTestCommand(files: Files): Promise<string | undefined> {
  const project = await readProject(files);
  const commands = [
    await nodeTests(project),
    hasGoCode(project) && GO_TEST,
    project.has('Cargo.toml') && 'cargo test --workspace',
  ].filter(Boolean);
  // Beside another language, a stray test_*.py is not reason enough to expect pytest.
  const configured = await configuresPytest(project);
  const python = commands.length > 0 ? configured && hasPythonTests(project) : configured || hasPythonTests(project);
  return [...commands, ...(python ? [PYTEST] : [])].join(' && ') || undefined;
}

export async function findBenchmarkCommand(files: Files): Promise<string | undefined> {
  const project = await readProject(files);
  const script = ['bench', 'benchmark'].find((name) => fields(project.manifest.scripts)[name]);
  if (script) return `${programOf((await packageManagerOf(project)).name)} run ${script}`;
  if (hasGoCode(project)) return "go test -run '^$' -bench . -benchmem ./...";
  return project.has('Cargo.toml') && project.paths.some((path) => path.startsWith('benches/'))
    ? 'cargo bench'
    : undefined;
}

async function nodeTests(project: Project): Promise<string | undefined> {
  const script = string(fields(project.manifest.scripts).test)?.trim();
  if (!script || /^echo\b[^&;|]*no tests?\b[^&;|]*((&&|;) *exit \d)?$/i.test(script)) return undefined;
  return `${programOf((await packageManagerOf(project)).name)} test`;
}

/** A Hugo site has a go.mod and no package, and there `go test` fails. */
function hasGoCode(project: Project): boolean {
  return project.has('go.mod') && project.paths.some((path) => path.endsWith('.go'));
}

async function configuresPytest(project: Project): Promise<boolean> {
  if (['pytest.ini', '.pytest.ini', 'pytest.toml', 'conftest.py', 'tests/conftest.py'].some(project.has)) return true;
  return mentions(project, ['pyproject.toml', 'setup.cfg', 'tox.ini', ...requirementsFiles(project)], /\bpytest\b/);
}
