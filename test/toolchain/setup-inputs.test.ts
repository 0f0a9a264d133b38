import { expect, it } from 'vitest';
import { findSetupInputs } from '../../src/toolchain/setup-inputs.ts';

const PROJECT = { 'package.json': '{}', 'package-lock.json': '{}', 'index.js': 'one' };

function inputsOf(changes = {}, ...commands) {
  const files = { ...PROJECT, ...changes };
  const entries = Object.entries(files).map(([path, object]) => [path, { path, object, mode: '100644' }]);
  const tree = { entries: async () => new Map(entries), read: async (path) => files[path] };
  return findSetupInputs(commands.length > 0 ? commands : [{ script: 'npm ci --no-audit --no-fund' }], tree);
}

it('the key ignores the source code, and depends on the command, the manifests and the settings', async () => {
  const keyOf = async (...args) => (await inputsOf(...args)).key;
  const key = await keyOf();
  expect(await keyOf({ 'index.js': 'two' })).toBe(key);
  for (const path of ['package.json', 'package-lock.json', 'lib/package.json', '.nvmrc'])
    expect(await keyOf({ [path]: '{ }' })).not.toBe(key);
  expect(await keyOf({ '.npmrc': 'legacy-peer-deps=true' })).not.toBe(key);
  expect(await keyOf({}, { script: 'npm ci --ignore-scripts' })).not.toBe(key);
});

it.each([
  ['an install script', { 'package.json': '{"scripts":{"prepare":"tsc"}}' }],
  ['an install script after a byte order mark', { 'package.json': '\uFEFF{"scripts":{"postinstall":"tsc"}}' }],
  ['workspaces', { 'package.json': '{"workspaces":["lib"]}' }],
  ['a native addon', { 'binding.gyp': '' }],
  ['a committed program', { 'node_modules/.bin/npm': '' }],
  ['a setting that names a file', { '.npmrc': 'script-shell=./shell' }],
  ['a further step', {}, { script: 'npm ci && npm run build' }],
  ['a second command', {}, { script: 'npm ci' }, { script: 'make' }],
  ['a preloaded module', {}, { script: 'npm ci', env: { NODE_OPTIONS: '--require ./hook' } }],
])('a set-up with %s may depend on the source code', async (_, files, ...commands) => {
  expect(await inputsOf(files, ...commands)).toBeUndefined();
});

it.each([
  ['a', { resolved: 'https://registry.example/a.tgz' }, true],
  ['esbuild', { hasInstallScript: true }, true],
  ['esbuild', { name: 'other', hasInstallScript: true }, false],
  ['@prisma/client', { hasInstallScript: true }, false],
  ['a', { resolved: 'lib', link: true }, false],
  ['a', { resolved: 'file:a.tgz' }, false],
])('an install of %s with %j can be saved: %s', async (name, details, expected) => {
  const listing = JSON.stringify({ packages: { [`node_modules/${name}`]: details } });
  expect(await (await inputsOf()).isComplete(async () => listing)).toBe(expected);
});
