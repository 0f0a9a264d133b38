import { SluiceError } from '../errors.ts';
import { replyMarkdown } from '../report/markdown/replies.ts';
import type { Reply } from '../report/view.ts';
import { IMPLEMENT_PIPELINE, parseCommand } from '../runs/commands/parse.ts';
import { handleIntent, type IntentOptions, type IntentResult } from '../runs/handle-intent.ts';
import type { Intent, UserCommand } from '../runs/intent.ts';
import type { Platform } from '../runs/ports.ts';
import { escapeAndTruncate } from '../text/markdown.ts';
import { mergeGroupReplies } from './merge-group.ts';
import { type GitHubContext, hostFor, openRepositorySource, type RepositorySource } from './platform.ts';
import { checkWriteAccess, LABELS } from './read/pull-request.ts';
import type { PullRequestClient } from './report/board.ts';
import { removeLabel } from './report/labels.ts';
import { publishConfigurationPreview } from './report/preview.ts';
import { postReplyOnce, publishNotRun, publishReply } from './report/replies.ts';
import { confess } from './report-failure.ts';
import type { GitHubRequest, IssueText } from './webhooks/events.ts';

export interface HandleOptions extends IntentOptions {
  /** Resolves to true if it passed the request on to another runner. It is called only for an authorized request. */
  forward?(): Promise<boolean>;
  /** Only plans are made, and nothing is written. */
  dryRun?: boolean;
  /** An error that publishing may meet without the job failing. */
  ignoresPublishError?(error: unknown): boolean;
  /** The job will be tried again after this error, so it is not yet worth telling anyone. */
  willRetry?(error: unknown): boolean;
  /** If the entrance has opened it already. */
  source?: RepositorySource;
}

/** Authorises a request, carries it out, and tells the pull request what came of it. */
export async function handleRequest(
  entrance: GitHubContext,
  request: GitHubRequest,
  handling: HandleOptions,
): Promise<IntentResult> {
  const site = handling.source ?? openRepositorySource(entrance);
  try {
    if (request.kind === 'branch') return await obeyOnBranch(hostFor(entrance, site, {}), request, handling);
    const labeller =
      request.kind === 'pull' && request.label?.toLowerCase() === LABELS.skip ? request.sender : undefined;
    const { platform, board } = hostFor(entrance, site, request.kind === 'merge_group' ? {} : { ...request, labeller });
    const tell = async (step: () => Promise<unknown>): Promise<void> => {
      if (handling.dryRun) return;
      await step().catch((error: unknown) => {
        if (!handling.ignoresPublishError?.(error)) throw error;
      });
    };
    const scene = { platform, board, tell, handling };
    return await serve(scene, request).catch(async (error: unknown) => {
      if (!handling.willRetry?.(error)) await tell(() => confess(scene, request, error)).catch(() => {});
      throw error;
    });
  } finally {
    site.clone.repository.blobs.close();
  }
}

interface Scene {
  platform: Platform;
  board: PullRequestClient;
  handling: HandleOptions;
  /** Runs a step that writes to the pull request. */
  tell(step: () => Promise<unknown>): Promise<void>;
}

async function serve(scene: Scene, request: Exclude<GitHubRequest, { kind: 'branch' }>): Promise<IntentResult> {
  if (request.kind === 'pull') return followPull(scene, request);
  if (request.kind === 'command') return obey(scene, request);
  const replies = mergeGroupReplies(await scene.platform.repository.readConfig(), request.head);
  for (const reply of replies) await scene.tell(() => publishNotRun({ ...scene.board, pull: undefined }, reply));
  return { replies, pending: false };
}

async function followPull(scene: Scene, request: GitHubRequest & { kind: 'pull' }): Promise<IntentResult> {
  const { platform, board, tell, handling } = scene;
  const { label, sender, again, at } = request;
  for (const name of request.spent) await tell(() => removeLabel(board, board.pull, name));
  if (label?.toLowerCase() === LABELS.skip && !(await admits(scene, sender, `label:${sender}`))) {
    await tell(() => removeLabel(board, board.pull, label));
  }
  const follow = request.cause === 'head';
  const carried = await carry(
    handling,
    platform,
    request.cause === 'close' && !handling.dryRun
      ? { type: 'close' }
      : { type: 'start', dryRun: handling.dryRun, follow, again, at: again ? undefined : at },
  );
  for (const reply of carried.replies) await tell(() => publishReply(board, reply));
  if (request.cause === 'head') await tell(() => publishConfigurationPreview(board, platform, carried.replies));
  return carried;
}

