// Tells people that a request could not be handled. A required status must always arrive, even after a crash.

import { untilAborted } from '../async.ts';
import { DEFAULT_PIPELINE } from '../authoring/repository-config.ts';
import { unique } from '../collections.ts';
import { replayEvents } from '../engine/reducer.ts';
import { toFailure } from '../errors.ts';
import { debugError } from '../log.ts';
import { RUNNING_TITLE } from '../report/check-summary.ts';
import { commentMarker } from '../report/markdown/comment.ts';
import { isLeased } from '../runs/lease.ts';
import { LEAVE_FOR_NEXT_JOB, type Platform } from '../runs/ports.ts';
import { latestRuns, type StoredRun } from '../store/record.ts';
import type { Store } from '../store/store.ts';
import { escapeAndTruncate } from '../text/markdown.ts';
import { publishAll } from './client.ts';
import type { GitHubPlatform } from './platform.ts';
import { fetchPullRequest } from './read/pull-request.ts';
import { fetchCheckRuns } from './report/checks.ts';
import { upsertComment } from './report/comments.ts';
import { postReplyOnce } from './report/replies.ts';
import { fetchStatuses, writeStatus } from './report/statuses.ts';
import { awaitsResult, NO_RUN_TITLES, publishVerdict } from './report/verdicts.ts';
import type { GitHubRequest, PullRequestEvent } from './webhooks/events.ts';

/** How long a cancelled job waits for the configuration, which names the pipelines. */
const CONFIG_WAIT_MS = 2000;

/** This changes no stored run, so a later job continues from where this one failed. */
export async function reportFailure(github: GitHubPlatform, request: GitHubRequest, error: unknown): Promise<void> {
  // It may not even be known whether a plain reply was meant for Sluice.
  if (request.kind === 'command' && request.plainReply) return;
  const text = `❌ **Sluice could not finish.** ${escapeAndTruncate(toFailure(error).message, 3000)}`;
  await publishAll([
    async () => request.kind === 'command' && postReplyOnce(github.client, request.person.id, text),
    () => failMissingVerdicts(github, request, text),
  ]);
}

/** Fails each pipeline that should have given the commit a status, and each that left its status at "running". */
async function failMissingVerdicts(github: GitHubPlatform, request: GitHubRequest, text: string): Promise<void> {
  const { platform, client } = github;
  if (request.kind === 'branch' || (request.kind === 'command' && request.issue)) return;
  const pull = request.kind === 'merge_group' ? undefined : request.pull;
  const commit = request.kind === 'merge_group' ? request.head : await readHead(platform, request);
  // Read the state before the statuses. A job that has released its lease has published its verdict by then.
  const runs = await readLatestRuns(platform.store);
  const expected = shouldGiveVerdicts(request, runs, commit) ? await readTriggeredPipelines(platform) : [];
  const { leaseOwner } = platform;
  const isRunningElsewhere = (stored: StoredRun): boolean =>
    stored.summary.head === commit && isLeased(stored, leaseOwner) && stored.lease?.holder !== leaseOwner.id;
  const runningElsewhere = runs.filter(isRunningElsewhere).map(({ summary }) => summary.pipeline);

  async function fail(pipeline: string): Promise<void> {
    const status = (await fetchStatuses(client, commit)).get(pipeline);
    // A status has no other field that tells a run in progress from a gate that waits. Both are `pending`.
    const wasRunning = status?.description === RUNNING_TITLE;
    if (!wasRunning && !(awaitsResult(status) && expected.includes(pipeline))) return;
    if (wasRunning) {
      await upsertComment(client, commentMarker(pipeline), text).catch((error: unknown) =>
        debugError('updating the comment', error),
      );
      const checkRuns = await fetchCheckRuns(client, commit, pull);
      await checkRuns.cancelUnfinished({ pipeline });
    }
    const title = wasRunning ? 'Failed: the run was interrupted' : NO_RUN_TITLES.crashed;
    await publishVerdict({ ...client, pull }, { conclusion: 'failure', title, pipeline, commit, text });
  }
  const pipelines = unique([...(await fetchStatuses(client, commit)).keys(), ...expected]);
  await publishAll(pipelines.filter((name) => !runningElsewhere.includes(name)).map((name) => () => fail(name)));
}

/** Reading the pull request may be what failed. Its event also names the head. */
function readHead({ subject }: Platform, request: GitHubRequest): Promise<string> {
  return subject.read().then(
    ({ head }) => head,
    (error: unknown) => (request.kind === 'pull' && request.head) || Promise.reject(error),
  );
}

/**
 * A cancelled job has only seconds left. This gives a status at once to each pipeline whose run has not started. The
 * reporter of a run does the same for that run. Call the returned function when the request has been handled.
 */
export function reportCancellation(github: GitHubPlatform, request: GitHubRequest): () => Promise<void> {
  const { signal } = github.platform;
  let reporting: Promise<void> | undefined;
  function report(): void {
    if (signal.reason === LEAVE_FOR_NEXT_JOB || request.kind !== 'pull' || request.cause !== 'head') return;
    reporting = cancelMissingVerdicts(github, request).catch((error) => debugError('reporting a cancellation', error));
  }
  if (signal.aborted) report();
  signal.addEventListener('abort', report);
  return async () => {
    signal.removeEventListener('abort', report);
    await reporting;
  };
}

async function cancelMissingVerdicts(github: GitHubPlatform, { pull, head: commit }: PullRequestEvent): Promise<void> {
  const { platform, client, reportedPipelines } = github;
  if (!commit) return;
  const [subject, statuses, triggered] = await Promise.all([
    fetchPullRequest(client, pull),
    fetchStatuses(client, commit),
    readTriggeredPipelines(platform, AbortSignal.timeout(CONFIG_WAIT_MS)),
  ]);
  if (subject.draft || !subject.open) return;
  const missing = triggered.filter(
    (pipeline) => !reportedPipelines.has(pipeline) && awaitsResult(statuses.get(pipeline)),
  );
  const status = { state: 'error', description: NO_RUN_TITLES.cancelled } as const;
  await Promise.all(missing.map((pipeline) => writeStatus(client, { pipeline, commit }, status)));
}

function shouldGiveVerdicts(request: GitHubRequest, runs: StoredRun[], commit: string): boolean {
  if (request.kind === 'merge_group') return true;
  if (request.kind === 'pull') return request.cause === 'head';
  // A push with the Actions token raises no event, so the job that pushed must give the new head its verdicts.
  return runs.some(({ events, summary }) => summary.head !== commit && replayEvents(events).push);
}

/** Reading the state may be what failed. A job that is executing a run then replaces this failure with its verdict. */
async function readLatestRuns(store: Store): Promise<StoredRun[]> {
  const state = await store
    .read()
    .catch(store.readCached)
    .catch(() => undefined);
  return state ? latestRuns(state.record) : [];
}

async function readTriggeredPipelines(platform: Platform, giveUp?: AbortSignal): Promise<string[]> {
  const reading = platform.repository.readConfig();
  const config = await (giveUp ? untilAborted(reading, giveUp) : reading).catch(() => undefined);
  return config?.triggered ?? [DEFAULT_PIPELINE];
}
