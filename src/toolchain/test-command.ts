import type { Files } from '../workspace/files.ts';
import { type Project, packageManagerOf, programOf, readProject } from './project.ts';
import { fields } from './reports/json.ts';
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

export async function findBenchmarkCommand(files: Files): Promise<string | undefined> {
  const project = await readProject(files);
  const script = ['bench', 'benchmark'].find((name) => fields(project.manifest.scripts)[name]);
  if (script) return `${programOf((await packageManagerOf(project)).name)} run ${script}`;
  if (hasGoCode(project)) return "go test -run '^$' -bench . -benchmem ./...";
  return project.has('Cargo.toml') && project.paths.some((path) => path.startsWith('benches/'))
    ? 'cargo bench'
    : undefined;
}

/** A Hugo site has a go.mod and no package, and there `go test` fails. */
function hasGoCode(project: Project): boolean {
  return project.has('go.mod') && project.paths.some((path) => path.endsWith('.go'));
}
