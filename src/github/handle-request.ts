// Handles one request from GitHub: checks who sent it, turns it into intents for runs/handle-intent.ts, and publishes
// the replies.

import { SluiceError } from '../errors.ts';
import { debug, debugError } from '../log.ts';
import { formatProblem, hasErrors } from '../pipeline/problem.ts';
import { replyMarkdown } from '../report/markdown/replies.ts';
import type { Reply } from '../report/view.ts';
import { handleIntent, type IntentOptions, type IntentResult } from '../runs/handle-intent.ts';
import type { Intent } from '../runs/intent.ts';
import { withSharedInsights } from '../runs/with-shared-insights.ts';
import { shortCommit } from '../text/format.ts';
import { escapeAndTruncate } from '../text/markdown.ts';
import { type GitHubContext, openRepositorySource, type RepositorySource } from './context.ts';
import { createGitHubPlatform, type GitHubPlatform } from './platform.ts';
import { checkWriteAccess, fetchPullRequest, LABELS } from './read/pull-request.ts';
import { withTeamMemberships } from './read/teams.ts';
import { removeLabel } from './report/labels.ts';
import { postReplyOnce, publishConfigurationPreview, publishNotRun, publishReply } from './report/replies.ts';
import { acknowledgeComment } from './report/thread-replies.ts';
import { reportCancellation, reportFailure } from './report-failure.ts';
import type { PullRequestClient } from './repository-client.ts';
import { readThread, resolveCommand, withIssueText, withThread } from './resolve-command.ts';
import type { CommandRequest, GitHubRequest, PullRequestEvent } from './webhooks/events.ts';
import { addsSkipLabel } from './webhooks/events.ts';
import { isMeantForSluice } from './webhooks/plain-replies.ts';

export interface HandleOptions extends IntentOptions {
  /** Only make plans, and write nothing. */
  dryRun?: boolean;
  /** Pass this if the entry point has already opened the repository. */
  source?: RepositorySource;
  /** Called for an authorized request. Resolves to true if it passed the request on to another runner. */
  forward?(): Promise<boolean>;
  /** True for an error in publishing that should not fail the job. */
  ignoresPublishError?(error: unknown): boolean;
  /** True if the job will be tried again after this error, so that it is too early to report the error. */
  willRetry?(error: unknown): boolean;
}

/** What the functions below share while they handle one request. */
interface RequestHandler extends GitHubPlatform {
  dryRun?: boolean;
  /** Makes a write to the pull request, unless this is a dry run. */
  publish(write: () => Promise<unknown>): Promise<void>;
  /** Hands an intent to the core, unless the request is forwarded. */
  submit(intent: Intent): Promise<IntentResult>;
}

export function handleRequest(
  context: GitHubContext,
  request: GitHubRequest,
  options: HandleOptions,
): Promise<IntentResult> {
  return withHandler(context, request, options, async (handler) => {
    const stopWatching = handler.dryRun ? undefined : reportCancellation(handler, request);
    try {
      const refusal = await authorize(handler, request);
      if (refusal) return { replies: [refusal], pending: false };
      switch (request.kind) {
        case 'pull':
          return await handlePullRequestEvent(handler, request);
        case 'command':
          return await (request.plainReply ? handlePlainReply : handleCommands)(handler, request);
        case 'branch': {
          // There is no pull request or issue to reply in, so the entry point shows the replies itself.
          const { id, by = 'the schedule', at, line } = request;
          return await handler.submit({ ...resolveCommand(line, handler.dryRun), person: { id, by, at } });
        }
        case 'merge_group':
          return await handleMergeGroup(handler, request.head);
      }
    } catch (error) {
      if (options.willRetry?.(error)) throw error;
      const reporting = handler.publish(() => reportFailure(handler, request, error));
      await reporting.catch((failure: unknown) => debugError('reporting a failure', failure));
      throw error;
    } finally {
      await stopWatching?.();
    }
  });
}

/** Tells the pull request that a request will not be tried again. It runs no node and changes no stored run. */
export function reportAbandonedRequest(context: GitHubContext, request: GitHubRequest, error: unknown): Promise<void> {
  return withHandler(context, request, {}, async (handler) => {
    const refusal = await authorize(handler, request).catch(() => undefined);
    if (!refusal) await reportFailure(handler, request, error);
  });
}

