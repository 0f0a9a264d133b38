// Builds actionlint with Go, into a folder of this checkout. Outside CI, its tests are skipped if it is missing.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const MODULE = 'github.com/rhysd/actionlint/cmd/actionlint@v1.7.12';

const folder = fileURLToPath(new URL('../node_modules/.cache/bin', import.meta.url));
const isInstalled = ['actionlint', `${folder}/actionlint`].some((program) => !spawnSync(program, ['--version']).error);

if (process.env.CI && !isInstalled) {
  const { status } = spawnSync('go', ['install', MODULE], { env: { ...process.env, GOBIN: folder }, stdio: 'inherit' });
  if (status !== 0) console.error('The tests that run actionlint cannot run: Go is missing, or `go install` failed.');
}
