// GitHub's answers can lag behind its events. For a moment after a change, the API can show the pull request as it was
// before, and git can lack the new commit. A job that believed them would leave the new commit without a status.

import { setTimeout as sleep } from 'node:timers/promises';
import pRetry from 'p-retry';
import { debug } from '../../log.ts';
import type { CurrentSubject } from '../../runs/ports.ts';
import type { Git } from '../../workspace/git.ts';
import { runRemoteGit } from '../../workspace/remote.ts';
import { httpStatusOf, isRetryable } from '../client.ts';
import type { RepositoryClient } from '../repository-client.ts';
import type { PullRequestEvent } from '../webhooks/events.ts';
import { fetchPullRequestData, toSubject } from './pull-request.ts';

const POLL_MS = 1000;
const MAX_LAG_MS = 15_000;
/** Times are in whole seconds. An answer from the same second as the event may be the newer of the two. */
const MAX_POSSIBLE_LAG_MS = 5000;

interface LagOptions {
  /** The event that started the job. */
  event?: PullRequestEvent;
  /** The head on which this job has pushed a fix. */
  replacedHead?: string;
  git: Git;
  signal: AbortSignal;
}

/** Reads a pull request, in a state that is at least as new as the event and as this job's own push. */
export async function fetchCurrentPullRequest(
  client: RepositoryClient,
  pull: number,
  { event, replacedHead, git, signal }: LagOptions,
): Promise<CurrentSubject> {
  const startedAt = Date.now();
  const mayWait = (limitMs: number): boolean => Date.now() - startedAt < limitMs && !signal.aborted;
  for (; ; await sleep(POLL_MS)) {
    const data = await fetchPullRequestData(client, pull).catch((error: unknown) => {
      if (!event || httpStatusOf(error) !== 404 || !mayWait(MAX_LAG_MS)) throw error;
    });
    if (!data) continue;
    const subject = toSubject(data);
    const ageMs = (event?.at ?? 0) - (Date.parse(data.updated_at) || 0);
    const mayPrecedeEvent = event !== undefined && ageMs >= 0;

    const isReplaced = (head: string): boolean => head === replacedHead || head === event?.before;
    const lacksEventHead = (): boolean => event?.head !== undefined && event.head !== subject.head;
    if (isReplaced(subject.head) || (mayPrecedeEvent && lacksEventHead())) {
      const headInGit = await readHeadInGit(client, git, pull);
      if (headInGit && (headInGit === event?.head || isReplaced(subject.head)) && !isReplaced(headInGit))
        subject.head = headInGit;
    }
    // A force push can bring back the head that the event replaced. The answer is then newer than the event.
    const hasOldHead = subject.head === replacedHead || (mayPrecedeEvent && subject.head === event.before);
    const missing = mayPrecedeEvent ? missingChanges(event, subject) : {};
    if (hasOldHead || ageMs > 0) {
      if (lacksEventHead() && replacedHead === undefined) missing.head = event?.head;
    }
    if (!hasOldHead && Object.keys(missing).length === 0) return subject;

    debug('github', 'The pull request does not show the latest change yet', { head: subject.head });
    if (mayWait(hasOldHead || ageMs > 0 ? MAX_LAG_MS : MAX_POSSIBLE_LAG_MS)) continue;
    return ageMs > 0 ? { ...subject, ...missing } : subject;
  }
}

/** Returns the fields that the event changed and that `subject` does not show. */
function missingChanges(event: PullRequestEvent, subject: CurrentSubject): Partial<CurrentSubject> {
  const { changed = {}, label, removedLabel } = event;
  const missing: Partial<CurrentSubject> = Object.fromEntries(
    Object.entries(changed).filter(([name, value]) => subject[name as keyof typeof changed] !== value),
  );
  if (label && !subject.labels.includes(label)) missing.labels = [...subject.labels, label];
  if (removedLabel && subject.labels.includes(removedLabel))
    missing.labels = subject.labels.filter((name) => name !== removedLabel);
  return missing;
}

async function readHeadInGit({ remote }: RepositoryClient, git: Git, pull: number): Promise<string | undefined> {
  const { stdout } = await runRemoteGit(git, remote, ['ls-remote', remote.url, `refs/pull/${pull}/head`]);
  return /^[0-9a-f]{40,}/.exec(stdout.toString())?.[0];
}

/** Repeats a fetch for about 15 seconds while git says that it does not have the ref or the commit. */
export function whenFetchable<T>(fetch: () => Promise<T>, signal: AbortSignal): Promise<T> {
  const isMissing = (error: Error): boolean =>
    isRetryable(error) && /has no refs\/pull|not our ref|unadvertised object/.test(error.message);
  return pRetry(fetch, {
    retries: 4,
    minTimeout: POLL_MS,
    shouldRetry: ({ error }) => isMissing(error) && !signal.aborted,
  });
}