async function withHandler<T>(
  context: GitHubContext,
  request: GitHubRequest,
  options: HandleOptions,
  work: (handler: RequestHandler) => Promise<T>,
): Promise<T> {
  debug('decision', 'Handling a request', { kind: request.kind, pull: 'pull' in request ? request.pull : undefined });
  const { source = openRepositorySource(context), dryRun } = options;
  try {
    const github = createGitHubPlatform(context, source, request);
    const { platform, client } = github;
    return await work({
      ...github,
      dryRun,
      async publish(write) {
        if (dryRun) return;
        await write().catch((error: unknown) => {
          if (!options.ignoresPublishError?.(error)) throw error;
        });
      },
      async submit(intent) {
        if (await options.forward?.()) return { replies: [], pending: false };
        const complete = await withTeamMemberships(client, platform.store, await withThread(client, request, intent));
        const sharing = { platform, intent: complete, exchange: context.insightExchange };
        return withSharedInsights(sharing, () => handleIntent(platform, complete, options));
      },
    });
  } finally {
    source.clone.repository.blobs.close();
  }
}

/** Checks the sender's access, and removes the labels that the request uses up. Returns a reply if it is refused. */
async function authorize(handler: RequestHandler, request: GitHubRequest): Promise<Reply | undefined> {
  const { client, publish } = handler;
  const remove = (label: string): Promise<void> => publish(() => removeLabel(client, client.pull, label));
  if (request.kind === 'pull') {
    const { label, sender } = request;
    for (const outdated of request.spent) await remove(outdated);
    if (label && addsSkipLabel(request) && !(await isAuthorized(handler, sender, `label:${sender}`)))
      await remove(label);
  } else if (request.kind === 'command') {
    const { person, label } = request;
    // Someone without write access gets no reply to a near miss or a plain reply, because they gave no command.
    const isAllowed = hasCommand(request)
      ? await isAuthorized(handler, person.by, person.id)
      : (await checkWriteAccess(client, person.by)) === 'yes';
    // A label works like a button, so it is removed whether or not its command does anything.
    if (label) await remove(label);
    if (!isAllowed) return { kind: 'refusal', reason: `${person.by} may not write to this repository.` };
  } else if (request.kind === 'branch' && request.by !== undefined) {
    const reason = `Sluice takes commands only from people whom GitHub confirms to have write access, and not from ${request.by}.`;
    if ((await checkWriteAccess(client, request.by)) !== 'yes') throw new SluiceError('refused', reason);
  }
  return undefined;
}

/** Posts a reply unless `login` has write access. An outside contributor gets one reply on a pull request, so that they cannot flood it. */
async function isAuthorized({ client, publish }: RequestHandler, login: string, requestId: string): Promise<boolean> {
  const access = await checkWriteAccess(client, login);
  debug('decision', `Checked whether ${login} has write access`, { access });
  if (access === 'yes') return true;
  const reasons = {
    no: `Sluice takes commands only from people with write access, which ${login} does not have.`,
    unknown: `Sluice could not ask GitHub whether ${login} has write access, so it did nothing. Please try again.`,
  };
  // The id is part of a marker in comments that are already posted, so it cannot change.
  const id = access === 'no' ? `stranger:${login}` : requestId;
  await publish(() => postReplyOnce(client, id, escapeAndTruncate(reasons[access])));
  return false;
}

async function handlePullRequestEvent(handler: RequestHandler, event: PullRequestEvent): Promise<IntentResult> {
  const { platform, client, publish, dryRun } = handler;
  const { cause, again: rerunId } = event;
  // A re-run is requested now, and not when the original event happened.
  const at = rerunId ? undefined : event.at;
  const skipLabelHead = event.skipsHead ? event.head : undefined;
  const start: Intent = { type: 'start', dryRun, waitForVerdict: cause === 'head', rerunId, at, skipLabelHead };
  const result = await handler.submit(cause === 'close' && !dryRun ? { type: 'close' } : start);
  for (const reply of result.replies) await publish(() => publishReply(client, reply));
  const isSkipped = result.replies.some((reply) => reply.kind === 'skipped' && reply.byMaintainer);
  if (addsSkipLabel(event) && !isSkipped) await publish(() => refuseOutdatedSkipLabel(client, event));
  if (cause === 'head') await publish(() => publishConfigurationPreview(client, platform, result.replies));
  return result;
}

