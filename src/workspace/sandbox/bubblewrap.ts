// Runs commands in a bubblewrap sandbox, and checks whether bubblewrap works on this machine.

import { execFile } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { getOrCreate } from '../../collections.ts';
import { SluiceError } from '../../errors.ts';
import type { CommandResult } from '../command.ts';
import type { Environment } from '../git.ts';
import { DEFAULT_PATH } from '../system-programs.ts';
import { mountArguments, type SandboxFolders } from './mounts.ts';
import { type PreparedCommand, runSupervised } from './supervise.ts';
import { currentUser, findSystemPaths, type VisiblePaths } from './visible-paths.ts';

type ProbeResult = { works: true; program: string } | { works: false; installed: boolean; reason: string };

interface Bubblewrap {
  program: string;
  paths: VisiblePaths;
  hidden: string[];
}

const ISOLATION = [
  ...['--unshare-all', '--cap-drop', 'ALL', '--new-session', '--die-with-parent'],
  ...['--proc', '/proc', '--dev', '/dev', '--tmpfs', '/tmp', '--tmpfs', '/var/tmp'],
  // Only the uid protects the kernel's settings, so root could change them even without capabilities.
  ...['--ro-bind', '/proc/sys', '/proc/sys'],
];

const PROBE_TIMEOUT_MS = 30_000;

const probesByPath = new Map<string, Promise<ProbeResult>>();

/** Only a successful probe is cached, so that one failure on a busy machine does not disable a worker permanently. */
export async function findBubblewrap(env: Environment): Promise<ProbeResult> {
  const path = env.PATH ?? DEFAULT_PATH;
  const result = getOrCreate(probesByPath, path, () => probe(path));
  if (!(await result).works) probesByPath.delete(path);
  return result;
}

export async function runIsolated(
  command: PreparedCommand,
  folders: SandboxFolders,
  bubblewrap: Bubblewrap,
): Promise<CommandResult> {
  const { status, ...result } = await runSupervised(command, {
    program: bubblewrap.program,
    args: [
      ...ISOLATION,
      ...(command.network ? ['--share-net'] : []),
      ...mountArguments(bubblewrap.paths, bubblewrap.hidden, folders),
      ...['--ro-bind-data', '3', '/etc/passwd', '--json-status-fd', '4'],
      ...['--remount-ro', '/', '--chdir', folders.mountPath, '--'],
    ],
    env: { ...command.env, HOME: folders.home, TMPDIR: '/tmp' },
    cwd: '/',
    input: passwdFile(folders.home),
    memoryFolders: ['/tmp', '/var/tmp', '/dev'],
    sandboxed: true,
  });
  // Bubblewrap exits with 1 if it cannot create the sandbox. That must not be reported as the command's own failure.
  if (result.exitCode === 1 && !status.includes('"exit-code"')) {
    const message = `The sandbox could not start the command (${result.log.trim()}). Run \`sluice doctor\` to check it.`;
    throw new SluiceError('internal', message);
  }
  return result;
}

/** Java and ssh read the home folder from /etc/passwd and ignore HOME. */
function passwdFile(home: string): string {
  const user = `${currentUser()?.username ?? 'sluice'}:x:${process.getuid?.()}:${process.getgid?.()}::${home}:/bin/sh`;
  return `${user}\nnobody:x:65534:65534::/nonexistent:/bin/false\n`;
}

async function probe(path: string): Promise<ProbeResult> {
  if (process.platform !== 'linux') {
    const reason = 'The sandbox needs bubblewrap, which only Linux has. Run Sluice on Linux.';
    return { works: false, installed: false, reason };
  }
  const candidates = path.split(':').map((folder) => join(folder, 'bwrap'));
  const program = candidates.find((file) => isAbsolute(file) && isExecutable(file));
  if (program === undefined) {
    const advice = 'Install it, for example with `sudo apt-get install bubblewrap`.';
    return { works: false, installed: false, reason: `bubblewrap (\`bwrap\`) is not on PATH. ${advice}` };
  }
  const args = [...ISOLATION, ...mountArguments(findSystemPaths(), []), '--', '/bin/sh', '-c', ':'];
  return new Promise((resolve) => {
    execFile(program, args, { env: {}, cwd: '/', timeout: PROBE_TIMEOUT_MS }, (error, _stdout, stderr) => {
      if (!error) return resolve({ works: true, program });
      const cause = stderr.trim().split('\n')[0] || `it ended with ${error.signal ?? error.code}`;
      const reason = `bubblewrap cannot start a sandbox (${cause}). ${adviceFor(cause)}`;
      resolve({ works: false, installed: true, reason });
    });
  });
}

/** Bubblewrap uses the same exit code for all failures, so its message is matched. */
function adviceFor(cause: string): string {
  if (/uid map|RTM_NEWADDR/.test(cause)) {
    return 'AppArmor is the usual cause: give bwrap a profile, or run `sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0`.';
  }
  if (/mount proc/.test(cause)) {
    return 'In a container, /proc must not be masked: start it with `--security-opt systempaths=unconfined`.';
  }
  return 'Allow unprivileged user namespaces; in a container, the seccomp and AppArmor profiles must allow them too.';
}

function isExecutable(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
