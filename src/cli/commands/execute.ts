// Executes `run`, `approve`, `status` and the other commands that are intents, on the local repository.

import { ancestorsOf, type Run, type WaitingGate, waitingGates } from '../../engine/run.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import { SluiceError, usageError } from '../../errors.ts';
import { describeReachedLimits } from '../../report/budget-text.ts';
import { hasFailingVerdict } from '../../report/check-summary.ts';
import { replyJson } from '../../report/json.ts';
import { describePatchSize, describePatchTests } from '../../report/run-details.ts';
import { findingSections } from '../../report/terminal/findings.ts';
import { fixChoiceSection } from '../../report/terminal/fixes.ts';
import { diffText, type Paint, sectionText, type TextSection } from '../../report/terminal/format.ts';
import { replyText } from '../../report/terminal/replies.ts';
import { attachmentTexts, runReportText } from '../../report/terminal/run.ts';
import type { Reply } from '../../report/view.ts';
import { isTextCommand, type UserCommand } from '../../runs/intent.ts';
import { abortOnSignals } from '../../runs/process/signals.ts';
import { oneLine } from '../../text/plain.ts';
import { EXIT, type RepoOptions } from '../command.ts';
import { type ApplyResult, applyPatches, type ConfirmPatch } from '../local/apply-patches.ts';
import { choosePipeline, openLocalCheckout } from '../local/checkout.ts';
import { fixBranchOf, type SendCommand, withLocalRuns } from '../local/platform.ts';
import { isWorkTreeClean, type LocalRepository, resolveLocalCommit } from '../local/repository.ts';
import type { CliContext, Terminal } from '../terminal.ts';

export const UNCOMMITTED_CHANGES_WARNING =
  "The work tree has uncommitted changes, which this run did not see, except in Sluice's configuration. Commit them, and run again.";

export interface ExecuteOptions extends RepoOptions {
  base?: string;
  model?: string;
  yes?: boolean;
  apply?: boolean;
  /** Not a flag. `stop RUN_ID` sets it to the run's branch. */
  branch?: string;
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

  const base = command.type === 'run' || isTextCommand(command) ? { given: options.base } : undefined;
  const settings = { env, terminal, signal: abortOnSignals(), model: options.model, base, branch: options.branch };
  const { reply, caveats, applied } = await withLocalRuns({ local, config }, settings, async (send, platform) => {
    const reply = chooseReply(await sendAndPrompt(send, command, terminal, options), terminal);
    const caveats = await findCaveats(local, command, reply);
    const run = options.apply && reply.kind === 'run' ? reply.view.run : undefined;
    const applied = run && (await applyPatches(local, platform, run, createPatchPrompt(terminal, options)));
    return { reply, caveats, applied };
  });
  if (options.json) terminal.printJson(withAppliedCommits(replyJson(reply), applied));
  else if (reply.kind === 'run')
    terminal.print(`\n${runReportText(reply.view, terminal.paint, describeApplied(reply.view.run, applied))}`);
  else terminal.print(replyText(reply, terminal.paint));
  const refusals = applied?.refusals ?? [];
  for (const caveat of [...caveats, ...refusals]) terminal.printError(terminal.paint('yellow', oneLine(caveat)));
  return refusals.length > 0 ? EXIT.failed : exitCodeOf(command, reply);
}

/** If several pipelines have runs, this returns the one that changed last, since the command changed it. */
function chooseReply(replies: Reply[], { paint }: Terminal): Reply {
  const problem = replies.find((reply) => reply.kind === 'refusal' || reply.kind === 'invalid');
  if (problem) throw usageError(replyText(problem, paint));
  const reply = findLatestReply(replies);
  if (reply) return reply;
  throw new SluiceError('conflict', 'The command was interrupted, or the branch kept moving. Run it again.');
}

function findLatestReply(replies: Reply[]): Reply | undefined {
  const recency = (reply: Reply): number => (reply.kind === 'run' ? reply.view.run.updatedAt : 0);
  return replies.toSorted((a, b) => recency(b) - recency(a))[0];
}

/** Warnings that the verdict may not apply to the user's current work tree. */
async function findCaveats(local: LocalRepository, command: UserCommand, reply: Reply): Promise<string[]> {
  if (reply.kind === 'status') {
    const head = await resolveLocalCommit(local, 'HEAD');
    return reply.views
      .filter(({ run }) => run.subject.head !== head && findPushedCommit(run)?.commit !== head)
      .map(({ run: { plan } }) => `The run of ${plan.pipeline} is out of date, because the branch has moved since.`);
  }
  if (reply.kind === 'answer' && !(await isWorkTreeClean(local).catch(() => true)))
    return ['The answer is about the last commit. The model did not see your uncommitted changes.'];
  if ((command.type !== 'run' && !isTextCommand(command)) || reply.kind !== 'run') return [];
  const { branch, baseBranch } = reply.view.run.subject;
  const caveats: string[] = [];
  if (branch === baseBranch && command.type === 'run')
    caveats.push(`${branch} was compared with itself, so the change is empty. Name a base with --base.`);
  if (!(await isWorkTreeClean(local).catch(() => true))) caveats.push(UNCOMMITTED_CHANGES_WARNING);
  return caveats;
}

