import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import type { SandboxSettings } from '../../src/pipeline/config/configuration.ts';
import type { CommandResult, ShellCommand } from '../../src/workspace/command.ts';
import type { SandboxFolders } from '../../src/workspace/sandbox/mounts.ts';
import { openSandbox, probeSandbox, type SandboxOptions } from '../../src/workspace/sandbox/sandbox.ts';

type Limits = SandboxSettings['resource_limits'];
type TestOptions = Partial<SandboxOptions> & { limits?: Partial<Limits>; named?: string[]; folders?: SandboxFolders };

const root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'sluice-sandbox-')));
afterAll(() => fs.rmSync(root, { recursive: true, force: true }));

const SECRET = `planted-${randomUUID()}`;
const PATH = `${dirname(process.execPath)}:/usr/local/bin:/usr/bin:/bin`;
const LIMITS: Limits = { timeout_seconds: 100, max_memory_mb: 2048, max_processes: 200, max_output_mb: 16 };
const WAIT_OPTIONS = { timeout: 30_000 };

/** A new folder. Files that start with `#!` are executable, and `-> TARGET` makes a link. */
function folderWith(files: Record<string, string> = {}): string {
  const folder = fs.mkdtempSync(join(root, 'f-'));
  for (const [name, text] of Object.entries(files)) {
    const path = join(folder, name);
    fs.mkdirSync(dirname(path), { recursive: true });
    if (text.startsWith('-> ')) fs.symlinkSync(text.slice(3), path);
    else fs.writeFileSync(path, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
  }
  return folder;
}

function locate(program: string): string | undefined {
  return process.env.PATH?.split(':')
    .map((folder) => join(folder, program))
    .find((path) => fs.existsSync(path));
}

const PATH_WITHOUT_BUBBLEWRAP = folderWith(
  Object.fromEntries(
    ['cat', 'env', 'head', 'node', 'seq', 'setsid', 'sh', 'sleep', 'touch'].map((name) => [name, `-> ${locate(name)}`]),
  ),
);

function newFolders(files: Record<string, string> = {}): SandboxFolders {
  const folder = folderWith(files);
  return { folder, mountPath: folder, home: folderWith(), scratch: folderWith(), readable: [] };
}

function optionsFor({ limits, named = [], folders: _, ...options }: TestOptions): SandboxOptions {
  const settings = { env: named, resource_limits: { ...LIMITS, ...limits } };
  return { env: { PATH }, settings, network: false, credentials: [], hidden: [], ...options };
}

async function runIn(
  command: string | ShellCommand,
  setup: TestOptions = {},
  signal: AbortSignal = new AbortController().signal,
): Promise<CommandResult> {
  const sandbox = await openSandbox(optionsFor(setup));
  return sandbox.run(
    typeof command === 'string' ? { script: command } : command,
    setup.folders ?? newFolders(),
    signal,
  );
}

/** Returns a `sleep` command with a unique duration, so that its processes can be found. */
function sleeper(): { script: string; pids(): number[] } {
  const seconds = `90.${Math.random().toString().slice(2, 12)}`;
  const isThisSleep = (pid: string): boolean => {
    try {
      return fs.readFileSync(`/proc/${pid}/cmdline`, 'utf8') === `sleep\0${seconds}\0`;
    } catch {
      return false;
    }
  };
  return { script: `sleep ${seconds}`, pids: () => fs.readdirSync('/proc').filter(isThisSleep).map(Number) };
}

const started = (sleep: { pids(): number[] }, count = 1): Promise<void> =>
  vi.waitFor(() => expect(sleep.pids()).toHaveLength(count), WAIT_OPTIONS);
const ended = (sleep: { pids(): number[] }): Promise<void> => started(sleep, 0);

/** Returns the arguments for a Node process that runs one command, as Sluice would, and prints its log. */
async function sluiceProgram(script: string, setup: TestOptions): Promise<string[]> {
  const folder = folderWith({ 'job.json': JSON.stringify([optionsFor(setup), { script }, newFolders()]) });
  const contents = `
    import { readFileSync } from 'node:fs';
    import { openSandbox } from '../../src/workspace/sandbox/sandbox.ts';
    const [options, command, folders] = JSON.parse(readFileSync(process.argv[2], 'utf8'));
    const sandbox = await openSandbox({ ...options, env: process.env });
    console.log((await sandbox.run(command, folders, new AbortController().signal)).log);`;
  const outfile = join(folder, 'host.mjs');
  const stdin = { contents, resolveDir: import.meta.dirname };
  await build({ stdin, outfile, bundle: true, platform: 'node', format: 'esm' });
  return [outfile, join(folder, 'job.json')];
}

const probe = await probeSandbox({ PATH });

describe.each([
  { mode: 'with bubblewrap', path: PATH, available: probe.works },
  { mode: 'without bubblewrap', path: PATH_WITHOUT_BUBBLEWRAP, available: process.platform === 'linux' },
])('a command $mode', ({ path, available }) => {
  const test = it.runIf(available);
  const run: typeof runIn = (command, setup = {}, signal) =>
    runIn(command, { ...setup, env: { PATH: path, ...setup.env } }, signal);

  async function variables(setup: TestOptions, command: Partial<ShellCommand> = {}): Promise<Record<string, string>> {
    const { stdout } = await run({ script: 'node -p "JSON.stringify(process.env)"', ...command }, setup);
    return JSON.parse(stdout.toString());
  }

  test('returns its exit code, its standard output, and both streams in the log', async () => {
    const { exitCode, stdout, log } = await run('echo out; echo err >&2; exit 1');
    expect([exitCode, stdout.toString()]).toEqual([1, 'out\n']);
    expect(log.split('\n').sort()).toEqual(['', 'err', 'out']);
  });

  test('returns 128 plus the number of the signal that ended it', async () => {
    expect((await run('kill -TERM $$')).exitCode).toBe(143);
  });

  test('has an empty standard input, and can write to /dev/stdout and /dev/stderr', async () => {
    const result = await run('cat && echo report > /dev/stdout && echo note > /dev/stderr');
    expect([result.exitCode, result.stdout.toString()]).toEqual([0, 'report\n']);
  });

  test('still runs where Sluice has no temporary folder', async () => {
    const env = { PATH: path, TMPDIR: join(root, 'missing') };
    expect(execFileSync(process.execPath, await sluiceProgram('echo fine', {}), { env }).toString()).toBe('fine\n\n');
  });

  test('cannot read a descriptor that Sluice inherited', async () => {
    const file = fs.openSync(join(folderWith({ secret: SECRET }), 'secret'), 'r');
    onTestFinished(() => fs.closeSync(file));
    const stdio = ['ignore', 'pipe', ...Array(98).fill('ignore'), file];
    const args = await sluiceProgram('cat /dev/fd/100; echo looked', {});
    expect(execFileSync(process.execPath, args, { env: { PATH: path }, stdio }).toString()).toBe('looked\n\n');
  });

  test('writes to the checkout, the scratch folder and a home that is kept', async () => {
    const folders = newFolders();
    await run(`echo a > a; echo b > ${folders.scratch}/b; echo c > "$HOME/c"; touch "$TMPDIR/d"`, { folders });
    expect((await run(`cat a ${folders.scratch}/b ~/c`, { folders })).log).toBe('a\nb\nc\n');
    expect(fs.readdirSync(folders.folder)).toEqual(['a']);
  });

  test('receives only the allow-listed environment', async () => {
    const home = folderWith({ '.rustup/settings.toml': '' });
    const names = ['GITHUB_TOKEN', 'GITHUB_SHA', 'ACTIONS_RUNTIME_TOKEN', 'INPUT_MODEL', 'NODE_OPTIONS', 'OTHER'];
    const env = { ...Object.fromEntries(names.map((name) => [name, SECRET])), HOME: home, TZ: 'UTC', LC_ALL: 'C' };
    const folders = newFolders();
    const { PWD, OLDPWD, SHLVL, _, ...seen } = await variables({ env, folders });
    expect(seen).toEqual({
      ...{ PATH: path, TZ: 'UTC', LC_ALL: 'C', LANG: expect.stringMatching(/UTF-8$/), CI: 'true' },
      ...{ HOME: folders.home, TMPDIR: expect.any(String), RUSTUP_HOME: join(home, '.rustup') },
    });
  });

  test('receives the variables that the settings name, but never a credential', async () => {
    const env = { DATABASE: 'local', COPY: `Bearer ${SECRET}`, LANG: SECRET };
    const setup = { env, named: ['DATABASE', 'COPY', 'UNSET'], credentials: [SECRET, ''] };
    const seen = await variables(setup, { env: { OWN: 'a b=c', LEAK: SECRET } });
    expect(seen).toMatchObject({ DATABASE: 'local', OWN: 'a b=c' });
    expect(JSON.stringify(seen)).not.toMatch(/planted|UNSET/);
  });

  test('receives proxy and registry addresses only with the network, and only without credentials', async () => {
    const env = { npm_config_registry: 'http://127.0.0.1:1/', HTTPS_PROXY: `http://me:${SECRET}@127.0.0.1:1` };
    expect(await variables({ env })).not.toHaveProperty('npm_config_registry');
    const seen = await variables({ env }, { needsNetwork: true });
    expect(seen.npm_config_registry).toBe(env.npm_config_registry);
    expect(seen).not.toHaveProperty('HTTPS_PROXY');
  });

  test('is rejected if a variable has an invalid name or the script is too long', async () => {
    await expect(run({ script: ':', env: { 'A=B': 'c' } })).rejects.toMatchObject({ kind: 'configuration' });
    await expect(run(`: ${'x'.repeat(3_000_000)}`)).rejects.toThrow('longer than the system allows');
  });

  test('has its background processes killed when it exits', async () => {
    const sleep = sleeper();
    expect((await run(`${sleep.script} & echo done`)).log).toBe('done\n');
    await ended(sleep);
  });

  test('returns even if a daemon keeps its output open', async () => {
    const sleep = sleeper();
    onTestFinished(() => {
      for (const pid of sleep.pids()) process.kill(pid);
    });
    const script = `setsid sh -c 'touch up; exec ${sleep.script}' & until [ -e up ]; do :; done; echo done`;
    expect((await run(script, { limits: { timeout_seconds: 60 } })).log).toBe('done\n');
  });

  test('ends on abort, with every process that it started', async () => {
    const sleep = sleeper();
    const controller = new AbortController();
    const running = run(`setsid ${sleep.script} & trap '' TERM; ${sleep.script}`, {}, controller.signal);
    await started(sleep, 2);
    controller.abort('superseded');
    await expect(running).rejects.toBe('superseded');
    await ended(sleep);
  });

  test('does not start after an abort', async () => {
    const folders = newFolders();
    await expect(run('touch ran', { folders }, AbortSignal.abort('stopped'))).rejects.toBe('stopped');
    expect(fs.readdirSync(folders.folder)).toEqual([]);
  });

  test('ends when Sluice is killed', async () => {
    const sleep = sleeper();
    const args = await sluiceProgram(`${sleep.script} & ${sleep.script}`, {});
    const host = spawn(process.execPath, args, { env: { PATH: path } });
    onTestFinished(() => void host.kill('SIGKILL'));
    await started(sleep, 2);
    host.kill('SIGKILL');
    await ended(sleep);
  });

  test.each<[keyof Limits, number, string, string]>([
    ['timeout_seconds', 0.2, 'timeout', 'sleep 60'],
    ['max_output_mb', 1, 'refused', 'head -c 3000000 /dev/zero >&2'],
    ['max_processes', 5, 'refused', 'for i in $(seq 12); do sleep 60 & done; wait'],
    ['max_memory_mb', 64, 'refused', 'node -e "globalThis.held = Buffer.alloc(1e8, 1); setTimeout(() => {}, 6e4)"'],
  ])('is killed when it exceeds %s', async (setting, limit, kind, script) => {
    await expect(run(script, { limits: { [setting]: limit } })).rejects.toMatchObject({
      kind,
      message: expect.stringContaining(`sandbox.resource_limits.${setting}`),
    });
  });

  test('can run Node under a small memory limit', async () => {
    const result = await run('node -e "setTimeout(() => {}, 700)"', { limits: { max_memory_mb: 100 } });
    expect(result.exitCode).toBe(0);
  });

  test('keeps all standard output, and the last whole lines as the log', async () => {
    const { stdout, log } = await run('seq 1000000 1100000');
    expect(stdout).toHaveLength(100_001 * 8);
    expect(log).toBe(stdout.subarray(-64 * 1024).toString());
    expect((await run('seq 100000 200000')).log).toMatch(/^\d{6}\n/);
  });

  test('cuts one long line at a word, or else at a character', async () => {
    expect((await run(`node -p "'abcdefghij '.repeat(2e4)"`)).log).toMatch(/^abcdefghij /);
    expect((await run(`node -p "'€'.repeat(1e5) + '!'"`)).log).toMatch(/^€+!\n$/);
  });

  test('does not let one stream split a line of the other', async () => {
    const { log } = await run('printf half; sleep 0.1; echo noise >&2; sleep 0.1; echo whole');
    expect(log).toContain('halfwhole\n');
  });
});

describe.runIf(probe.works)('an isolated command', () => {
  it('comes with no notice', async () => {
    const { isolated, notice } = await openSandbox(optionsFor({ required: 'This is a fork.' }));
    expect([isolated, notice]).toEqual([true, undefined]);
  });

  it("finds no secret in any process, in the home folder or in git's configuration", async () => {
    const home = folderWith({ '.gitconfig': `[http]\nextraheader = ${SECRET}\n`, '.ssh/id': SECRET });
    const script = `cat /proc/[0-9]*/environ /proc/[0-9]*/cmdline ${home}/.ssh/id; git config --list; echo looked`;
    const env = { PATH, HOME: home, GITHUB_TOKEN: SECRET };
    const log = execFileSync(process.execPath, await sluiceProgram(script, {}), { env, encoding: 'utf8' });
    expect(log).toMatch(/CI=true.*looked/s);
    expect(log).not.toContain(SECRET);
    expect(log).not.toContain('host.mjs');
  });

  it('does not pass its own variables to bubblewrap', async () => {
    const { log } = await runIn({ script: 'cat /proc/1/environ', env: { OWN: 'mine' } });
    expect(log).toContain('CI=true');
    expect(log).not.toContain('OWN');
  });

  it('sees no private part of the system, has no capabilities, and may not change the system', async () => {
    const { log } = await runIn(`
      for path in /etc/shadow /etc/ssh /etc/ssl/private /etc/gitconfig /etc/npmrc /var/log /sys/class /sys/firmware; do
        [ -e $path ] && echo sees $path
      done
      for path in / /usr /etc /etc/hosts /proc/sys/kernel/core_pattern; do [ -w $path ] && echo writes $path; done
      grep CapEff /proc/self/status`);
    expect(log).toMatch(/^CapEff:\s+0+\n$/);
  });

  it('reaches a loopback server only when it is given the network', async () => {
    const requests: (string | undefined)[] = [];
    const server = createServer((request, response) => response.end(String(requests.push(request.url))));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const call = (name: string): string =>
      `node -e "fetch('http://127.0.0.1:${(server.address() as AddressInfo).port}/${name}')"`;

    expect((await runIn(call('closed'))).log).toContain('ECONNREFUSED');
    await runIn({ script: call('setup'), needsNetwork: true });
    await runIn(call('open'), { network: true });
    expect(requests).toEqual(['/setup', '/open']);
  });

  it('has a loopback of its own', async () => {
    const folders = newFolders({
      'self.js': `const server = require('http').createServer((_, response) => response.end('pong'));
        server.listen(0, 'localhost', async () => {
          console.log(await (await fetch('http://localhost:' + server.address().port)).text());
          process.exit();
        });`,
    });
    expect((await runIn('node self.js', { folders })).log).toBe('pong\n');
  });

  it('sees its checkout at the path where set-up ran, and further folders read-only', async () => {
    const mountPath = folderWith({ file: 'original' });
    const objects = folderWith({ object: 'object\n' });
    const folders = { ...newFolders({ file: 'copy\n' }), mountPath, readable: [objects] };
    const { log } = await runIn(`pwd; cat file ${objects}/object; [ -w ${objects} ] || echo sealed`, { folders });
    expect(log).toBe(`${mountPath}\ncopy\nobject\nsealed\n`);
  });

  it('runs toolchains from the home folder without seeing the other files there', async () => {
    const home = folderWith({
      '.cargo/bin/a': '#!/bin/sh\necho a',
      '.cargo/credentials.toml': SECRET,
      '.pyenv/shims/b': '#!/bin/sh\nexec "$PYENV_ROOT/versions/1/bin/b"',
      '.pyenv/versions/1/bin/b': '#!/bin/sh\necho b',
      '.pyenv/.git/config': SECRET,
      '.nvm/versions/node/v1/bin/c': '-> ../lib/node_modules/c/cli',
      '.nvm/versions/node/v1/lib/node_modules/c/cli': '#!/bin/sh\necho c',
      '.nvm/versions/node/v1/etc/npmrc': SECRET,
      '.local/bin/d': '-> ../share/pipx/venvs/d/bin/d',
      '.local/bin/not-a-program': '-> ../../.netrc',
      '.local/share/pipx/venvs/d/bin/d': '#!/bin/sh\ncat "$(dirname "$(readlink -f "$0")")/../lib/d"',
      '.local/share/pipx/venvs/d/lib/d': 'd\n',
      '.local/share/keyrings/login': SECRET,
      'project/node_modules': '-> ../store/node_modules',
      'project/.env': SECRET,
      'store/node_modules/.bin/e': '-> ../e/cli.js',
      'store/node_modules/e/cli.js': '#!/usr/bin/env node\nrequire("neighbour")',
      'store/node_modules/neighbour/index.js': 'console.log("e")',
      'company.pem': 'certificate\n',
      '.netrc': SECRET,
    });
    const binFolders = ['.cargo/bin', '.pyenv/shims', '.nvm/versions/node/v1/bin', '.local/bin'];
    const path = [...binFolders, 'project/node_modules/.bin', '.', '..'].map((folder) => join(home, folder));
    const env = { HOME: home, PATH: `${path.join(':')}:${PATH}`, SSL_CERT_FILE: join(home, 'company.pem') };
    const script = `a; b; c; d; e; cat "$SSL_CERT_FILE"; grep -Rs planted ${home}`;
    expect((await runIn(script, { env, hidden: [home] })).log).toBe('a\nb\nc\nd\ne\ncertificate\n');
  });

  it('does not see hidden folders and files inside visible folders, but sees its own folders', async () => {
    const tools = folderWith({ shown: 'shown\n', 'key.pem': SECRET, 'data/other/file': SECRET, 'data/own/a': 'own\n' });
    const store = folderWith({ 'private/file': SECRET });
    const own = join(tools, 'data/own');
    const alias = join(folderWith({ data: `-> ${tools}/data` }), 'data');
    const hidden = [alias, join(tools, 'key.pem'), join(store, 'private'), join(tools, 'missing')];
    const folders = { ...newFolders(), folder: own, mountPath: own, readable: [store] };
    const script = `cat ${tools}/shown a; touch b; grep -Rs planted ${tools} ${store}`;
    expect((await runIn(script, { env: { PATH: `${tools}:${PATH}` }, hidden, folders })).log).toBe('shown\nown\n');
  });

  it('has a /tmp of its own, whose files count as memory', async () => {
    const file = `/tmp/${randomUUID()}`;
    const filling = runIn(`head -c 40000000 /dev/zero > ${file}; sleep 60`, { limits: { max_memory_mb: 20 } });
    await expect(filling).rejects.toThrow('max_memory_mb');
    expect(fs.existsSync(file)).toBe(false);
  });

  it('is an error, not a failed command, when the sandbox cannot be set up', async () => {
    const folders = { ...newFolders(), folder: join(root, 'missing') };
    await expect(runIn('true', { folders })).rejects.toThrow('The sandbox could not start the command');
  });

  it.for([
    ['npm', 'npm init --yes && npm pkg set scripts.test="node -p 1" && npm test'],
    ['git', 'git init && git -c user.name=A -c user.email=a@example.com commit --allow-empty -m a'],
    ['python3', 'python3 -c "import json, ssl"'],
    ['cargo', 'cargo init --name sample --vcs none && cargo run --offline'],
  ] as const)("can use this machine's %s", async ([program, script], { skip }) => {
    // A toolchain's shim can be on PATH while its home folder is not this user's.
    if (spawnSync(program, ['--version']).status !== 0) skip();
    const { exitCode, log } = await runIn(script, { env: process.env });
    expect(exitCode, log).toBe(0);
  });
});

describe.runIf(process.platform === 'linux')('where bubblewrap does not work', () => {
  const env = { PATH: PATH_WITHOUT_BUBBLEWRAP };

  it('the notice says what is not enforced, and how to install it', async () => {
    const sandbox = await openSandbox(optionsFor({ env }));
    expect(sandbox.isolated).toBe(false);
    expect(sandbox.notice).toMatch(/without the sandbox.*network cannot be turned off.*install bubblewrap/);
  });

  it('a command that requires it is refused with both reasons', async () => {
    const folders = newFolders();
    await expect(runIn('touch ran', { env, folders, required: 'this is a fork' })).rejects.toMatchObject({
      kind: 'refused',
      message: expect.stringMatching(/This is a fork\. .*not on PATH/),
    });
    expect(fs.readdirSync(folders.folder)).toEqual([]);
  });

  it('the probe says how to fix it, and is repeated only until it succeeds', async () => {
    const folder = folderWith({
      bwrap: '#!/bin/sh\necho call >> "$0.calls"; echo "bwrap: setting up uid map: Permission denied" >&2; exit 1',
    });
    expect(await probeSandbox({ PATH: folder })).toEqual({
      works: false,
      reason: expect.stringMatching(/uid map.*apparmor_restrict_unprivileged_userns=0/),
    });
    fs.writeFileSync(join(folder, 'bwrap'), '#!/bin/sh\necho call >> "$0.calls"');
    await probeSandbox({ PATH: folder });
    expect(await probeSandbox({ PATH: folder })).toEqual({ works: true });
    expect(fs.readFileSync(join(folder, 'bwrap.calls'), 'utf8')).toBe('call\ncall\n');
  });
});
