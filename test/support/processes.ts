import { spawn } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const scratch = mkdtempSync(join(realpathSync(tmpdir()), 'sluice-test-'));
const running = new Set<ReturnType<typeof spawn>>();
afterAll(() => {
  for (const child of running) child.kill('SIGKILL');
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
});

export const newFolder = () => mkdtempSync(join(scratch, 'f'));

/**
 * Returns an environment that inherits no variables from the test process. Its PATH includes this project's ESLint,
 * Biome and Prettier.
 */
export function cleanEnv(extra = {}) {
  return {
    PATH: [dirname(process.execPath), join(realpathSync(join(ROOT, 'node_modules')), '.bin'), '/usr/bin', '/bin'].join(
      ':',
    ),
    HOME: newFolder(),
    TMPDIR: newFolder(),
    GIT_CONFIG_NOSYSTEM: '1',
    NODE_COMPILE_CACHE: join(scratch, 'compiled'),
    ...extra,
  };
}

/**
 * Starts a built entry point with network access limited to loopback. `aheadMs` moves its clock forward, to simulate a
 * job that starts after a lease or a gate has expired. Await `done` for the exit, and use `child` to send signals.
 */
export function startNode(script, args, { env, cwd = newFolder(), aheadMs = 0 }) {
  const preloads = ['loopback-only.js', ...(aheadMs ? [`clock.js?ahead=${aheadMs}`] : [])];
  const imports = preloads.map((file) => `--import=${new URL(file, import.meta.url)}`);
  const child = spawn(process.execPath, [...imports, join(ROOT, script), ...args], {
    env,
    cwd,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  running.add(child);
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const done = new Promise((resolve) => {
    child.on('close', (code, signal) => {
      running.delete(child);
      resolve({ code, signal, ...output });
    });
  });
  return { child, output, done };
}

/** Polls `condition`, and resolves to its first truthy value. */
export async function eventually(condition, timeoutMs = 90_000) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; ) {
    const value = await condition();
    if (value) return value;
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  throw new Error(`Timed out waiting for: ${condition}`);
}
