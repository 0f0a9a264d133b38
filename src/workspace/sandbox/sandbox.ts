// The only way to run a repository's command. Commands are isolated with bubblewrap if it works on this machine.

import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { SluiceError } from '../../errors.ts';
import { debug } from '../../log.ts';
import type { SandboxSettings } from '../../pipeline/config/configuration.ts';
import { capitalize } from '../../text/plain.ts';
import { type CommandResult, type ShellCommand, toShellScript } from '../command.ts';
import type { Environment } from '../git.ts';
import { findBubblewrap, runIsolated } from './bubblewrap.ts';
import { buildEnvironment, listWithheldVariables } from './environment.ts';
import { findRegistryLogins } from './logins.ts';
import type { SandboxFolders } from './mounts.ts';
import { canWatchProcesses } from './process-tree.ts';
import { type PreparedCommand, runSupervised } from './supervise.ts';
import { findVisiblePaths } from './visible-paths.ts';

export interface SandboxOptions {
  /** Sluice's own environment. Only allow-listed variables reach commands. */
  env: Environment;
  /** The caller has already applied any limits of the App's operator to these settings. */
  settings: SandboxSettings;
  /** Whether commands without `needsNetwork` may use the network. */
  network: boolean;
  /** The reason why commands must not run without bubblewrap. Unset if they may. */
  required?: string;
  /** Values that never reach a command, under any name, even if `settings.env` lists the variable. */
  credentials: string[];
  /** Files and folders to hide even if they are inside a visible folder. A command's own folders stay visible. */
  hidden: string[];
  /** The code comes from a fork, so the files that `settings.env` points to stay hidden. */
  fork?: boolean;
  /** `env` belongs to the App's operator, so a repository cannot ask for any of it. */
  operatorEnv?: boolean;
}

/** Runs commands with an allow-listed environment and resource limits, and isolates them if it can. */
export interface Sandbox {
  isolated: boolean;
  /** Each command that does not need the network gets a private one. */
  isolatesNetwork?: boolean;
  /** A message for the report if commands are not isolated, a limit is not enforced, or a file is hidden. */
  notice?: string;
  /** Every command is refused, because the sandbox is required and does not work. */
  refusesCommands?: boolean;
  /** The job's variables that commands do not receive, but that `sandbox.env` could pass to them. */
  withheldVariables: string[];
  /** The passwords and tokens that `sandbox.env` gives to commands. */
  secrets: string[];
  /**
   * Resolves for any exit code. Rejects if the command is refused or exceeds a limit, and on abort with
   * `signal.reason`.
   */
  run(command: ShellCommand, folders: SandboxFolders, signal: AbortSignal): Promise<CommandResult>;
}

/** Checks whether bubblewrap can isolate a command here. If it cannot, `reason` gives the cause and the fix. */
export async function probeSandbox(env: Environment): Promise<{ works: true } | { works: false; reason: string }> {
  const found = await findBubblewrap(env);
  return found.works ? { works: true } : { works: false, reason: found.reason };
}

/** Chooses between isolating commands, refusing them, and running them without isolation. */
export async function openSandbox(options: SandboxOptions): Promise<Sandbox> {
  const probe = await findBubblewrap(options.env);
  const required =
    options.required ?? (options.settings.required ? 'the configuration sets sandbox.required' : undefined);
  const decision = probe.works ? 'Using bubblewrap' : `Not using bubblewrap: ${probe.reason}`;
  debug('decision', decision, { required });
  const passed = { passEnv: options.settings.env, credentials: options.credentials };
  const { files, secrets, notices } = findRegistryLogins(options.env, { ...passed, showFiles: !options.fork });
  const withheldVariables = options.operatorEnv ? [] : listWithheldVariables(options.env, passed);
  const common = { secrets, withheldVariables, isolated: probe.works };
  if (probe.works) {
    const bubblewrap = { program: probe.program, paths: findVisiblePaths(options.env), hidden: options.hidden };
    const run: Sandbox['run'] = async (command, folders, signal) => {
      const readable = [...folders.readable, ...files];
      return runIsolated(prepareCommand(command, options, signal), { ...folders, readable }, bubblewrap);
    };
    return { ...common, isolatesNetwork: !options.network, notice: notices.join(' ') || undefined, run };
  }
  if (required !== undefined) {
    const requirement = capitalize(required).replace(/\.?$/, '.');
    const notice = `The repository's commands are not run without the sandbox. ${requirement} ${probe.reason}`;
    return { ...common, refusesCommands: true, notice, run: () => Promise.reject(new SluiceError('refused', notice)) };
  }
  const run: Sandbox['run'] = async (command, folders, signal) =>
    runWithoutIsolation(prepareCommand(command, options, signal), folders);
  return { ...common, notice: noIsolationNotice(options.network, probe.reason), run };
}

function prepareCommand(command: ShellCommand, options: SandboxOptions, signal: AbortSignal): PreparedCommand {
  const network = options.network || command.needsNetwork === true;
  const { env, assignments } = buildEnvironment(options.env, {
    passEnv: [...options.settings.env, ...(command.passEnv ?? [])],
    commandEnv: command.env ?? {},
    credentials: options.credentials,
    network,
  });
  return {
    // /usr/bin/env sets the command's own variables last, so that a variable such as LD_PRELOAD cannot affect
    // bubblewrap or the watchdog.
    argv: ['/usr/bin/env', '--', ...assignments, '/bin/sh', '-c', '--', toShellScript(command)],
    env,
    network,
    limits: options.settings.resource_limits,
    tempFolder: options.env.TMPDIR || '/tmp',
    signal,
    original: command,
  };
}

function noIsolationNotice(network: boolean, reason: string): string {
  return [
    'Commands run without the sandbox: their environment is allow-listed, but they can reach whatever Sluice can.',
    ...(network ? [] : ['The network cannot be turned off.']),
    ...(canWatchProcesses() ? [] : ['The limits on memory and processes are not enforced on this system.']),
    reason,
  ].join(' ');
}

/**
 * Starts a watchdog in the process group, and then executes the command. Descriptor 3 closes when Sluice exits, even on
 * SIGKILL, and the watchdog then kills the group. The watchdog is forked twice, so that it is not a child that the
 * command would wait for.
 */
const WATCHDOG_SCRIPT = '( (read -r _ <&3; kill -s KILL 0) >/dev/null 2>&1 4>&- & ); exec "$@" 3<&- 4>&-';

/** Runs a command with the allow-listed environment and the resource limits, but without isolation. */
async function runWithoutIsolation(command: PreparedCommand, folders: SandboxFolders): Promise<CommandResult> {
  const tempFolder = join(folders.home, 'tmp');
  await mkdir(tempFolder, { recursive: true, mode: 0o700 });
  const { status: _, ...result } = await runSupervised(command, {
    program: '/bin/sh',
    args: ['-c', WATCHDOG_SCRIPT, 'sh'],
    env: { ...command.env, HOME: folders.home, TMPDIR: tempFolder },
    cwd: folders.folder,
    memoryFolders: [],
    sandboxed: false,
  });
  return result;
}
