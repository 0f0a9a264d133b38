import { setTimeout as sleep } from 'node:timers/promises';
import { pushedBy } from '../engine/verdict.ts';
import { formatProblem, hasErrors } from '../pipeline/problem.ts';
import type { Reply, View } from '../report/view.ts';
import { latestRuns, markHandled, type State } from '../store/record.ts';
import { createPipeline } from './authoring/create.ts';
import { decide, type Refusal, type Steering } from './decisions.ts';
import type { Host, Job } from './host.ts';
import type { Intent } from './intent.ts';
import { learnFromThreads } from './learning.ts';
import { answerInsights } from './learning-requests.ts';
import { type Claim, isHeld, needsWork } from './leases.ts';
import { listPipelines } from './listing.ts';
import { type Step, start } from './start.ts';
import { isBehind, noteWhatChanged, takeUp } from './upkeep.ts';
import { storedView } from './views.ts';
import { work } from './work.ts';

export interface Carried {
  replies: Reply[];
  /** Another job has yet to finish its part. Carry the intent out again soon: if that job has died, this takes over. */
  pending: boolean;
}

/** Enough for every pipeline to see every other's fix. Past it, the next event goes on. */
const MAX_HEADS = 8;
const FOLLOW_MS = 2000;

/** Carries an intent out, and stays until nothing of it is pending. */
export async function carryOutFully(host: Host, intent: Intent): Promise<Carried> {
  const beganAt = Date.now();
  let replies: Reply[] = [];
  for (;;) {
    const carried = await carryOut(host, intent, beganAt);
    replies = merge(replies, carried.replies);
    if (!carried.pending || host.signal.aborted) return { replies, pending: carried.pending };
    await sleep(FOLLOW_MS, undefined, { signal: host.signal }).catch(() => {});
  }
}

/** The one way in for all entrances. */
export async function carryOut(host: Host, intent: Intent, beganAt = Date.now()): Promise<Carried> {
  if (intent.type === 'help') return { replies: [{ kind: 'help' }], pending: false };
  let replies: Reply[] = [];
  let next: Intent = intent;
  let replaced: string | undefined;
  for (let round = 0; round < MAX_HEADS && !host.signal.aborted; round++) {
    const readAt = Date.now();
    const [subject, project] = await Promise.all([host.subject(replaced), host.project()]);
    const step = await onHead({ host, project, subject, readAt, beganAt }, next);
    replies = merge(replies, step.replies);
    if (step.behind) {
      await sleep(250);
      continue;
    }
    // A push with the Actions token raises no event, and the other pipelines owe the new head their verdicts too.
    const pushers = step.replies.flatMap((reply) =>
      reply.kind === 'run' && pushedBy(reply.view.run) ? [reply.view.run.plan.pipeline] : [],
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

async function onHead(job: Job, intent: Intent): Promise<Step> {
  const { host, project, subject } = job;
  const starting = intent.type === 'start' || intent.type === 'run';
  if (intent.type === 'insights') return { replies: [await answerInsights(job, intent)], pending: false };
  if (intent.type === 'list')
    return { replies: [listPipelines(project, (await host.store.read()).ledger)], pending: false };
  if (hasErrors(project.problems) && !['stop', 'close', 'status'].includes(intent.type)) {
    const errors = project.problems.map(formatProblem);
    if (!starting)
      return { replies: [{ kind: 'refusal', reason: 'The configuration has errors.', errors }], pending: false };
    const pipelines =
      intent.type === 'run' && intent.pipeline && project.pipelines.has(intent.pipeline)
        ? [intent.pipeline]
        : project.triggered;
    return {
      replies: pipelines.map((pipeline) => ({ kind: 'invalid', pipeline, head: subject.head, errors })),
      pending: false,
    };
  }
  if (starting && intent.dryRun) return start(job, intent);
  if (intent.type === 'create') {
    if (host.brief) return { replies: [], pending: true };
    return { replies: [{ kind: 'draft', draft: await createPipeline(job, intent) }], pending: false };
  }

  const first = await tend(job, intent);
  if (first.behind) return { replies: [], pending: false, behind: true };
  const views = await workOn(job, first.claims);
  if (intent.type === 'close') await learnFromThreads(job);
  const replies: Reply[] = views.map((view) => ({ kind: 'run', view }));
  const pushed = views.some(({ run }) => pushedBy(run) && run.subject.head === subject.head);
  if (first.refusal) replies.push({ kind: 'refusal', ...first.refusal });

  let step: Step = { replies, pending: first.pending, pushed };
  if (starting && !subject.open && intent.type === 'run') {
    replies.push({
      kind: 'refusal',
      reason: `The ${subject.issue ? 'issue' : 'pull request'} is closed. Reopen it to run a pipeline.`,
    });
  } else if (starting && subject.open && !pushed) {
    const started = await start(job, intent);
    step = { ...started, replies: merge(replies, started.replies), pending: first.pending || started.pending };
  } else if (!starting && !first.refusal) {
    step.replies = merge(
      first.views.map((view) => ({ kind: 'run', view })),
      replies,
    );
  }
  const unshown = step.replies.length === 0 ? host.store.warnings() : [];
  if (intent.type === 'status' && unshown.length > 0)
    return { ...step, replies: [{ kind: 'refusal', reason: unshown.join(' ') }] };
  if (intent.type === 'status')
    return {
      ...step,
      replies: [{ kind: 'status', views: step.replies.flatMap((reply) => (reply.kind === 'run' ? [reply.view] : [])) }],
    };
  // A run that turned out to be history leaves the newest to be published again; a closed pull request, to be shrunk.
  const untidy =
    step.replies.some((reply) => reply.kind === 'run' && !reply.view.latest) || (!subject.open && views.length > 0);
  if (untidy) await workOn(job, await host.store.update('Tidy up', (state) => takeUp(job, state)));
  return step;
}

interface Tended {
  behind?: boolean;
  claims: Claim[];
  refusal?: Refusal;
  pending: boolean;
  views: View[];
}

/** One write for all that an event decides about the runs that are stored. */
function tend(job: Job, intent: Intent): Promise<Tended> {
  const { host } = job;
  return host.store.update(`Take in ${intent.type.replace('_', ' ')}`, (state: State): Tended => {
    if (isBehind(job, state)) return { behind: true, claims: [], pending: false, views: [] };
    const { record } = state;
    noteWhatChanged(job, state);
    let refusal: Refusal | undefined;
    if (isSteering(intent) && !record.handled.includes(intent.person.id)) {
      refusal = decide(job, state, intent);
      if (!refusal) markHandled(record, intent.person.id);
    }
    const claims = takeUp(job, state);
    const others = record.runs.filter((stored) => !claims.some((claimed) => claimed.stored === stored));
    const unread = isSteering(intent) && !refusal && others.some((stored) => stored.inbox.length > 0);
    const pending = unread || others.some((stored) => needsWork(stored) && !isHeld(stored, host));
    return { claims, refusal, pending, views: latestRuns(record).map((stored) => storedView(job, record, stored)) };
  });
}

function isSteering(intent: Intent): intent is Steering {
  return ['approve', 'reject', 'approve_budget', 'stop', 'pause', 'resume', 'retry'].includes(intent.type);
}

/** Side by side, since each lease is already running. All end before a failure of one is passed on. */
async function workOn(job: Job, claims: Claim[]): Promise<View[]> {
  const works = claims.map((claimed) => work(job, claimed));
  await Promise.allSettled(works);
  return Promise.all(works);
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
