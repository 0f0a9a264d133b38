// Completes a command with what GitHub knows about the place in which it was written.

import type { ReviewThread } from '../engine/review-thread.ts';
import { usageError } from '../errors.ts';
import { IMPLEMENT_PIPELINE, parseCommand } from '../runs/commands/parse.ts';
import type { Intent, UserCommand } from '../runs/intent.ts';
import { isTextCommand } from '../runs/intent.ts';
import { fetchCommandThread } from './read/command-thread.ts';
import type { PullRequestClient } from './repository-client.ts';
import type { CommandRequest, GitHubRequest, IssueText } from './webhooks/events.ts';

/** Parses a command that was typed, and applies the entry point's dry-run setting. */
export function resolveCommand(given: string | UserCommand, dryRun: boolean | undefined): UserCommand {
  const command = typeof given === 'string' ? parseCommand(given) : given;
  if (!dryRun) return command;
  if (command.type !== 'run') throw usageError(`A dry run does not ${command.type}.`);
  return { ...command, dryRun };
}

export async function withThread(client: PullRequestClient, request: GitHubRequest, intent: Intent): Promise<Intent> {
  if (!isTextCommand(intent) || request.kind !== 'command') return intent;
  return { ...intent, thread: intent.thread ?? (await readThread(client, request)) };
}

export async function readThread(
  client: PullRequestClient,
  request: CommandRequest,
): Promise<ReviewThread | undefined> {
  const { thread, comment, person } = request;
  return thread && comment ? fetchCommandThread(client, { thread, comment, at: person.at }) : undefined;
}

/** `implement` uses the issue's text as it was when the command was written. */
export function withIssueText(command: UserCommand, issue: IssueText | undefined): UserCommand {
  if (command.type !== 'run' || command.pipeline !== IMPLEMENT_PIPELINE || command.params.request !== undefined)
    return command;
  if (!issue) throw usageError('Comment `/sluice implement` on an issue. It opens a pull request of its own.');
  return { ...command, params: { ...command.params, request: `${issue.title}\n\n${issue.body}` } };
}
