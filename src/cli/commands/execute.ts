// Executes `run`, `approve`, `status` and the other commands that are intents, on the local repository.

import { findPushedCommit } from '../../engine/verdict.ts';
import { SluiceError, usageError } from '../../errors.ts';
import { hasFailingVerdict } from '../../report/check-summary.ts';
import { replyJson } from '../../report/json.ts';
import { replyText } from '../../report/terminal/replies.ts';
import { runReportText } from '../../report/terminal/run.ts';
import type { Reply } from '../../report/view.ts';
import type { UserCommand } from '../../runs/intent.ts';
import { abortOnSignals } from '../../runs/process/signals.ts';
import { EXIT } from '../command.ts';
import { choosePipeline, openLocalCheckout } from '../local/checkout.ts';
import { isWorkTreeClean, type LocalRepository, resolveLocalCommit } from '../local/repository.ts';
import { type SendCommand, withLocalRuns } from '../local/runs.ts';
import { promptForDecision } from '../prompt.ts';
import type { CliContext, Terminal } from '../terminal.ts';

export const UNCOMMITTED_CHANGES_WARNING =
  'The work tree has uncommitted changes, which this run did not see. Commit them, and run again.';

export interface ExecuteOptions {
  repo: string;
  json?: boolean;
  base?: string;
  model?: string;
  yes?: boolean;
  apply?: boolean;
}

export async function executeUserCommand(
  given: UserCommand,
  options: ExecuteOptions,
  { env, terminal }: CliContext,
): Promise<number> {
  const { local, config } = await openLocalCheckout(options.repo, env);
  const command =
    given.type === 'run' ? { ...given, pipeline: choosePipeline(config, given.pipeline, terminal) } : given;
  if (options.apply && !(await isWorkTreeClean(local))) {
    throw usageError('--apply needs a clean work tree. Commit or stash your changes, or leave --apply out.');
  }

  const base = command.type === 'run' ? { given: options.base } : undefined;
  const settings = { env, terminal, signal: abortOnSignals(), model: options.model, base };
  const replies = await withLocalRuns({ local, config }, settings, (send) =>
    sendAndPrompt(send, command, terminal, options),
  );
  const problem = replies.find((reply) => reply.kind === 'refusal' || reply.kind === 'invalid');
  if (problem) throw usageError(replyText(problem, terminal.paint));

  // If several pipelines have runs, show the one that changed last, since this command changed it.
  const recency = (reply: Reply): number => (reply.kind === 'run' ? reply.view.run.updatedAt : 0);
  const [reply] = replies.toSorted((a, b) => recency(b) - recency(a));
  if (!reply)
    throw new SluiceError('conflict', 'The command was interrupted, or the branch kept moving. Run it again.');
  const caveats = await findCaveats(local, command, reply);
  const applied = options.apply && reply.kind === 'run' && (await applyFix(local, reply));
  if (options.json) terminal.printJson(replyJson(reply));
  else
    terminal.print(
      reply.kind === 'run'
        ? `\n${runReportText(reply.view, terminal.paint, applied || undefined)}`
        : replyText(reply, terminal.paint),
    );
  for (const caveat of caveats) terminal.printError(terminal.paint('yellow', caveat));
  return exitCodeOf(command, reply);
}

/** Warnings that the verdict may not apply to the user's current work tree. */
async function findCaveats(local: LocalRepository, command: UserCommand, reply: Reply): Promise<string[]> {
  if (reply.kind === 'status') {
    const head = await resolveLocalCommit(local, 'HEAD');
    return reply.views
      .filter(({ run }) => run.subject.head !== head && findPushedCommit(run)?.commit !== head)
      .map(({ run: { plan } }) => `The run of ${plan.pipeline} is out of date, because the branch has moved since.`);
  }
  if (command.type !== 'run' || reply.kind !== 'run') return [];
  const { branch, baseBranch } = reply.view.run.subject;
  return [
    ...(branch === baseBranch
      ? [`${branch} was compared with itself, so the change is empty. Name a base with --base.`]
      : []),
    ...((await isWorkTreeClean(local).catch(() => true)) ? [] : [UNCOMMITTED_CHANGES_WARNING]),
  ];
}

/** Sends the command, and then the user's decision at each gate that the run reaches. */
async function sendAndPrompt(
  send: SendCommand,
  first: UserCommand,
  terminal: Terminal,
  { yes = false }: ExecuteOptions,
): Promise<Reply[]> {
  let replies = await send(first);
  const isRelevantRun = (reply: Reply): boolean =>
    reply.kind === 'run' && (first.type !== 'run' || reply.view.run.plan.pipeline === first.pipeline);
  if (first.type === 'run') replies = replies.filter((reply) => reply.kind !== 'run' || isRelevantRun(reply));
  while (!['stop', 'pause'].includes(first.type) && replies.every(isRelevantRun)) {
    const waiting = replies.find((reply) => reply.kind === 'run' && reply.view.run.status === 'waiting');
    const answer = waiting?.kind === 'run' && (await promptForDecision(waiting.view.run, terminal, { yes }));
    if (!answer) break;
    replies = (await send(answer)).filter((reply) => reply.kind !== 'run' || isRelevantRun(reply));
  }
  return replies;
}

/** Fast-forwards the current branch to the fix. Returns a message for the user, or undefined if there is no fix. */
async function applyFix(
  local: LocalRepository,
  { view: { run } }: Reply & { kind: 'run' },
): Promise<string | undefined> {
  const pushed = findPushedCommit(run);
  if (!pushed) return undefined;
  const [current, clean] = await Promise.all([local.git.text(['rev-parse', 'HEAD']), isWorkTreeClean(local)]);
  if (current !== run.subject.head || !clean) {
    throw new SluiceError(
      'conflict',
      `The work tree changed during the run, so the fix was not applied. It is on ${pushed.branch}.`,
    );
  }
  await local.git.bytes(['merge', '--quiet', '--ff-only', pushed.commit]);
  return `The fix is applied to ${run.subject.branch}.`;
}

function exitCodeOf(command: UserCommand, reply: Reply): number {
  if (reply.kind === 'needs_dry_run') return EXIT.waiting;
  if (reply.kind !== 'run' || command.type === 'stop' || command.type === 'pause') return EXIT.success;
  const { run } = reply.view;
  if (run.status === 'waiting' || run.status === 'paused') return EXIT.waiting;
  return run.stop || hasFailingVerdict(run) ? EXIT.failed : EXIT.success;
}
