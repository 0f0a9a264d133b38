import { setTimeout as sleep } from 'node:timers/promises';
import { isLocalSubject } from '../engine/subject.ts';
import { findPushedCommit } from '../engine/verdict.ts';
import { answerInsights } from '../learning/run-command.ts';
import { learnFromThreads } from '../learning/run-hooks.ts';
import { formatProblem, hasErrors } from '../pipeline/problem.ts';
import type { Reply, RunView } from '../report/view.ts';
import { listPipelines } from './commands/list.ts';
import { createPipeline } from './create-pipeline.ts';
import type { Intent } from './intent.ts';
import type { JobContext, Platform } from './ports.ts';
import { takeUp } from './reconcile.ts';
import { type Step, start } from './start-run.ts';
import { tend, workOn } from './tend.ts';

export interface IntentResult {
  replies: Reply[];
  /** Another job has yet to finish its part. Carry the intent out again soon: if that job has died, this takes over. */
  pending: boolean;
}

/** Enough for every pipeline to see every other's fix. Past it, the next event goes on. */
const MAX_HEADS = 8;
const FOLLOW_MS = 2000;

export interface IntentOptions {
  recordOnly?: boolean;
  waitForOtherJobs?: boolean;
  receivedAt?: number;
}

export async function handleIntent(
  platform: Platform,
  intent: Intent,
  options: IntentOptions = {},
): Promise<IntentResult> {
  const beganAt = options.receivedAt ?? Date.now();
  let replies: Reply[] = [];
  for (;;) {
    const carried = await carryOut(platform, intent, beganAt, options.recordOnly);
    replies = merge(replies, carried.replies);
    if (!carried.pending || !options.waitForOtherJobs || platform.signal.aborted)
      return { replies, pending: carried.pending };
    await sleep(FOLLOW_MS, undefined, { signal: platform.signal }).catch(() => {});
  }
}

/** The one way in for all entrances. */
async function carryOut(
  platform: Platform,
  intent: Intent,
  beganAt: number,
  recordOnly?: boolean,
): Promise<IntentResult> {
  if (intent.type === 'help') return { replies: [{ kind: 'help' }], pending: false };
  let replies: Reply[] = [];
  let next: Intent = intent;
  let replaced: string | undefined;
  let behind = 0;
  for (let round = 0; round < MAX_HEADS && !platform.signal.aborted; round++) {
    // A run that was seen before this read began before it, whatever its machine's clock said.
    const readAt = Math.max(Date.now(), behind + 1);
    const [subject, project] = await Promise.all([platform.subject.read(replaced), platform.repository.readConfig()]);
    const step = await onHead({ platform, project, subject, readAt, rechecked: behind > 0, beganAt, recordOnly }, next);
    replies = merge(replies, step.replies);
    if (step.behind) {
      behind = step.behind;
      await sleep(250);
      continue;
    }
    // A push with the Actions token raises no event, and the other pipelines owe the new head their verdicts too.
    const pushers = step.replies.flatMap((reply) =>
      reply.kind === 'run' && findPushedCommit(reply.view.run) ? [reply.view.run.plan.pipeline] : [],
    );
    const owed =
      step.pushed &&
      subject.pull !== undefined &&
      project.triggered.some((name) => pushers.some((other) => other !== name));
    if (!owed) return { replies, pending: step.pending };
    replaced = subject.head;
    if (next.type !== 'start') next = { type: 'start' };
  }
  return { replies, pending: false };
}

const done = (...replies: Reply[]): Step => ({ replies, pending: false });
const asReplies = (views: RunView[]): Reply[] => views.map((view) => ({ kind: 'run', view }));

