// What people are told when a request could not be carried out. A required status must always arrive.

import { replayEvents } from '../engine/reducer.ts';
import { toFailure } from '../errors.ts';
import { RUNNING_TITLE } from '../report/check-summary.ts';
import { commentMarker } from '../report/markdown/comment.ts';
import { isLeased } from '../runs/lease.ts';
import type { Platform } from '../runs/ports.ts';
import { DEFAULT_PIPELINE } from '../runs/select-pipelines.ts';
import { latestRuns, type StoredRun } from '../store/record.ts';
import { escapeAndTruncate } from '../text/markdown.ts';
import { fetchPullRequest } from './read/pull-request.ts';
import type { PullRequestClient } from './report/board.ts';
import { fetchCheckRuns } from './report/check-runs.ts';
import { markedComment } from './report/comments.ts';
import { publishAll } from './report/pull-request-reporter.ts';
import { postReplyOnce, publishVerdict } from './report/replies.ts';
import { fetchStatuses } from './report/statuses.ts';
import type { GitHubRequest } from './webhooks/events.ts';

interface Place {
  platform: Platform;
  board: PullRequestClient;
}

/** It changes no stored run, so a later job goes on from where this one broke off. */
export async function confess(place: Place, request: GitHubRequest, error: unknown): Promise<void> {
  const text = `❌ **Sluice could not finish.** ${escapeAndTruncate(toFailure(error).message, 3000)}`;
  await publishAll([
    async () => request.kind === 'command' && postReplyOnce(place.board, request.person.id, text),
    () => failUnjudged(place, request, text),
  ]);
}

/** Fails each pipeline that owes the commit a status, and each whose run broke off and left it pending. */
async function failUnjudged({ platform, board }: Place, request: GitHubRequest, text: string): Promise<void> {
  if (request.kind === 'branch' || (request.kind === 'command' && request.issue)) return;
  const [commit, pull] =
    request.kind === 'merge_group'
      ? [request.head]
      : [(await fetchPullRequest(board, request.pull)).head, request.pull];
  // The state is read before the statuses: a job that has let go of a run has given its verdict by then.
  const runs = await storedRuns(platform);
  // A push with the Actions token raises no event, so the job that made it owes the new head every verdict.
  const pushed = runs.some(({ events, summary }) => summary.head !== commit && replayEvents(events).push);
  const owing = request.kind === 'merge_group' || (request.kind === 'pull' ? request.cause === 'head' : pushed);
  const owed = owing ? await triggeredPipelines(platform) : [];
  const elsewhere = runs
    .filter(
      (stored) =>
        stored.summary.head === commit && isLeased(stored, platform) && stored.lease?.holder !== platform.leaseOwner.id,
    )
    .map(({ summary }) => summary.pipeline);

  async function fail(pipeline: string): Promise<void> {
    const status = (await fetchStatuses(board, commit)).get(pipeline);
    if (status && status.description !== RUNNING_TITLE) return;
    if (status) {
      await markedComment(board, commentMarker(pipeline))
        .write(text)
        .catch(() => {});
      await (await fetchCheckRuns(board, commit, pull)).cancelUnfinished({ pipeline });
    }
    const title = status ? 'Failed: the run broke off' : 'Failed: Sluice could not run';
    await publishVerdict({ ...board, pull }, { conclusion: 'failure', title, pipeline, commit, text });
  }
  const pipelines = new Set([...(await fetchStatuses(board, commit)).keys(), ...owed]);
  await publishAll([...pipelines].filter((name) => !elsewhere.includes(name)).map((name) => () => fail(name)));
}

/** The state may be what failed. A job that does hold a run will then put its own verdict over this one. */
async function storedRuns({ store }: Platform): Promise<StoredRun[]> {
  const state = await store
    .read()
    .catch(store.readCached)
    .catch(() => undefined);
  return state ? latestRuns(state.record) : [];
}

function triggeredPipelines(platform: Platform): Promise<string[]> {
  return platform.repository.readConfig().then(
    ({ triggered }) => triggered,
    () => [DEFAULT_PIPELINE],
  );
}
