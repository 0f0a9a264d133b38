import { expect, it } from 'vitest';
import { withoutInstallScripts } from '../../src/toolchain/install-scripts.ts';

const restrict = (script, files = {}, more = {}) =>
  withoutInstallScripts(
    { script, ...more },
    { list: async () => Object.keys(files), read: async (path) => files[path] && Buffer.from(files[path]) },
  );
const PIP = 'python3 -m venv .venv && .venv/bin/python -m pip install';

it.each([
  ['npm ci --no-audit', 'npm ci --ignore-scripts --no-audit'],
  ['cd web && pnpm install', 'cd web && pnpm install --ignore-scripts --ignore-pnpmfile'],
  ['bun install --frozen-lockfile', 'bun install --ignore-scripts --frozen-lockfile'],
  ['yarn install --immutable', expect.stringMatching(/--ignore-scripts .*--mode=skip-build\) --immutable$/)],
  ['composer install --no-progress', 'composer install --no-scripts --no-plugins --no-progress'],
  [`${PIP} -r requirements.txt pytest || true`, `${PIP} --only-binary=:all: -r requirements.txt pytest || true`],
  ['go mod download', 'go mod download'],
  ['cargo fetch --locked', 'cargo fetch --locked'],
  ["cd './web' && npm audit --json", "cd './web' && npm audit --json"],
])('turns off the scripts of %s, and keeps its network', async (script, expected) => {
  const files = {
    'api/requirements.txt': '# pinned\nrequests[socks]>=2 ; python_version > "3" \\\n  --hash=sha256:ab\n',
  };
  const command = await restrict(script, files, { directory: 'api' });
  expect(command.script).toEqual(expected);
  expect(command.needsNetwork).toBeUndefined();
});

it.each([
  ['bundle install', {}],
  ['sh gradlew --no-daemon', {}],
  ['uv sync --locked', {}],
  ['npm ci && node scripts/download.js', {}],
  ['npm ci', { 'package-lock.json': '{ "resolved": "git+ssh://git@example.com/a.git#1" }' }],
  ['npm ci', { '.npmrc': 'node-options=--require ./a.js' }],
  ['yarn install', { '.yarnrc.yml': 'plugins:\n  - ./a.js' }],
  ['yarn install', { '.yarnrc.yml': undefined }],
  ['cargo fetch', { '.cargo/config.toml': '[build]\nrustc-wrapper = "./a"' }],
  [`${PIP} -e .`, {}],
  [`${PIP} evil.tar.gz`, {}],
  [`${PIP} -r requirements.txt`, { 'requirements.txt': './local' }],
  [`${PIP} -r requirements.txt`, { 'requirements.txt': '--no-binary :all:\nevil' }],
  [`${PIP} -r requirements.txt`, { 'requirements.txt': 'evil @ https://example.com/evil.zip' }],
  [`${PIP} pytest`, { 'venv.py': 'steal()' }],
])('takes the network from %s with %j', async (script, files) => {
  expect(await restrict(script, files)).toMatchObject({ script, needsNetwork: false });
});
