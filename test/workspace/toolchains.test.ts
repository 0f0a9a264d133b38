import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openSandbox, probeSandbox } from '../../src/workspace/sandbox/sandbox.ts';
import { cleanEnv, newFolder } from '../support/processes.ts';

const { works } = await probeSandbox(cleanEnv());
const resource_limits = { timeout_seconds: 120, max_memory_mb: 4096, max_processes: 200, max_output_mb: 1 };

const open = (env, { named = [], ...options } = {}) =>
  openSandbox({
    env,
    settings: { env: named, resource_limits },
    network: false,
    credentials: [],
    hidden: [],
    ...options,
  });

async function run(script, env = process.env) {
  const folder = newFolder();
  const folders = { folder, mountPath: folder, home: newFolder(), scratch: newFolder(), readable: [] };
  return (await open(env)).run({ script: `set -e\n${script}` }, folders, new AbortController().signal);
}

test('the withheld variables are those that sandbox.env could pass on', async () => {
  const env = cleanEnv({ DATABASE_URL: 'postgres://db', NAMED: 'x', COPY: 'own-token', INPUT_MODEL: 'm', TZ: 'UTC' });
  const options = { named: ['NAMED'], credentials: ['own-token'] };
  const { withheldVariables } = await open(env, options);
  expect(withheldVariables).toEqual(['DATABASE_URL', 'GIT_CONFIG_NOSYSTEM', 'NODE_COMPILE_CACHE']);
  expect((await open(env, { ...options, operatorEnv: true })).withheldVariables).toEqual([]);
});

test.runIf(works)('the sandbox has shared memory, /var/tmp, a terminal and the list of processors', async () => {
  const script = 'touch /dev/shm/a /var/tmp/a; test -c /dev/ptmx; cat /sys/devices/system/cpu/online; nproc';
  const outside = execFileSync('sh', ['-c', 'cat /sys/devices/system/cpu/online; nproc'], { encoding: 'utf8' });
  expect((await run(script)).log).toBe(outside);
});

test.runIf(works).each([
  ['a mirror are shown', '<mirror/><!-- <password>example</password> -->', '<mirror/>'],
  ['a password are replaced by valid empty ones', '<password>made-up</password>', '<settings/>'],
])("Maven's machine-wide settings with %s", async (_, content, seen) => {
  const maven = newFolder();
  for (const name of ['bin', 'conf']) mkdirSync(join(maven, name));
  writeFileSync(join(maven, 'bin/m2.conf'), '');
  writeFileSync(join(maven, 'conf/settings.xml'), `<settings>${content}</settings>`);
  const { log } = await run(`cat ${maven}/conf/settings.xml`, { PATH: `${maven}/bin:${cleanEnv().PATH}` });
  expect([log.includes(seen), log.includes('made-up')]).toEqual([true, false]);
});

const POM =
  '<project><modelVersion>4.0.0</modelVersion><groupId>a</groupId><artifactId>a</artifactId><version>1</version></project>';

for (const [program, script] of [
  [
    'mvn',
    `echo '${POM}' > pom.xml; mvn -B -q -o validate; keytool -list -cacerts -storepass changeit | grep -q trusted`,
  ],
  ['go', 'go mod init a; echo "package a" > a.go; go build'],
  ['cmake', 'echo "project(a C)" > CMakeLists.txt; cmake -B build'],
]) {
  test.runIf(works)(`${program} works in the sandbox`, async ({ skip }) => {
    skip(
      !process.env.CI && spawnSync('sh', ['-c', `command -v ${program}`]).status !== 0,
      `${program} is not installed.`,
    );
    const { exitCode, log } = await run(script);
    expect(exitCode, log).toBe(0);
  });
}
