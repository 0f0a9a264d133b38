import { randomUUID } from 'node:crypto';
import type { Reply } from '../report/view.ts';
import { carryOutFully } from '../runs/carry-out.ts';
import type { Host } from '../runs/host.ts';
import { withJobFolder } from '../runs/hosting/job-folder.ts';
import type { Command } from '../runs/intent.ts';
import type { LocalProject } from './local/project.ts';
import { readGitUser } from './local/repository.ts';
import { type LocalOptions, openLocalHost } from './local-host.ts';
import type { CliContext } from './terminal.ts';

export type Carry = (command: Command) => Promise<Reply[]>;

/** Unless they are given, the audience is the terminal and the model is SLUICE_MODEL. */
export type RunOptions = CliContext &
  Pick<LocalOptions, 'signal' | 'model' | 'base'> &
  Partial<Pick<LocalOptions, 'audience'>>;

/** Lets `work` carry out commands on a local repository, as the person whom git names. */
export function withLocalRuns<T>(
  { local, project }: LocalProject,
  {
    env,
    terminal,
    audience = terminal.createReporter,
    model = env.SLUICE_MODEL || undefined,
    signal,
    base,
  }: RunOptions,
  work: (carry: Carry, host: Host) => Promise<T>,
): Promise<T> {
  return withJobFolder(env.TMPDIR, async (folder) => {
    const user = await readGitUser(local);
    const { redactor } = terminal;
    const host = await openLocalHost(local, { env, folder, redactor, signal, project, audience, user, model, base });
    const carry: Carry = async (command) =>
      (await carryOutFully(host, { ...command, person: { id: randomUUID(), by: user.name, at: Date.now() } })).replies;
    return work(carry, host).finally(host.close);
  });
}
