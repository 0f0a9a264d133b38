import type { Files } from '../workspace/files.ts';
import { detectRootManager, managerProgram, type RootProject, readRootProject } from './root-project.ts';
import { PROJECT_PATH_PREFIX } from './tools.ts';
import { asObject } from './untyped-data.ts';

/** `.venv` is where set-up installs; without one, the machine's Python runs. */
const PYTEST = 'PATH="$PWD/.venv/bin:$PATH" python3 -m pytest';
/** Without `-v`, a suite that skips every test looks like one that passed. */
const GO_TEST = 'go test ./... -v';

/** How each runs, for a repository that has no test command yet. */
export const TEST_FRAMEWORK_COMMANDS: Readonly<Record<string, string>> = {
  jest: `${PROJECT_PATH_PREFIX} jest`,
  mocha: `${PROJECT_PATH_PREFIX} mocha`,
  pytest: PYTEST,
  vitest: `${PROJECT_PATH_PREFIX} vitest run`,
  'go-test': GO_TEST,
};

export async function findBenchmarkCommand(files: Files): Promise<string | undefined> {
  const project = await readRootProject(files);
  const script = ['bench', 'benchmark'].find((name) => asObject(project.manifest.scripts)[name]);
  if (script) return `${managerProgram((await detectRootManager(project)).name)} run ${script}`;
  if (hasGoCode(project)) return "go test -run '^$' -bench . -benchmem ./...";
  return project.has('Cargo.toml') && project.paths.some((path) => path.startsWith('benches/'))
    ? 'cargo bench'
    : undefined;
}

/** A Hugo site has a go.mod and no package, and there `go test` fails. */
function hasGoCode(project: RootProject): boolean {
  return project.has('go.mod') && project.paths.some((path) => path.endsWith('.go'));
}