async function onHead(job: JobContext, intent: Intent): Promise<Step> {
  const { platform, project, subject } = job;
  if (intent.type === 'insights') return done(await answerInsights(job, intent));
  if (intent.type === 'list') return done(listPipelines(project, (await platform.store.read()).ledger));
  const broken = hasErrors(project.problems);
  if (broken && !['stop', 'close', 'status'].includes(intent.type)) return done(...misconfigured(job, intent));
  if ((intent.type === 'start' || intent.type === 'run') && intent.dryRun) return start(job, intent);
  if (intent.type === 'create') {
    return job.recordOnly
      ? { replies: [], pending: true }
      : done({ kind: 'draft', draft: await createPipeline(job, intent) });
  }
  // No node may run under defaults that stand in for a broken file, nor because someone asked how things stand locally.
  const looking = broken || (intent.type === 'status' && isLocalSubject(subject));
  const step = await onRuns(looking ? { ...job, recordOnly: true } : job, intent);
  const replies = intent.type === 'status' && !step.behind ? [statusOf(job, step.replies)] : step.replies;
  return { ...step, replies, pending: step.pending && !looking };
}

function misconfigured({ project, subject }: JobContext, intent: Intent): Reply[] {
  const errors = project.problems.map(formatProblem);
  if (intent.type !== 'start' && intent.type !== 'run')
    return [{ kind: 'refusal', reason: 'The configuration has errors.', errors }];
  const named = intent.type === 'run' && intent.pipeline && project.pipelines.has(intent.pipeline) && intent.pipeline;
  return (named ? [named] : project.triggered).map((pipeline) => ({
    kind: 'invalid',
    pipeline,
    head: subject.head,
    errors,
  }));
}

function statusOf({ platform }: JobContext, replies: Reply[]): Reply {
  const views = replies.flatMap((reply) => (reply.kind === 'run' ? [reply.view] : []));
  // A run's report would have carried the store's warnings.
  const unshown = views.length === 0 ? platform.store.warnings() : [];
  return unshown.length > 0 ? { kind: 'refusal', reason: unshown.join(' ') } : { kind: 'status', views };
}

/** Sees to the runs that are stored, and then starts those that the intent asks for. */
async function onRuns(job: JobContext, intent: Intent): Promise<Step> {
  const { platform, subject } = job;
  const tended = await tend(job, intent);
  if (tended.behind) return { ...done(), behind: tended.behind };
  const views = await workOn(job, tended.claims);
  if (intent.type === 'close') await learnFromThreads(job);
  const pushed = views.some(({ run }) => findPushedCommit(run) && run.subject.head === subject.head);

  let step: Step = { replies: asReplies(views), pending: tended.pending, pushed };
  if (tended.refusal) {
    step.replies.push({ kind: 'refusal', ...tended.refusal });
  } else if (intent.type !== 'start' && intent.type !== 'run') {
    step.replies = merge(asReplies(tended.views), step.replies);
  } else if (subject.open && !pushed) {
    const started = await start(job, intent);
    step = { ...started, replies: merge(step.replies, started.replies), pending: step.pending || started.pending };
  } else if (!subject.open && intent.type === 'run') {
    step.replies.push({ kind: 'refusal', reason: 'The pull request is closed. Reopen it to run a pipeline.' });
  }
  // A run that turned out to be history leaves the newest to be published again; a closed pull request, to be shrunk.
  const untidy =
    step.replies.some((reply) => reply.kind === 'run' && !reply.view.latest) || (!subject.open && views.length > 0);
  if (untidy) await workOn(job, await platform.store.update('Tidy up', (state) => takeUp(job, state)));
  return step;
}

/** A later word on a pipeline replaces an earlier one. */
function merge(earlier: Reply[], later: Reply[]): Reply[] {
  const about = (reply: Reply): string | undefined => {
    if (reply.kind === 'run') return reply.view.run.plan.pipeline;
    return reply.kind === 'plan' ? reply.planned.plan.pipeline : 'pipeline' in reply ? reply.pipeline : undefined;
  };
  const replaced = new Set(later.map(about).filter(Boolean));
  return [...earlier.filter((reply) => !replaced.has(about(reply))), ...later];
}
