// Installs the programs that Sluice is compared with, and runs them so that they can reach only this machine's test servers.
import { execFile, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { cleanEnv, newFolder, ROOT } from '../support/processes.ts';

export const REVIEWDOG_VERSION = '0.20.3';
export const PR_AGENT_VERSION = '0.49.0';

const FOLDER = process.env.BENCH_PEERS ?? join(ROOT, 'node_modules/.cache/peers');
const succeeds = (program, args, env) =>
  spawnSync(program, args, { env: { ...process.env, ...env }, stdio: ['ignore', 'ignore', 'inherit'] }).status === 0;

/** Returns the program's path, or undefined if Go is missing or the build fails. */
export function installReviewdog() {
  const program = join(FOLDER, 'bin/reviewdog');
  const module = `github.com/reviewdog/reviewdog/cmd/reviewdog@v${REVIEWDOG_VERSION}`;
  return existsSync(program) || succeeds('go', ['install', module], { GOBIN: join(FOLDER, 'bin') })
    ? program
    : undefined;
}

/** Returns the folder of a virtual environment, or undefined if Python 3.12 is missing or pip fails. */
export function installPrAgent() {
  const folder = join(FOLDER, 'py');
  const isInstalled =
    existsSync(join(folder, 'bin/pr-agent')) ||
    (succeeds('python3.12', ['-m', 'venv', folder]) &&
      succeeds(join(folder, 'bin/pip'), ['install', '--quiet', `pr-agent[github]==${PR_AGENT_VERSION}`]));
  return isInstalled ? folder : undefined;
}

/** Runs a shell command in a clean environment. A request for any other host goes to a local proxy that refuses it. */
export async function runPeer(command, env) {
  const proxy = createServer((socket) => socket.on('error', () => {}).end('HTTP/1.1 403 Forbidden\r\n\r\n'));
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const proxyUrl = `http://127.0.0.1:${proxy.address().port}`;
  const proxyEnv = { http_proxy: proxyUrl, https_proxy: proxyUrl, no_proxy: '127.0.0.1' };
  try {
    return await promisify(execFile)('sh', ['-c', command], {
      cwd: newFolder(),
      env: cleanEnv({ ...proxyEnv, ...env }),
    });
  } finally {
    proxy.close();
  }
}

/** Runs `work`, and counts the API requests that the local GitHub received meanwhile. */
export async function countRequests(github, work) {
  const before = github.requests.length;
  await work();
  return github.requests.length - before;
}
