// Executes one claimed run: schedules its nodes, publishes the result, and releases the lease, in that order. The lease
// is released last so that a crash at any point leaves it behind. The job that finds it then finishes the run and
// publishes it.

import { lazy } from '../async.ts';
import type { SharedBudget } from '../engine/budget.ts';
import { createRunJournal, type RunJournal } from '../engine/journal.ts';
import type { NodeExecutor } from '../engine/retries.ts';
import { isFinalStatus } from '../engine/run.ts';
import { schedule } from '../engine/scheduler.ts';
import { recordFinishedRun } from '../learning/run-hooks.ts';
import { debug, debugError } from '../log.ts';
import type { RunView } from '../report/view.ts';
import { archiveRun, latestRun, type StoredRun, type SubjectRecord } from '../store/record.ts';
import { createAnswerCache } from './answer-cache.ts';
import { startAutosave } from './autosave.ts';
import { applicableDecisions, type Checkpoint, createCheckpointer, type LiveRun } from './checkpoint.ts';
import { collectPatches } from './collect-patches.ts';
import { createNodeExecutor } from './node/execute.ts';
import { createNodePrecomputer } from './node/precompute.ts';
import { type NodeRuntime, openNodeRuntime } from './node/runtime.ts';
import { type JobContext, LEAVE_FOR_NEXT_JOB, learningContext, type Reporter } from './ports.ts';
import { createSharedBudget } from './shared-budget.ts';
import type { ClaimedRun } from './stored-run.ts';
import { buildRunView, siblingRunsOf } from './views.ts';

/**
 * Executes a run until it ends or has to wait for a person. `overrides` is for work that needs a budget and a lease
 * but is not a pipeline, such as `sluice create`.
 */
export async function executeRun(
  job: JobContext,
  claim: ClaimedRun,
  overrides: { reporter?: Reporter; createExecutor?(live: LiveRun, sharedBudget: SharedBudget): NodeExecutor } = {},
): Promise<RunView> {
  const { platform } = job;
  const journal = createRunJournal(claim.stored.events);
  const { run } = journal;
  const answers = createAnswerCache(claim.state.record.answers, platform.redactor);
  const live = { journal, patches: { ...claim.stored.patches }, replies: { ...claim.stored.replies }, answers };
  const checkpointer = createCheckpointer(platform.store, claim, live);
  const sharedBudget = createSharedBudget(job, run, checkpointer);
  const reporter = overrides.reporter ?? platform.openReporter(run, job.config.configuration);
  const view = (): RunView => buildRunView(job, run, checkpointer.siblings());
  const releaseRun = (published?: RunView): Promise<boolean> =>
    checkpointer.commit('Finish a job on', (checkpoint) => finishJob(job, journal, checkpoint, published));

  // The workspace is opened only when a node needs it. Stopping a run, for example, needs no checkout.
  let runtime: Promise<NodeRuntime> | undefined;
  const openRuntime = lazy(() => {
    runtime = openNodeRuntime(job, live, { sharedBudget, save: checkpointer.save });
    return runtime;
  });
  const execute = overrides.createExecutor?.(live, sharedBudget) ?? createNodeExecutor(platform, openRuntime, live);

  /** Aborts when this job must stop executing the run without cancelling it. */
  const abandon = new AbortController();
  const onInterrupt = (): void => {
    if (platform.signal.reason === LEAVE_FOR_NEXT_JOB) abandon.abort(LEAVE_FOR_NEXT_JOB);
    else if (run.status === 'running')
      journal.append({ type: 'run_stopped', status: 'cancelled', reason: 'The job was cancelled' });
  };
  platform.signal.addEventListener('abort', onInterrupt);
  checkpointer.lease.lost.addEventListener('abort', () => {
    reporter.close();
    abandon.abort(checkpointer.lease.lost.reason);
  });
  if (platform.signal.aborted) onInterrupt();
  const autosave = startAutosave(journal, checkpointer, { show: () => reporter.update(view()), pause: reporter.pause });

  /** Resolves to false if a decision arrived meanwhile, so that the run has to be scheduled again. */
  async function publishAndRelease(): Promise<boolean> {
    // A job that ran no node fetches the code only if the job before it ended too early to collect the patches.
    const mayFetchCode = runtime !== undefined || !(run.stop || run.collected);
    if (!(await collectPatches(journal, mayFetchCode ? openRuntime : undefined))) return false;
    const eventCount = journal.events.length;
    const hasNewEvents = (): boolean => journal.events.length > eventCount;
    await autosave.flush();
    if (hasNewEvents()) return false;
    const published = view();
    try {
      await reporter.finish(published);
    } catch (error) {
      if (hasNewEvents()) return false;
      await releaseRun();
      throw error;
    }
    return !hasNewEvents() && releaseRun(published);
  }

  try {
    for (;;) {
      reporter.update(view());
      await schedule(journal, execute, abandon.signal, createNodePrecomputer(openRuntime));
      checkpointer.lease.lost.throwIfAborted();
      const isReleased = abandon.signal.aborted ? await releaseRun() : await publishAndRelease();
      if (isReleased) return view();
      journal.append({ type: 'job_started', lostUsd: 0 });
    }
  } finally {
    debug('decision', `Finished the job on run ${run.id}`, { status: run.status, costUsd: run.costUsd });
    autosave.stop();
    reporter.close();
    platform.signal.removeEventListener('abort', onInterrupt);
    await runtime
      ?.then(({ workspace, mcp }) => Promise.all([workspace.checkouts.close(), mcp.close()]))
      .catch((error: unknown) => debugError('closing the workspace', error));
  }
}

/** Executes runs at the same time, since their leases have all started. If one fails, the others still finish first. */
export async function executeRuns(job: JobContext, claims: ClaimedRun[]): Promise<RunView[]> {
  const executions = claims.map((claim) => executeRun(job, claim));
  await Promise.allSettled(executions);
  return Promise.all(executions);
}

/**
 * A job's last change to the state. Returns false, and keeps the lease, if `published` is already out of date. Without
 * `published`, the lease is always released and the next job publishes the run.
 */
function finishJob(job: JobContext, journal: RunJournal, checkpoint: Checkpoint, published?: RunView): boolean {
  const { state, stored } = checkpoint;
  const { run } = journal;
  if (isFinalStatus(run.status)) stored.inbox = [];
  const isOutdated = published !== undefined && isReportOutdated(state.record, stored, published);
  stored.unpublished = published ? undefined : true;
  if (isOutdated) return false;

  checkpoint.releaseLease();
  recordFinishedRun(learningContext(job), state, journal);
  const latest = latestRun(state.record, run.plan.pipeline);
  if (latest && latest !== stored) {
    // This job may have edited the pipeline's comment after the newer run did, so that run is published again.
    latest.unpublished = true;
    if (isFinalStatus(run.status)) archiveRun(state.record, stored);
  }
  return true;
}

function isReportOutdated(record: SubjectRecord, stored: StoredRun, published: RunView): boolean {
  const { latest, othersWait } = siblingRunsOf(record, stored);
  // All pipelines share the label that says a run is waiting, and another run may have changed since it was set.
  const isLabelWrong = stored.summary.status !== 'waiting' && latest && published.othersWait !== othersWait;
  return isLabelWrong || stored.unpublished === true || applicableDecisions(stored).length > 0;
}