async function obey(
  scene: Scene,
  { person, lines, comment, label, issue }: GitHubRequest & { kind: 'command' },
): Promise<IntentResult> {
  const { platform, board, tell, handling } = scene;
  const admitted = await admits(scene, person.by, person.id);
  // A label is a button: it is used up whether or not it did anything.
  if (label) await tell(() => removeLabel(board, board.pull, label));
  if (!admitted)
    return { replies: [{ kind: 'refusal', reason: `${person.by} may not write to this repository.` }], pending: false };
  if (comment) {
    const reaction = { ...board.repo, comment_id: comment, content: 'eyes' as const };
    await tell(() => board.octokit.rest.reactions.createForIssueComment(reaction)).catch(() => {});
  }

  const all: IntentResult = { replies: [], pending: false };
  for (const [index, line] of lines.entries()) {
    const id = index === 0 ? person.id : `${person.id}:${index}`;
    let carried: IntentResult;
    try {
      carried = await carry(handling, platform, {
        ...withRequest(commandOf(line, handling.dryRun), issue),
        person: { ...person, id },
      });
    } catch (error) {
      if (!(error instanceof SluiceError) || error.kind !== 'usage' || error.cause) throw error;
      carried = { replies: [{ kind: 'refusal', reason: error.message }], pending: false };
    }
    // An issue has no commit to give a verdict on.
    const tellOf = (reply: Reply): Promise<void> =>
      issue && (reply.kind === 'invalid' || reply.kind === 'needs_dry_run')
        ? postReplyOnce(board, id, replyMarkdown(reply))
        : publishReply(board, reply, id);
    for (const reply of carried.replies) await tell(() => tellOf(reply));
    all.replies.push(...carried.replies);
    all.pending ||= carried.pending;
  }
  return all;
}

/** With no thread to answer in, the entrance alone tells what came of it. */
async function obeyOnBranch(
  { platform, board }: Pick<Scene, 'platform' | 'board'>,
  { id, by, at, line }: GitHubRequest & { kind: 'branch' },
  handling: HandleOptions,
): Promise<IntentResult> {
  if (by !== undefined && (await checkWriteAccess(board, by)) !== 'yes') {
    throw new SluiceError(
      'refused',
      `Sluice takes commands only from people whom GitHub confirms to have write access, and not from ${by}.`,
    );
  }
  return carry(handling, platform, {
    ...commandOf(line, handling.dryRun),
    person: { id, by: by ?? 'the schedule', at },
  });
}

/** `implement` works on an issue's text as the comment's own event gives it. */
function withRequest(command: UserCommand, issue: IssueText | undefined): UserCommand {
  if (command.type !== 'run' || command.pipeline !== IMPLEMENT_PIPELINE || command.params.request !== undefined)
    return command;
  if (!issue)
    throw new SluiceError('usage', 'Comment `/sluice implement` on an issue. It opens a pull request of its own.');
  return { ...command, params: { ...command.params, request: `${issue.title}\n\n${issue.body}` } };
}

function commandOf(line: string, dryRun: boolean | undefined): UserCommand {
  const command = parseCommand(line);
  if (!dryRun) return command;
  if (command.type !== 'run') throw new SluiceError('usage', `A dry run does not ${command.type}.`);
  return { ...command, dryRun };
}

/** A stranger is told once for each pull request, so that Sluice cannot be used to flood one. */
async function admits({ board, tell }: Scene, login: string, id: string): Promise<boolean> {
  const permitted = await checkWriteAccess(board, login);
  if (permitted === 'no')
    await tell(() =>
      postReplyOnce(
        board,
        `stranger:${login}`,
        escapeAndTruncate(`Sluice takes commands only from people with write access, which ${login} does not have.`),
      ),
    );
  if (permitted === 'unknown')
    await tell(() =>
      postReplyOnce(
        board,
        id,
        escapeAndTruncate(
          `Sluice could not ask GitHub whether ${login} has write access, so it did nothing. Please try again.`,
        ),
      ),
    );
  return permitted === 'yes';
}

async function carry(handling: HandleOptions, platform: Platform, intent: Intent): Promise<IntentResult> {
  return (await handling.forward?.()) ? { replies: [], pending: false } : handleIntent(platform, intent, handling);
}

export async function reportAbandonedRequest(
  context: GitHubContext,
  request: GitHubRequest,
  error: unknown,
): Promise<void> {
  await handleRequest(context, request, { forward: () => Promise.reject(error) }).catch((other: unknown) => {
    if (other !== error) throw other;
  });
}
