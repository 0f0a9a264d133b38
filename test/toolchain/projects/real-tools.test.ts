import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, symlinkSync, unlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it, onTestFinished, type TestContext } from 'vitest';
import type { Phase } from '../../../src/pipeline/config/configuration.ts';
import { checkout, type Tree, works } from '../checkout.ts';
import { ci, manifest, only } from './support.ts';

function need(context: TestContext, script: string): void {
  if (!process.env.CI && !works(script)) context.skip(`\`${script}\` fails on this machine.`);
}

/** `run` goes through the phases in order, and names the first that fails. */
async function open(tree: Tree, env?: Record<string, string>) {
  const [project, { folder }] = [await only(tree), checkout(tree, env)];
  async function run(...phases: Phase[]): Promise<{ failed?: Phase; log: string }> {
    let log = '';
    for (const phase of phases) {
      for (const command of project[phase]) {
        const result = await folder.run(command);
        log += result.log;
        if (result.exitCode !== 0) return { failed: phase, log };
      }
    }
    return { log };
  }
  const write = (path: string, text: string): void => writeFileSync(join(folder.root, path), text);
  return { run, write, root: folder.root };
}

it('names a failing Python test although another file cannot be imported', async (context) => {
  need(context, 'python3 -m pytest --version');
  const { run } = await open({
    'pytest.ini': '[pytest]\naddopts = -x\n',
    'test_a.py': 'import missing_module\n',
    'test_b.py': 'def test_total():\n    assert 1 == 2\n',
  });
  expect(await run('setup', 'test')).toEqual({
    failed: 'test',
    log: expect.stringContaining('FAILED test_b.py::test_total'),
  });
});

it("runs CI's Python tests in the project's own environment", async (context) => {
  need(context, 'python3 -c "import ensurepip"');
  const { run } = await open({
    'api/requirements.txt': '--no-index\n',
    'api/test_env.py':
      'import sys, unittest\nclass T(unittest.TestCase):\n  def test_env(self): self.assertIn("api/.venv", sys.prefix)\n',
    ...ci('cd api\npip install -r requirements.txt\npython -m unittest'),
  });
  expect(await run('setup', 'test')).toEqual({ log: expect.stringContaining('Ran 1 test') });
});

it('names passing Go tests through Make, and fails the build on a compile error', async (context) => {
  need(context, 'go version && make --version');
  const tree = {
    'go.mod': 'module example.com/cart\n\ngo 1.18\n',
    'cart.go': 'package cart\n',
    'cart_test.go': 'package cart\nimport "testing"\nfunc TestTotal(t *testing.T) {}\n',
    Makefile: 'test:\n\tgo test ./...\n',
  };
  const { run, write } = await open(tree, { GOCACHE: execFileSync('go', ['env', 'GOCACHE']).toString().trim() });
  expect(await run('setup', 'build', 'test')).toEqual({ log: expect.stringContaining('--- PASS: TestTotal') });
  write('cart.go', 'package cart\nvar a int = ""\n');
  expect(await run('build')).toMatchObject({ failed: 'build' });
});

it('names the failing tests of every Rust crate', async (context) => {
  need(context, 'cargo --version');
  const crate = (name: string): Tree => ({
    [`${name}/Cargo.toml`]: `[package]\nname = "${name}"\nversion = "0.1.0"\n[lib]\ndoctest = false\n`,
    [`${name}/src/lib.rs`]: `#[test]\nfn fails_in_${name}() { panic!() }\n`,
  });
  const { run, write } = await open({
    'Cargo.toml': '[workspace]\nmembers = ["a", "b"]\n',
    ...crate('a'),
    ...crate('b'),
  });
  expect(await run('setup', 'build', 'test')).toEqual({
    failed: 'test',
    log: expect.stringMatching(/fails_in_a.*fails_in_b/s),
  });
  write('a/src/lib.rs', 'fn');
  expect(await run('build')).toMatchObject({ failed: 'build' });
});

