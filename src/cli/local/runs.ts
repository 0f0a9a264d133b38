import { randomUUID } from 'node:crypto';
import type { Reply } from '../../report/view.ts';
import { handleIntent } from '../../runs/handle-intent.ts';
import type { UserCommand } from '../../runs/intent.ts';
import type { Platform } from '../../runs/ports.ts';
import { withJobFolder } from '../../runs/process/job-folder.ts';
import type { CliContext } from '../terminal.ts';
import type { LocalCheckout } from './checkout.ts';
import { type LocalOptions, openLocalPlatform } from './platform.ts';
import { readGitUser } from './repository.ts';

export type SendCommand = (command: UserCommand) => Promise<Reply[]>;

/** Unless they are given, the audience is the terminal and the model is SLUICE_MODEL. */
export type LocalRunOptions = CliContext &
  Pick<LocalOptions, 'signal' | 'model' | 'base'> &
  Partial<Pick<LocalOptions, 'openReporter'>>;

/** Lets `work` carry out commands on a local repository, as the person whom git names. */
export function withLocalRuns<T>(
  { local, config: project }: LocalCheckout,
  {
    env,
    terminal,
    openReporter = terminal.createReporter,
    model = env.SLUICE_MODEL || undefined,
    signal,
    base,
  }: LocalRunOptions,
  work: (carry: SendCommand, platform: Platform) => Promise<T>,
): Promise<T> {
  return withJobFolder(env.TMPDIR, async (folder) => {
    const user = await readGitUser(local);
    const { redactor } = terminal;
    const platform = await openLocalPlatform(local, {
      env,
      folder,
      redactor,
      signal,
      project,
      openReporter,
      user,
      model,
      base,
    });
    const carry: SendCommand = async (command) =>
      (
        await handleIntent(
          platform,
          { ...command, person: { id: randomUUID(), by: user.name, at: Date.now() } },
          { waitForOtherJobs: true },
        )
      ).replies;
    return work(carry, platform).finally(platform.close);
  });
}
