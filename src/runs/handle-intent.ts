// The one way into the core, for the Action, the App and the CLI. For each intent a job does the following:
//
//   1. It reads the pull request and the configuration as they are now.
//   2. It updates the stored runs, and records the maintainer's decision if there is one (reconcile.ts).
//   3. It executes the stored runs that have work to do (execute-run.ts).
//   4. It starts and executes the new runs that the intent asks for (start-run.ts).

import { setTimeout as sleep } from 'node:timers/promises';
import { isLocalSubject } from '../engine/subject.ts';
import { runInsightsCommand } from '../learning/run-command.ts';
import { recordThreadFeedback } from '../learning/thread-feedback.ts';
import { debug } from '../log.ts';
import { formatProblem, hasErrors } from '../pipeline/problem.ts';
import type { Reply } from '../report/view.ts';
import type { Store } from '../store/store.ts';
import { answerQuestion } from './answers/answer-question.ts';
import { whyNotForHead } from './commands/commit-seen.ts';
import { listPipelines } from './commands/list.ts';
import { describeUnknownRun, findRunById } from './commands/run-id.ts';
import { recordSkipCommand } from './commands/skip.ts';
import { createPipeline } from './create-pipeline.ts';
import { executeRuns } from './execute-run.ts';
import { type Intent, type IntentOf, isStartIntent } from './intent.ts';
import { type JobContext, learningContext, type Platform } from './ports.ts';
import { claimRunnable, reconcileRuns } from './reconcile.ts';
import { isRequestIntent } from './requests/describe-work.ts';
import { startRequestedRun } from './requests/start-request.ts';
import { startRuns } from './start-run.ts';
import {
  afterExecuting,
  combineSteps,
  done,
  hasPushedOnHead,
  mergeReplies,
  rereadHead,
  runReply,
  type Step,
  waitIf,
} from './step.ts';
import { waitForOtherJob } from './wait-for-other-job.ts';

export interface IntentOptions {
  /** Record decisions and stop runs, but run no node. A later job does that. */
  recordOnly?: boolean;
  /** Wait here while another job has not finished its part, instead of returning `pending`. */
  waitForOtherJobs?: boolean;
  /** When the intent was received, if it then waited in a queue. */
  receivedAt?: number;
}

export interface IntentResult {
  replies: Reply[];
  /** Another job has not finished its part. Handle the intent again soon, to take over if that job has died. */
  pending: boolean;
}

/** What one pass through the loop knows from the passes before it. */
interface Pass {
  intent: Intent;
  count: number;
  /** The head on which this job pushed a fix. */
  replacedHead?: string;
  newerRunAt?: number;
}

/** This is enough for every pipeline to see the fix of every other. After that, the next event continues the work. */
const MAX_PASSES = 8;
const REREAD_DELAY_MS = 250;

export async function handleIntent(
  platform: Platform,
  intent: Intent,
  options: IntentOptions = {},
): Promise<IntentResult> {
  if (intent.type === 'help') return { replies: [{ kind: 'help' }], pending: false };
  const { signal, repository } = platform;
  const { receivedAt = Date.now(), recordOnly = false } = options;
  let replies: Reply[] = [];
  let pass: Pass = { intent, count: 0 };

  while (pass.count < MAX_PASSES && !signal.aborted) {
    const { replacedHead, newerRunAt } = pass;
    // A run that this job has already seen started before this read, even if its machine's clock is ahead.
    const readAt = Math.max(Date.now(), (newerRunAt ?? 0) + 1);
    const [subject, config] = await Promise.all([platform.subject.read(replacedHead), repository.readConfig()]);
    const job = { platform, config, subject, readAt, wasReread: newerRunAt !== undefined, receivedAt, recordOnly };
    const { next, ...step } = await handleOnHead(job, pass.intent);
    debug('decision', `Handled the intent "${pass.intent.type}"`, { head: subject.head, next: next.type });
    replies = mergeReplies(replies, step.replies);
    switch (next.type) {
      case 'done':
        return { replies, pending: false };
      case 'waitForOtherJob':
        if (!options.waitForOtherJobs || signal.aborted) return { replies, pending: true };
        await waitForOtherJob(platform);
        pass = { intent, count: 0 };
        break;
      case 'headPushed': {
        const start = pass.intent.type === 'start' ? pass.intent : { type: 'start' as const };
        pass = { ...pass, intent: start, count: pass.count + 1, replacedHead: subject.head };
        break;
      }
      case 'rereadHead':
        await sleep(REREAD_DELAY_MS);
        pass = { ...pass, count: pass.count + 1, newerRunAt: next.newerRunAt };
        break;
    }
  }
  return { replies, pending: false };
}

