// Sets a checkout up: restores a saved install if there is one, and otherwise runs the set-up commands.

import pLimit, { type LimitFunction } from 'p-limit';
import { getOrCreate } from '../collections.ts';
import { messageOf, SluiceError } from '../errors.ts';
import { hashJson } from '../hash.ts';
import { debug, debugError } from '../log.ts';
import { findSavedInstall, type InstalledFiles, type SetupInputs, saveInstall } from './cache/saved-installs.ts';
import { type Checkout, readCheckoutFile } from './checkout.ts';
import type { CommandResult, ShellCommand } from './command.ts';
import type { CommandRunner } from './command-runner.ts';

/** A set-up command failed, so no other command can run on that tree. */
export class SetupFailed extends SluiceError {
  readonly command: ShellCommand;
  /** Unset if a limit ended the command. */
  readonly exitCode?: number;
  readonly log: string;

  constructor(command: ShellCommand, cause: string, result?: CommandResult) {
    const advice = 'Fix that, or change `setup` in .github/sluice.yml.';
    super('command_failed', `Set-up (${command.script}) failed: ${cause}. ${advice}`);
    this.command = command;
    this.exitCode = result?.exitCode;
    this.log = result?.log ?? '';
  }
}

interface SetupTask {
  commands: ShellCommand[];
  inputs?: SetupInputs;
  checkout: Checkout;
  /** Runs a command in the checkout. */
  run(command: ShellCommand): Promise<CommandResult>;
  /** Records in the checkout which files the commands created. */
  record(): Promise<void>;
}

/**
 * Returns a function that sets one checkout up, or throws `SetupFailed`. The function resolves to the place from which
 * further checkouts should copy the installed files.
 */
export function createInstaller(
  runner: CommandRunner,
  signal: AbortSignal,
): (task: SetupTask) => Promise<InstalledFiles> {
  /** A set-up waits for another one with the same inputs, because it can then use that one's files. */
  const queues = new Map<string, LimitFunction>();

  async function restoreOrInstall(task: SetupTask, inputs: SetupInputs): Promise<InstalledFiles> {
    const { checkout } = task;
    const toolchain = await task.run({ needsNetwork: true, ...inputs.printToolchain }).catch(() => undefined);
    if (toolchain?.exitCode !== 0) return install(task);
    const key = hashJson([inputs.key, toolchain.stdout.toString()], 32);
    const folder = await runner.installsFolder();
    const saved = findSavedInstall(folder, key, inputs.maxAgeMs);
    if (saved && (await restore(saved, checkout))) return saved;

    await install(task);
    if (!(await inputs.isComplete((path) => readCheckoutFile(checkout, path)).catch(() => false))) return checkout;
    // A command in another checkout could have changed the package manager's settings in the shared home folder.
    const record = { installed: checkout.installed, outlivesRun: runner.hasRunOnlyIn(checkout.root) };
    return saveInstall(folder, key, record, (target) => runner.copy(checkout, target, signal)).catch((error) => {
      debugError('saving what set-up installed', error);
      return checkout;
    });
  }

  async function restore(saved: InstalledFiles, checkout: Checkout): Promise<boolean> {
    try {
      await runner.copy(saved, checkout, signal);
    } catch (error) {
      debugError('restoring a saved install', error);
      return false;
    }
    debug('decision', 'Restored a saved install, because the inputs of set-up have not changed');
    checkout.installed = saved.installed;
    return true;
  }

  return (task) => {
    const { inputs } = task;
    if (!inputs) return install(task);
    return getOrCreate(queues, inputs.key, () => pLimit(1))(() => restoreOrInstall(task, inputs));
  };
}

async function install({ commands, checkout, run, record }: SetupTask): Promise<InstalledFiles> {
  for (const command of commands) {
    const result = await run({ needsNetwork: true, ...command }).catch((error: unknown) => {
      if (error instanceof SluiceError && error.kind === 'refused') throw error;
      throw new SetupFailed(command, messageOf(error).replace(/\.$/, ''));
    });
    const { exitCode } = result;
    const cause = exitCode === 127 ? 'a program that it needs is not installed' : `exit code ${exitCode}`;
    if (exitCode !== 0) throw new SetupFailed(command, cause, result);
  }
  await record();
  return checkout;
}
