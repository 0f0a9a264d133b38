import { randomUUID } from 'node:crypto';
import type { Reply } from '../report/view.ts';
import { carryOutFully } from '../runs/carry-out.ts';
import type { Command } from '../runs/intent.ts';
import { withJobFolder } from '../runs/job-folder.ts';
import { type LocalOptions, openLocalHost } from './local-host.ts';
import { type LocalRepository, readUser } from './local-repository.ts';

export type Carry = (command: Command) => Promise<Reply[]>;

/** Lets `work` carry out commands on a local repository, as the person whom git names. */
export function withLocalRuns<T>(
  local: LocalRepository,
  options: Omit<LocalOptions, 'folder' | 'user'>,
  work: (carry: Carry) => Promise<T>,
): Promise<T> {
  return withJobFolder(options.env.TMPDIR, async (folder) => {
    const user = await readUser(local);
    const host = await openLocalHost(local, { ...options, folder, user });
    const carry: Carry = async (command) =>
      (await carryOutFully(host, { ...command, person: { id: randomUUID(), by: user.name, at: Date.now() } })).replies;
    return work(carry).finally(host.close);
  });
}