it("turns a CMake project's tests on, and shows a failing test's output", async (context) => {
  need(context, 'cmake --version && cc --version');
  const { run, write } = await open({
    'CMakeLists.txt': `cmake_minimum_required(VERSION 3.16)\nproject(cart C)\noption(CART_BUILD_TESTS "" OFF)
if(CART_BUILD_TESTS)\nenable_testing()\nadd_executable(total total.c)\nadd_test(NAME total COMMAND total)\nendif()\n`,
    'total.c': '#include <stdio.h>\nint main(void) { puts("off by one"); return 1; }\n',
  });
  expect(await run('setup', 'build', 'test')).toEqual({ failed: 'test', log: expect.stringContaining('off by one') });
  write('total.c', 'int main(');
  expect(await run('build')).toMatchObject({ failed: 'build' });
});

it('downloads all that Maven needs during set-up, and fails the build on Java that does not compile', async (context) => {
  const downloads = fileURLToPath(new URL('../../../node_modules/.cache/maven', import.meta.url));
  if (!process.env.CI && !existsSync(join(downloads, 'complete')))
    context.skip('Run `node scripts/maven-repository.js` first.');
  const paths = ['pom.xml', 'src/main/java/Cart.java', 'src/test/java/CartTest.java'];
  const tree = Object.fromEntries(
    paths.map((path) => [path, readFileSync(new URL(`../../fixtures/maven/${path}`, import.meta.url), 'utf8')]),
  );
  const { run, write, root } = await open(tree);
  // Java ignores HOME, and Maven reads .mavenrc from it.
  write('../.mavenrc', 'MAVEN_OPTS="-Duser.home=$HOME -XX:TieredStopAtLevel=1 -XX:+UseSerialGC"');
  mkdirSync(join(root, '../.m2'));
  const mirror = join(root, '../mirror');
  symlinkSync(downloads, mirror);
  write(
    '../.m2/settings.xml',
    `<settings><mirrors><mirror><id>test</id><mirrorOf>*</mirrorOf><url>file://${mirror}</url></mirror></mirrors></settings>`,
  );
  expect((await run('setup')).failed).toBeUndefined();
  unlinkSync(mirror);
  expect(await run('test')).toEqual({ log: expect.stringContaining('Tests run: 1, Failures: 0') });
  write('src/main/java/Cart.java', 'class Cart {');
  expect(await run('build')).toEqual({ failed: 'build', log: expect.stringContaining('Cart.java') });
});

describe('a missing package manager', () => {
  /** A registry on loopback whose only package stands in for pnpm. */
  async function registry(): Promise<{ env: Record<string, string>; hash: string }> {
    const fields = { name: 'pnpm', version: '9.99.0', bin: { pnpm: 'pnpm.sh' } };
    const { root } = checkout({
      ...manifest(fields, 'package'),
      'package/pnpm.sh': '#!/bin/sh\necho "provided pnpm $1"\n',
    }).folder;
    const archive = execFileSync('tar', ['-cz', '-C', root, 'package']);
    const server = createServer(({ url, headers }, response) => {
      const versions = { [fields.version]: { ...fields, dist: { tarball: `http://${headers.host}/pnpm.tgz` } } };
      response.end(url?.endsWith('.tgz') ? archive : JSON.stringify({ name: 'pnpm', versions }));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const env = { npm_config_registry: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
    return { env, hash: createHash('sha512').update(archive).digest('hex') };
  }
  const pinned = (hash: string): Tree => ({
    ...manifest({ packageManager: `pnpm@9.99.0+sha512.${hash}`, scripts: { test: 'ava' } }),
    'pnpm-lock.yaml': '',
  });

  it('is installed at the pinned version, also by two set-ups at once', async () => {
    const { env, hash } = await registry();
    const { run } = await open(pinned(hash), env);
    const results = await Promise.all([run('setup', 'test'), run('setup', 'test')]);
    expect(results).toEqual(Array(2).fill({ log: expect.stringContaining('provided pnpm test') }));
  });

  it('is refused if it does not match the pinned hash', async () => {
    const { run } = await open(pinned('00'), (await registry()).env);
    expect(await run('setup')).toEqual({ failed: 'setup', log: expect.stringContaining('does not match the hash') });
  });
});
