import { expect, it } from 'vitest';
import { findSetup } from '../../src/toolchain/setup.ts';
import { findTestCommand } from '../../src/toolchain/test-command.ts';
import { filesOf, type Tree } from './checkout.ts';

const manifest = (fields: object = {}): Tree => ({ 'package.json': JSON.stringify(fields) });
const tested = manifest({ scripts: { test: 'node --test' } });

it.each<[Tree, string | undefined]>([
  [{ ...manifest(), 'package-lock.json': '' }, 'npm ci --no-audit --no-fund'],
  [{ ...manifest(), 'yarn.lock': '# yarn lockfile v1' }, 'yarn install --frozen-lockfile'],
  [{ ...manifest(), 'yarn.lock': '#\r\n__metadata:\r\n' }, 'yarn install --immutable'],
  [{ ...manifest(), 'pnpm-lock.yaml': '' }, 'pnpm install --frozen-lockfile'],
  [
    { ...manifest({ packageManager: 'npm@10.0.0' }), 'pnpm-lock.yaml': '', 'package-lock.json': '' },
    'npm ci --no-audit --no-fund',
  ],
  [manifest({ devDependencies: { a: '1' } }), 'npm install --no-package-lock --no-audit --no-fund'],
  [manifest(), undefined],
  [{ 'uv.lock': '', 'requirements.txt': '', 'go.mod': '', 'go.sum': '' }, 'uv sync --frozen && go mod download'],
  [{ 'poetry.lock': '' }, 'POETRY_VIRTUALENVS_IN_PROJECT=true poetry install --no-interaction'],
  [
    { 'requirements.txt': '', 'requirements-dev.txt': '', 'requirements-gpu.txt': '', 'test_a.py': '' },
    'python3 -m venv .venv && .venv/bin/python -m pip install -r requirements-dev.txt -r requirements.txt pytest',
  ],
  [{ 'Cargo.toml': '', 'Cargo.lock': '' }, 'cargo fetch --locked'],
])('sets up %j with %s', async (tree, command) => {
  expect(await findSetup(filesOf(tree))).toBe(command);
});

it.each<[Tree, string | undefined]>([
  [tested, 'npm test'],
  [{ ...tested, 'pnpm-lock.yaml': '' }, 'pnpm test'],
  [{ ...tested, 'yarn.lock': '__metadata:' }, 'yarn test'],
  [{ ...tested, 'scripts/test_data.py': '' }, 'npm test'],
  [manifest({ scripts: { test: 'echo "Error: no test specified" && exit 1' } }), undefined],
  [{ 'package.json': '{' }, undefined],
  [{ 'go.mod': '', 'a.go': '', 'Cargo.toml': '' }, 'go test ./... -v && cargo test --workspace'],
  [{ 'go.mod': '', 'hugo.toml': '' }, undefined],
  [{ 'tests/test_a.py': '' }, 'PATH="$PWD/.venv/bin:$PATH" python3 -m pytest'],
])('tests %j with %s', async (tree, command) => {
  expect(await findTestCommand(filesOf(tree))).toBe(command);
});
