// Makes bubblewrap work on GitHub's hosted runners, which do not have it and whose AppArmor settings block it.

import { execFile } from 'node:child_process';
import type { Environment } from '../git.ts';
import { DEFAULT_PATH } from '../system-programs.ts';
import { findBubblewrap } from './bubblewrap.ts';

type Log = (line: string) => void;

const INSTALL = ['apt-get', 'install', '-y', '-qq', '-o', 'DPkg::Lock::Timeout=60', 'bubblewrap'];
const UPDATE_PACKAGE_LISTS = ['apt-get', 'update', '-qq'];
const ALLOW_USER_NAMESPACES = ['sysctl', '-w', 'kernel.apparmor_restrict_unprivileged_userns=0'];

const COMMAND_TIMEOUT_MS = 180_000;

/** A job with several pipelines tries only once. */
const attempts = new WeakMap<Environment, Promise<void>>();

/**
 * Changes the machine only if it is one of GitHub's own, which is discarded after the job, and only as far as necessary.
 * A failure is logged and not thrown, because `openSandbox` decides what happens without a sandbox.
 */
export async function setUpSandboxOnHostedRunner(env: Environment, log: Log): Promise<void> {
  if (env.RUNNER_ENVIRONMENT !== 'github-hosted' || process.platform !== 'linux') return;
  if (!attempts.has(env)) attempts.set(env, setUpBubblewrap(env, log));
  await attempts.get(env);
}

async function setUpBubblewrap(env: Environment, log: Log): Promise<void> {
  const sudo = (command: string[]): Promise<boolean> => runWithSudo(command, env, log);
  let probe = await findBubblewrap(env);
  if (!probe.works && !probe.installed) {
    // Updating the package lists is slow, and the runner's own lists are usually recent enough.
    if (!(await sudo(INSTALL))) {
      await sudo(UPDATE_PACKAGE_LISTS);
      await sudo(INSTALL);
    }
    probe = await findBubblewrap(env);
  }
  if (!probe.works && probe.installed) await sudo(ALLOW_USER_NAMESPACES);
}

/** The command gets no variable except PATH, so it never sees the job's secrets. Resolves to true if it succeeds. */
function runWithSudo(command: string[], env: Environment, log: Log): Promise<boolean> {
  log(`Setting up the sandbox: sudo ${command.join(' ')}`);
  const options = { env: { PATH: env.PATH ?? DEFAULT_PATH }, cwd: '/', timeout: COMMAND_TIMEOUT_MS };
  return new Promise((resolve) => {
    const child = execFile('sudo', command, options, (error, _stdout, stderr) => {
      if (error) log(`That command failed: ${stderr.trim() || error.message}`);
      resolve(!error);
    });
    child.stdin?.end();
  });
}
