import type { Files } from '../workspace/files.ts';
import { someMatch } from './patterns.ts';
import { detectRootManager, managerProgram, PROJECT_PATH_PREFIX, readRootProject } from './root-project.ts';
import { asObject } from './untyped-data.ts';

/** The command for each test framework, for a repository that has no test command yet. */
export const TEST_FRAMEWORK_COMMANDS: Readonly<Record<string, string>> = {
  jest: `${PROJECT_PATH_PREFIX} jest`,
  mocha: `${PROJECT_PATH_PREFIX} mocha`,
  // Set-up installs into `.venv`. If there is none, the machine's Python runs.
  pytest: 'PATH="$PWD/.venv/bin:$PATH" python3 -m pytest',
  vitest: `${PROJECT_PATH_PREFIX} vitest run`,
  // Without `-v`, a suite that skips every test looks as if it passed.
  'go-test': 'go test ./... -v',
};

export async function findBenchmarkCommand(files: Files): Promise<string | undefined> {
  const project = await readRootProject(files);
  const script = ['bench', 'benchmark'].find((name) => asObject(project.manifest.scripts)[name]);
  if (script) return `${managerProgram(await detectRootManager(project))} run ${script}`;
  // A Hugo site has a go.mod but no Go code, and `go test` fails there.
  if (project.has('go.mod') && someMatch(project.paths, /\.go$/)) return "go test -run '^$' -bench . -benchmem ./...";
  return project.has('Cargo.toml') && someMatch(project.paths, /^benches\//) ? 'cargo bench' : undefined;
}
