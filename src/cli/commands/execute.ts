// `run`, and the commands that steer or show a run: all are intents, carried out on the local repository.

import { findPushedCommit } from '../../engine/verdict.ts';
import { SluiceError } from '../../errors.ts';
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
  const { local, config: project } = await openLocalCheckout(options.repo, env);
  const command =
    given.type === 'run' ? { ...given, pipeline: choosePipeline(project, given.pipeline, terminal) } : given;
  if (options.apply && !(await isWorkTreeClean(local))) {
    throw new SluiceError(
      'usage',
      '--apply needs a clean work tree. Commit or stash your changes, or leave --apply out.',
    );
  }

  const base = command.type === 'run' ? { given: options.base } : undefined;
  const settings = { env, terminal, signal: abortOnSignals(), model: options.model, base };
  const replies = await withLocalRuns({ local, config: project }, settings, (carry) =>
    converse(carry, command, terminal, options),
  );
  const problem = replies.find((reply) => reply.kind === 'refusal' || reply.kind === 'invalid');
  if (problem) throw new SluiceError('usage', replyText(problem, terminal.paint));

  // Of several pipelines' runs, the one that this command moved is the one that it is about.
  const recency = (reply: Reply): number => (reply.kind === 'run' ? reply.view.run.updatedAt : 0);
  const [reply] = replies.toSorted((a, b) => recency(b) - recency(a));
  if (!reply)
    throw new SluiceError('conflict', 'The command was interrupted, or the branch kept moving. Give it again.');
  const caveats = await caveatsOn(local, command, reply);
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

/** Why a verdict may not be about what the user has in front of them. */
async function caveatsOn(local: LocalRepository, command: UserCommand, reply: Reply): Promise<string[]> {
  if (reply.kind === 'status') {
    const head = await resolveLocalCommit(local, 'HEAD');
    return reply.views
      .filter(({ run }) => run.subject.head !== head && findPushedCommit(run)?.commit !== head)
      .map(({ run: { plan } }) => `The run of ${plan.pipeline} is out of date, as the branch has moved since.`);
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

/** Carries the command out, then whatever the user answers at each gate. */
async function converse(
  carry: SendCommand,
  first: UserCommand,
  terminal: Terminal,
  { yes = false }: ExecuteOptions,
): Promise<Reply[]> {
  let replies = await carry(first);
  const about = (reply: Reply): boolean =>
    reply.kind === 'run' && (first.type !== 'run' || reply.view.run.plan.pipeline === first.pipeline);
  if (first.type === 'run') replies = replies.filter((reply) => reply.kind !== 'run' || about(reply));
  while (!['stop', 'pause'].includes(first.type) && replies.every(about)) {
    const waiting = replies.find((reply) => reply.kind === 'run' && reply.view.run.status === 'waiting');
    const answer = waiting?.kind === 'run' && (await promptForDecision(waiting.view.run, terminal, { yes }));
    if (!answer) break;
    replies = (await carry(answer)).filter((reply) => reply.kind !== 'run' || about(reply));
  }
  return replies;
}

/** Resolves to what to tell the user, if the branch was moved. */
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
