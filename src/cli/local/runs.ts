import { randomUUID } from 'node:crypto';
import type { Reply } from '../../report/view.ts';
import { handleIntent } from '../../runs/handle-intent.ts';
import type { UserCommand } from '../../runs/intent.ts';
import type { Platform } from '../../runs/ports.ts';
import { withJobFolder } from '../../runs/process/job-folder.ts';
import type { CliContext } from '../terminal.ts';
import type { LocalCheckout } from './checkout.ts';
import type { LocalPlatformOptions } from './platform.ts';
import { openLocalPlatform } from './platform.ts';
import { readGitUser } from './repository.ts';

export type SendCommand = (command: UserCommand) => Promise<Reply[]>;

/** By default, runs are shown in the terminal and the model is SLUICE_MODEL. */
export type LocalRunOptions = CliContext &
  Pick<LocalPlatformOptions, 'signal' | 'model' | 'base'> &
  Partial<Pick<LocalPlatformOptions, 'openReporter'>>;

/** Lets `work` send commands to a local repository. They are given in the name of git's configured user. */
export function withLocalRuns<T>(
  { local, config }: LocalCheckout,
  options: LocalRunOptions,
  work: (send: SendCommand, platform: Platform) => Promise<T>,
): Promise<T> {
  const { env, terminal, openReporter = terminal.createReporter, model = env.SLUICE_MODEL || undefined } = options;
  return withJobFolder(env.TMPDIR, async (folder) => {
    const user = await readGitUser(local);
    const { redactor } = terminal;
    const platform = await openLocalPlatform(local, {
      ...options,
      folder,
      redactor,
      config,
      openReporter,
      user,
      model,
    });
    const send: SendCommand = async (command) => {
      const person = { id: randomUUID(), by: user.name, at: Date.now() };
      const { replies } = await handleIntent(platform, { ...command, person }, { waitForOtherJobs: true });
      return replies;
    };
    return work(send, platform).finally(platform.close);
  });
}
