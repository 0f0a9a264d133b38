import { execFile } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { SluiceError } from '../../errors.ts';
import type { CommandResult } from '../command.ts';
import type { Environment } from '../git.ts';
import { DEFAULT_PATH } from './environment.ts';
import { mountArguments, type SandboxFolders } from './mounts.ts';
import { type PreparedCommand, runSupervised } from './supervise.ts';
import { currentUser, findSystemPaths, type VisiblePaths } from './visible-paths.ts';

type ProbeResult = { works: true; program: string } | { works: false; reason: string };

export interface Bubblewrap {
  program: string;
  host: VisiblePaths;
  hidden: string[];
}

const ISOLATION = [
  ...['--unshare-all', '--cap-drop', 'ALL', '--new-session', '--die-with-parent'],
  ...['--proc', '/proc', '--dev', '/dev', '--tmpfs', '/tmp', '--tmpfs', '/var/tmp'],
  // The kernel's settings are guarded by uid alone, so root could change them even with no capabilities.
  ...['--ro-bind', '/proc/sys', '/proc/sys'],
];

const PROBE_TIMEOUT_MS = 30_000;

const probesByPath = new Map<string, Promise<ProbeResult>>();

/** Only a success is remembered: one failed probe on a busy machine must not disable a worker for good. */
export async function findBubblewrap(env: Environment): Promise<ProbeResult> {
  const path = env.PATH ?? DEFAULT_PATH;
  const found = probesByPath.get(path) ?? probe(path);
  probesByPath.set(path, found);
  if (!(await found).works) probesByPath.delete(path);
  return found;
}

export async function runIsolated(
  launch: PreparedCommand,
  place: SandboxFolders,
  bubblewrap: Bubblewrap,
): Promise<CommandResult> {
  const { report, ...result } = await runSupervised(launch, {
    program: bubblewrap.program,
    args: [
      ...ISOLATION,
      ...(launch.network ? ['--share-net'] : []),
      ...mountArguments(bubblewrap.host, bubblewrap.hidden, place),
      ...['--ro-bind-data', '3', '/etc/passwd', '--json-status-fd', '4'],
      ...['--remount-ro', '/', '--chdir', place.seenAt, '--'],
    ],
    env: { ...launch.env, HOME: place.home, TMPDIR: '/tmp' },
    cwd: '/',
    input: passwdFile(place.home),
    memoryFolders: ['/tmp', '/var/tmp', '/dev'],
  });
  // Bubblewrap exits with 1 when it cannot set up, which must not pass for the command's own failure.
  if (result.exitCode === 1 && !report.includes('"exit-code"')) {
    throw new SluiceError(
      'internal',
      `The sandbox could not start the command (${result.log.trim()}). Run \`sluice doctor\` to check it.`,
    );
  }
  return result;
}

/** Java and ssh take the home folder from here, not from HOME. */
function passwdFile(home: string): string {
  const user = `${currentUser()?.username ?? 'sluice'}:x:${process.getuid?.()}:${process.getgid?.()}::${home}:/bin/sh`;
  return `${user}\nnobody:x:65534:65534::/nonexistent:/bin/false\n`;
}

async function probe(path: string): Promise<ProbeResult> {
  if (process.platform !== 'linux') {
    return { works: false, reason: 'The sandbox needs bubblewrap, which only Linux has. Run Sluice on Linux.' };
  }
  const program = path
    .split(':')
    .map((folder) => join(folder, 'bwrap'))
    .find((file) => isAbsolute(file) && isExecutable(file));
  if (program === undefined) {
    return {
      works: false,
      reason: 'bubblewrap (`bwrap`) is not on PATH. Install it, for example with `sudo apt-get install bubblewrap`.',
    };
  }
  const args = [...ISOLATION, ...mountArguments(findSystemPaths(), []), '--', '/bin/sh', '-c', ':'];
  return new Promise((resolve) => {
    execFile(program, args, { env: {}, cwd: '/', timeout: PROBE_TIMEOUT_MS }, (error, _stdout, stderr) => {
      if (!error) return resolve({ works: true, program });
      const cause = stderr.trim().split('\n')[0] || `it ended with ${error.signal ?? error.code}`;
      resolve({ works: false, reason: `bubblewrap cannot start a sandbox (${cause}). ${adviceFor(cause)}` });
    });
  });
}

/** Bubblewrap tells its failures apart only in words. */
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
