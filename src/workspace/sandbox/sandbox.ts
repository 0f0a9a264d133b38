import { SluiceError } from '../../errors.ts';
import type { SandboxSettings } from '../../pipeline/config/configuration.ts';
import { capitalize } from '../../text/plain.ts';
import { type CommandResult, type ShellCommand, toShellScript } from '../command.ts';
import type { Environment } from '../git.ts';
import { findBubblewrap, runIsolated } from './bubblewrap.ts';
import { buildEnvironment, listWithheldVariables, pathsInEnvironment } from './environment.ts';
import { findRegistryLogins } from './logins.ts';
import type { SandboxFolders } from './mounts.ts';
import { runWithoutIsolation } from './plain.ts';
import { canWatchProcesses } from './process-tree.ts';
import type { PreparedCommand } from './supervise.ts';
import { findVisiblePaths } from './visible-paths.ts';

export interface SandboxOptions {
  /** Sluice's own environment; only allow-listed names pass. */
  env: Environment;
  /** Already narrowed by the caller. */
  settings: SandboxSettings;
  /** For commands without `needsNetwork`. */
  network: boolean;
  /** Why commands must not run without bubblewrap; unset where they may. */
  required?: string;
  /** Values that are never passed, under any name, whatever `settings.env` says. */
  credentials: string[];
  /** Folders or files that must stay out of sight even if they lie under a visible one. A `Place` in one still shows. */
  hidden: string[];
  /** The code comes from a fork, so the files that `settings.env` points to stay hidden. */
  fork?: boolean;
  /** `env` belongs to the App's operator, so a repository cannot ask for any of it. */
  operatorEnv?: boolean;
}

export interface Sandbox {
  isolated: boolean;
  /** For the report, when not isolated or a limit cannot be enforced. */
  notice?: string;
  /** Every command is refused, because the sandbox is required and does not work. */
  refusesCommands?: boolean;
  /** The names of the job's variables that commands do not receive, and that `sandbox.env` could pass to them. */
  withheldVariables: string[];
  /** The passwords and tokens that `sandbox.env` gives to commands. */
  secrets: string[];
  /** Resolves for any exit code. Rejects on a refusal or a limit, and with `signal.reason` on abort. */
  run(command: ShellCommand, place: SandboxFolders, signal: AbortSignal): Promise<CommandResult>;
}

/** Whether bubblewrap can isolate a command here, or else the cause and how to mend it. */
export async function probeSandbox(env: Environment): Promise<{ works: true } | { works: false; reason: string }> {
  const found = await findBubblewrap(env);
  return found.works ? { works: true } : found;
}

/** The one way to run a repository's command. */
export async function openSandbox(options: SandboxOptions): Promise<Sandbox> {
  const found = await findBubblewrap(options.env);
  const request = { named: options.settings.env, credentials: options.credentials };
  const { files, secrets, notices } = findRegistryLogins(options.env, { ...request, showFiles: !options.fork });
  const variables = {
    secrets,
    withheldVariables: options.operatorEnv ? [] : listWithheldVariables(options.env, request),
  };
  if (found.works) {
    const host = findVisiblePaths(options.env, pathsInEnvironment(options.env));
    const bubblewrap = { program: found.program, host, hidden: options.hidden };
    return {
      ...variables,
      isolated: true,
      notice: notices.join(' ') || undefined,
      run: async (command, place, signal) =>
        runIsolated(
          prepareCommand(command, options, signal),
          { ...place, readable: [...place.readable, ...files] },
          bubblewrap,
        ),
    };
  }
  if (options.required !== undefined) {
    const notice = `The repository's commands are not run without the sandbox. ${sentence(options.required)} ${found.reason}`;
    const run = (): Promise<never> => Promise.reject(new SluiceError('refused', notice));
    return { ...variables, isolated: false, refusesCommands: true, notice, run };
  }
  return {
    ...variables,
    isolated: false,
    notice: noIsolationNotice(options.network, found.reason),
    run: async (command, place, signal) => runWithoutIsolation(prepareCommand(command, options, signal), place),
  };
}

function prepareCommand(command: ShellCommand, options: SandboxOptions, signal: AbortSignal): PreparedCommand {
  const network = options.network || command.needsNetwork === true;
  const { env, assignments } = buildEnvironment(options.env, {
    named: [...options.settings.env, ...(command.named ?? [])],
    added: command.env ?? {},
    credentials: options.credentials,
    network,
  });
  return {
    // `env` sets the command's own variables last, so that no wrapper runs under one such as LD_PRELOAD.
    argv: ['/usr/bin/env', '--', ...assignments, '/bin/sh', '-c', '--', toShellScript(command)],
    env,
    network,
    limits: options.settings.resource_limits,
    temporary: options.env.TMPDIR || '/tmp',
    signal,
    talk: command.talk,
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

function sentence(text: string): string {
  return `${capitalize(text)}${text.endsWith('.') ? '' : '.'}`;
}