/** Sends the command, and then the user's decision at each gate that the run reaches. */
async function sendAndPrompt(
  send: SendCommand,
  first: UserCommand,
  terminal: Terminal,
  { yes }: ExecuteOptions,
): Promise<Reply[]> {
  // A `run` can also supersede the runs of other pipelines. The user did not ask about those.
  const isOtherRun = (reply: Reply): boolean =>
    reply.kind === 'run' && first.type === 'run' && reply.view.run.plan.pipeline !== first.pipeline;
  let replies: Reply[] = [];
  let command: UserCommand | undefined = first;
  while (command) {
    replies = (await send(command)).filter((reply) => !isOtherRun(reply));
    if (first.type === 'stop' || first.type === 'pause' || !replies.every((reply) => reply.kind === 'run')) break;
    // After a request, such as `fix`, the user is asked only about its own patch.
    const latest = findLatestReply(replies);
    const relevant = latest?.kind === 'run' && latest.view.run.plan.request ? [latest] : replies;
    const waiting = relevant.find(({ view }) => view.run.status === 'waiting');
    command = waiting && (await promptForDecision(waiting.view.run, terminal, { yes }));
  }
  return replies;
}

function describeApplied({ subject }: Run, applied: ApplyResult | undefined): string | undefined {
  return applied?.commits.size ? `The fix is applied to ${subject.branch}.` : undefined;
}

/** The run does not record a commit that `--apply` made for an offered patch, so it is added to the JSON here. */
function withAppliedCommits(json: object, applied: ApplyResult | undefined): object {
  if (!applied) return json;
  const { patch, patches = [] } = json as { patch: { digest: string } | null; patches?: { digest: string }[] };
  const update = (each: { digest: string }): object => {
    const commit = applied.commits.get(each.digest);
    return { ...each, applied: commit !== undefined, ...(commit && { commit }) };
  };
  return { ...json, patch: patch && update(patch), patches: patches.map(update) };
}

function createPatchPrompt(terminal: Terminal, { yes }: ExecuteOptions): ConfirmPatch {
  return async ({ patch }, reasons) => {
    if (yes || !terminal.ask) return yes || undefined;
    terminal.print(['', diffText(patch, terminal.paint), '', ...reasons.map(oneLine)].join('\n'));
    return YES.test((await terminal.ask('Apply this patch? [y/N] '))?.trim() ?? '');
  };
}

function exitCodeOf(command: UserCommand, reply: Reply): number {
  if (reply.kind === 'needs_dry_run') return EXIT.waiting;
  if (reply.kind === 'answer' && reply.answer.outcome === 'failed') return EXIT.failed;
  if (reply.kind !== 'run' || command.type === 'stop' || command.type === 'pause') return EXIT.success;
  const { run } = reply.view;
  if (run.status === 'waiting' || run.status === 'paused') return EXIT.waiting;
  const hasFailed = run.plan.request ? run.status === 'failed' : hasFailingVerdict(run);
  return run.stop || hasFailed ? EXIT.failed : EXIT.success;
}

const YES = /^y(es)?$/i;
const NO = /^no?$/i;

/**
 * Asks the user about the gate or budget limit at which a run is waiting. Returns undefined if they decide nothing now.
 * With `yes`, every gate is approved without asking, but a budget limit is never raised.
 */
async function promptForDecision(run: Run, terminal: Terminal, { yes = false }): Promise<UserCommand | undefined> {
  const { pipeline } = run.plan;
  const [node] = waitingGates(run);
  if (node && yes) return { type: 'approve', pipeline, node: node.id, digest: node.gate.digest };
  if (!terminal.ask || yes) return undefined;
  const ask = async (question: string): Promise<string> => (await terminal.ask?.(question))?.trim() ?? '';

  if (!node) {
    const findings = spacedSections(findingSections(run, terminal.paint), terminal.paint);
    terminal.print(['', ...findings, ...describeReachedLimits(run)].join('\n'));
    return YES.test(await ask('Approve and continue? [y/N] ')) ? { type: 'approve_budget', pipeline } : undefined;
  }
  terminal.print(describeGate(run, node, terminal));
  const question = node.gate.patch ? 'Approve this fix?' : `Continue past ${node.id}?`;
  const answer = await ask(`${question} [y]es, [n]o, or Enter to decide later: `);
  const gate = { pipeline, node: node.id, digest: node.gate.digest };
  if (YES.test(answer)) return { type: 'approve', ...gate };
  return NO.test(answer) ? { type: 'reject', kind: 'unwanted', reason: '', ...gate } : undefined;
}

/** Shows what the user needs for the decision: the findings, any plan, and the patch with the result of its tests. */
function describeGate(run: Run, node: WaitingGate, { paint }: Terminal): string {
  const { patch, reasons } = node.gate;
  const findings = run.plan.request ? [] : findingSections(run, paint);
  const sections = [...findings, ...attachmentTexts(ancestorsOf(run, node.id)), fixChoiceSection(run, node)];
  const diff = patch
    ? [diffText(patch, paint), '', `${describePatchSize(patch)}. ${oneLine(describePatchTests(run, patch))}`]
    : [];
  const isCommitted = patch && run.plan.nodes.some(({ role }) => role === 'publish');
  const effect = isCommitted ? [`If you approve it, it is committed to ${fixBranchOf(run.subject)}.`] : [];
  return ['', ...spacedSections(sections, paint), ...diff, ...reasons.map(oneLine), ...effect].join('\n');
}

/** Each section that has lines is followed by an empty line. */
function spacedSections(sections: TextSection[], paint: Paint): string[] {
  return sections.map((section) => sectionText(section, paint)).flatMap((text) => (text ? [text, ''] : []));
}
