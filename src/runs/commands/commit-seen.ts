// A command that grants privileges applies to the commit that the maintainer was looking at, and to no later one.

import type { SubjectRecord } from '../../store/record.ts';
import { shortCommit } from '../../text/format.ts';
import type { Requester, UserCommand } from '../intent.ts';
import type { JobContext } from '../ports.ts';

type GivenCommand = UserCommand & { person: Requester };

const MAX_REMEMBERED_COMMANDS = 20;

/** Returns the reason why the command does not apply to the current head, or undefined if it does. */
export async function whyNotForHead(job: JobContext, command: GivenCommand): Promise<string | undefined> {
  const { head, pull } = job.subject;
  const { commit, person } = command;
  const tryAgain = `Read that commit. Then give the command again in a comment, or add \`--commit ${head}\` to it.`;
  if (commit !== undefined && !head.startsWith(commit))
    return `Nothing was done: the command is for commit ${commit}, and the head is now ${shortCommit(head)}. ${tryAgain}`;
  if (pull === undefined) return undefined;
  // An author can make two commits whose ids start alike, so only a whole id replaces the other checks.
  const namesHead = commit === head;

  const unknownTime =
    'Nothing was done: this job cannot read when it was dispatched, so it cannot tell what you saw. Add `actions: read` to the permissions of the workflow';
  if (person.isTimeUnknown && command.type === 'approve' && !command.digest)
    return `${unknownTime}, or name the digest from the report, as in \`approve DIGEST\`.`;
  if (person.isTimeUnknown && !namesHead && (command.type === 'approve_budget' || isBoundHere(job, command)))
    return `${unknownTime}, or read commit ${shortCommit(head)} and add \`--commit ${head}\` to the command.`;
  if (namesHead || !isBoundHere(job, command)) return undefined;

  const seen = person.head ?? (await findHeadSeen(job, person));
  if (seen === head) return undefined;
  const change = seen
    ? `the command was given for commit ${shortCommit(seen)}, and the head is now ${shortCommit(head)}`
    : `the pull request changed after the command was given, and its head, ${shortCommit(head)}, may be a newer commit than the one that you saw`;
  return `Nothing was done: ${change}. ${tryAgain}`;
}

/**
 * A skip passes a commit unchecked, and a run gives untrusted code a model and the job's privileges. An approval is
 * bound to its gate or its budget limit instead.
 */
function isBoundHere({ subject }: JobContext, command: UserCommand): boolean {
  const runsCode = command.type === 'run' ? !command.dryRun : ['fix', 'fix_ci', 'prove'].includes(command.type);
  return command.type === 'skip' || (runsCode && subject.fork);
}

/** The answer is stored, so a job that continues the command later, or gets it a second time, has the same answer. */
async function findHeadSeen({ platform, subject }: JobContext, { id, at }: Requester): Promise<string | undefined> {
  const { store } = platform;
  const { record } = await store.read();
  const known = record.commandHeads?.find(([commandId]) => commandId === id);
  if (known) return known[1];
  const answer = (await platform.subject.checkHeadSince?.(subject.head, at)) ?? 'unknown';
  if (answer === 'no' || (answer === 'unknown' && !hasOnlyRunOn(record, subject.head, at))) return undefined;
  await store.update('Record the commit of a command', ({ record: latest }) => {
    const entry: [string, string] = [id, subject.head];
    latest.commandHeads = [...(latest.commandHeads ?? []), entry].slice(-MAX_REMEMBERED_COMMANDS);
  });
  return subject.head;
}

/** True if the last run before the time `at`, and every run after it, was on `head`. */
function hasOnlyRunOn({ summaries, runs }: SubjectRecord, head: string, at: number): boolean {
  const all = [...summaries, ...runs.map(({ summary }) => summary)].sort((a, b) => a.startedAt - b.startedAt);
  const lastBefore = all.findLastIndex(({ startedAt }) => startedAt <= at);
  return lastBefore !== -1 && all.slice(lastBefore).every((run) => run.head === head);
}