/** Removes the label `sluice:skip`, and says why, if a commit was pushed after the label was added. */
async function refuseOutdatedSkipLabel(client: PullRequestClient, event: PullRequestEvent): Promise<void> {
  const { head } = await fetchPullRequest(client, client.pull);
  if (!event.head || event.head === head || (await checkWriteAccess(client, event.sender)) !== 'yes') return;
  await removeLabel(client, client.pull, LABELS.skip);
  const reason = `Nothing was skipped: the label was added for commit ${shortCommit(event.head)}, and the head is now ${shortCommit(head)}. Read that commit, and then add the label again.`;
  await postReplyOnce(client, `skip-label:${event.head}`, reason);
}

async function handleCommands(handler: RequestHandler, request: CommandRequest): Promise<IntentResult> {
  const { client, publish } = handler;
  const { person, comment, issue, hint } = request;
  if (comment && hasCommand(request)) await publish(() => acknowledgeComment(client, comment));
  const combined: IntentResult = { replies: [], pending: false };
  if (hint) {
    const reply: Reply = { kind: 'refusal', reason: hint };
    await publish(() => publishReply(client, reply, `${person.id}:hint`));
    combined.replies.push(reply);
  }
  for (const [index, given] of (request.command ? [request.command] : request.lines).entries()) {
    const id = index === 0 ? person.id : `${person.id}:${index}`;
    let result: IntentResult;
    try {
      const command = withIssueText(resolveCommand(given, handler.dryRun), issue);
      result = await handler.submit({ ...command, person: { ...person, id, thread: request.thread } });
    } catch (error) {
      if (!(error instanceof SluiceError) || error.kind !== 'usage' || error.cause) throw error;
      result = { replies: [{ kind: 'refusal', reason: error.message }], pending: false };
    }
    for (const reply of result.replies) {
      // These replies normally become a commit status, but an issue has no commit.
      const needsComment = issue && (reply.kind === 'invalid' || reply.kind === 'needs_dry_run');
      await publish(() =>
        needsComment ? postReplyOnce(client, id, replyMarkdown(reply)) : publishReply(client, reply, id),
      );
    }
    combined.replies.push(...result.replies);
    combined.pending ||= result.pending;
  }
  return combined;
}

/** The thread is read first, so that a reply that is not for Sluice fetches no code and starts no workflow. */
async function handlePlainReply(handler: RequestHandler, request: CommandRequest): Promise<IntentResult> {
  const { client, publish } = handler;
  const { person, plainReply: text = '' } = request;
  const thread = await readThread(client, request);
  if (handler.dryRun || !isMeantForSluice({ by: person.by, text, thread }, client.login))
    return { replies: [], pending: false };
  const result = await handler.submit({ type: 'reply', text, thread, person });
  for (const reply of result.replies) await publish(() => publishReply(client, reply, person.id));
  return result;
}

function hasCommand({ command, lines }: CommandRequest): boolean {
  return command !== undefined || lines.length > 0;
}

/** No pipeline runs: each pull request got its verdict before it joined the queue, and no fix can be pushed here. */
async function handleMergeGroup({ platform, client, publish }: RequestHandler, head: string): Promise<IntentResult> {
  const { triggered, problems } = await platform.repository.readConfig();
  const outcome = hasErrors(problems)
    ? { kind: 'invalid' as const, errors: problems.map(formatProblem) }
    : { kind: 'skipped' as const, reason: 'Each pull request was checked before it joined the merge queue.' };
  const replies = triggered.map((pipeline) => ({ ...outcome, pipeline, head }));
  for (const reply of replies) await publish(() => publishNotRun({ ...client, pull: undefined }, reply));
  return { replies, pending: false };
}