async function handleOnHead(job: JobContext, intent: Intent): Promise<Step> {
  const { platform, config, subject } = job;
  if (intent.type === 'insights') {
    const context = { ...learningContext(job), source: platform.repository.fetchSource };
    return done(await runInsightsCommand(context, intent.request, intent.person));
  }
  if (intent.type === 'list') return done(listPipelines(config, (await platform.store.read()).ledger));
  const isConfigInvalid = hasErrors(config.problems);
  const worksWithoutConfig = intent.type === 'stop' || intent.type === 'close' || intent.type === 'status';
  if (isConfigInvalid && !worksWithoutConfig) return done(...invalidConfigReplies(job, intent));
  const whyRefused = 'person' in intent && (await whyNotForHead(job, intent));
  if (whyRefused) return done({ kind: 'refusal', reason: whyRefused });
  if (intent.type === 'ask' || intent.type === 'reply') return answerQuestion(job, intent);
  if (intent.type === 'skip') return handleSkip(job, intent);
  if (isStartIntent(intent) && intent.dryRun) return startRuns(job, intent);
  if (intent.type === 'create')
    return job.recordOnly ? waitIf(true) : done({ kind: 'draft', draft: await createPipeline(job, intent) });

  // No node may run with the defaults that replace an invalid configuration, or because of a local `sluice status`.
  const mayRunNodes = !isConfigInvalid && !(intent.type === 'status' && isLocalSubject(subject));
  const step = await handleRuns(job, intent, job.recordOnly || !mayRunNodes);
  if (step.next.type === 'rereadHead') return step;
  const replies =
    intent.type === 'status' ? [await statusReply(platform.store, step.replies, intent.pipeline)] : step.replies;
  return mayRunNodes ? { ...step, replies } : done(...replies);
}

async function handleSkip(job: JobContext, intent: IntentOf<'skip'>): Promise<Step> {
  const reason = await recordSkipCommand(job, intent);
  if (reason) return done({ kind: 'refusal', reason });
  return handleRuns(job, { type: 'start', onlySkips: true }, job.recordOnly);
}

/** Updates and executes the stored runs, and then starts the runs that the intent asks for. */
async function handleRuns(job: JobContext, intent: Intent, recordOnly: boolean): Promise<Step> {
  const { platform, subject } = job;
  const reconciled = await reconcileRuns(job, intent, recordOnly);
  if ('newerRunAt' in reconciled) return rereadHead(reconciled.newerRunAt);
  const views = await executeRuns(job, reconciled.claims);
  if (intent.type === 'close') await recordThreadFeedback(learningContext(job));

  let step = combineSteps(waitIf(reconciled.pending), afterExecuting(job, views));
  if (reconciled.refusal) {
    step.replies.push({ kind: 'refusal', ...reconciled.refusal });
  } else if (isRequestIntent(intent)) {
    step = combineSteps(step, await startRequestedRun(job, intent));
  } else if (!isStartIntent(intent)) {
    step = combineSteps(done(...reconciled.latestViews.map(runReply)), step);
    // The job that pushed a requested fix may have died before it started the pipelines on the new commit.
    if (intent.type === 'approve' && reconciled.lacksVerdict && subject.open)
      step = combineSteps(step, await startRuns(job, { type: 'start' }));
  } else if (subject.open && !views.some((view) => hasPushedOnHead(job, view))) {
    step = combineSteps(step, await startRuns(job, intent));
  } else if (!subject.open && intent.type === 'run') {
    step.replies.push({ kind: 'refusal', reason: 'The pull request is closed. Reopen it to run a pipeline.' });
  }

  // If a run turned out to be outdated, publish the latest one again. If the pull request is closed, archive its runs.
  const hasOutdatedRun = step.replies.some((reply) => reply.kind === 'run' && !reply.view.latest);
  if (hasOutdatedRun || (!subject.open && views.length > 0)) {
    const claims = await platform.store.update('Clean up runs', (state) => claimRunnable(job, state, recordOnly));
    await executeRuns(job, claims);
  }
  return step;
}

function invalidConfigReplies({ config, subject }: JobContext, intent: Intent): Reply[] {
  const errors = config.problems.map(formatProblem);
  if (intent.type === 'reply') return [];
  if (!isStartIntent(intent)) return [{ kind: 'refusal', reason: 'The configuration has errors.', errors }];
  const requested = intent.type === 'run' ? intent.pipeline : undefined;
  const pipelines = requested && config.pipelines.has(requested) ? [requested] : config.triggered;
  return pipelines.map((pipeline) => ({ kind: 'invalid', pipeline, head: subject.head, errors }));
}

/** `named` is the name of a pipeline or the id of a run. */
async function statusReply(store: Store, replies: Reply[], named?: string): Promise<Reply> {
  const views = replies.flatMap((reply) => (reply.kind === 'run' ? [reply.view] : []));
  // The store's warnings are normally part of a run's report. With no run to show, they are the answer.
  if (views.length === 0 && store.warnings().length > 0) return { kind: 'refusal', reason: store.warnings().join(' ') };
  if (named === undefined) return { kind: 'status', views };
  const found = findRunById((await store.readCached()).record, named);
  if (found && 'reason' in found) return { kind: 'refusal', ...found };
  const chosen = views.filter(({ run }) => (found ? run.id === found.id : run.plan.pipeline === named));
  if (chosen.length > 0) return { kind: 'status', views: chosen };
  return {
    kind: 'refusal',
    reason: describeUnknownRun(
      named,
      views.map(({ run }) => run),
    ),
  };
}
