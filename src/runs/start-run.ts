// Starts the runs that a trigger or a `run` command asks for, unless the head already has them.

import type { RunStop } from '../engine/events.ts';
import type { PostedFinding } from '../engine/findings/previous.ts';
import { collectPreviousFindings } from '../engine/findings/tracking.ts';
import type { Run } from '../engine/run.ts';
import type { RunSubject } from '../engine/subject.ts';
import { messageOf } from '../errors.ts';
import { debug } from '../log.ts';
import type { PlannedRun } from '../report/plan.ts';
import type { Reply, RunView } from '../report/view.ts';
import { archiveRun, lastRunOn, latestRun, markHandled, type StoredRun, type StoredState } from '../store/record.ts';
import { readChange } from '../workspace/change.ts';
import { type GitCommit, isCommitOf, listRecentCommits } from '../workspace/history.ts';
import { endSkipCommands } from './commands/skip.ts';
import { earlyStopDecisions, requestTime } from './commands/stop-requests.ts';
import { executeRun, executeRuns } from './execute-run.ts';
import type { StartIntent } from './intent.ts';
import { isLeased } from './lease.ts';
import { planRun, type StartRequest } from './plan-run.ts';
import type { JobContext } from './ports.ts';
import { findNewerRunStart } from './reconcile.ts';
import { findRunWithRemovedFix } from './removed-fix.ts';
import { INSTALL_SCRIPTS_NOTICE, restrictInstallScripts } from './restrict-install-scripts.ts';
import { type PipelineSkip, selectPipelines } from './select-pipelines.ts';
import { afterExecuting, combineSteps, done, rereadHead, runReply, type Step, waitIf } from './step.ts';
import { addRun, type ClaimedRun, claimRun, needsWork, requestStop, withPendingDecisions } from './stored-run.ts';
import { storedView } from './views.ts';

type PlannedRequest = StartRequest & { planned: PlannedRun; threads: ReviewThreads; runWithRemovedFix?: string };

/** Runs the selected pipelines one after another, because each may push a commit that the next one must see. */
export async function startRuns(job: JobContext, intent: StartIntent): Promise<Step> {
  const source = await job.platform.repository.fetchSource(job.subject);
  const [change, [commit]] = await Promise.all([
    readChange(source.repository.git, source.mergeBase, source.head),
    listRecentCommits(source.repository, source.head, 1),
  ]);
  let result = done();
  for (const selected of await selectPipelines(job, intent, change)) {
    const request = { intent, selected, source, change, commit };
    const step = selected.skip ? await skipPipeline(job, request, selected.skip) : await startPipeline(job, request);
    result = combineSteps(result, step);
    const wasSuperseded = step.replies.some((reply) => reply.kind === 'run' && reply.view.run.status === 'superseded');
    const hasHeadMoved = wasSuperseded || step.next.type === 'headPushed' || step.next.type === 'rereadHead';
    if (hasHeadMoved || job.platform.signal.aborted) break;
  }
  return result;
}

async function startPipeline(job: JobContext, request: StartRequest): Promise<Step> {
  const planned = await planRun(job, request);
  if ('kind' in planned) return done(planned);
  const threads = await readReviewThreads(job);
  const runWithRemovedFix = await findRunWithRemovedFix(job, planned.plan.pipeline);
  const { execution, repository } = job.platform;
  const notices = (await execution.readNotices?.(request.source, () => repository.readTrustedFiles(job.subject))) ?? [];
  const installScriptsOff = await restrictInstallScripts(job, request);
  if (installScriptsOff?.affectsSetup) notices.push(INSTALL_SCRIPTS_NOTICE);
  planned.plan = { ...planned.plan, notices: [...planned.plan.notices, ...notices] };
  const subject = { ...job.subject, installScriptsOff };
  const outcome = await job.platform.store.update(`Start ${planned.plan.pipeline}`, (state) =>
    createRunIfNeeded({ ...job, subject }, state, { ...request, planned, threads, runWithRemovedFix }),
  );
  if (!Array.isArray(outcome)) return outcome;
  // The run that the new one replaces comes first, so that its report cannot overwrite the new run's.
  const views: RunView[] = [];
  for (const claim of outcome) views.push(await executeRun(job, claim));
  return afterExecuting(job, views.slice(-1));
}

/** Returns the runs to execute, in order. If no new run is needed or possible, returns the finished step instead. */
function createRunIfNeeded(job: JobContext, state: StoredState, request: PlannedRequest): ClaimedRun[] | Step {
  const { record } = state;
  const { intent, planned, source, threads } = request;
  const { plan, estimate, largestCalls, routing } = planned;
  const newerRunAt = findNewerRunStart(job, record);
  if (newerRunAt) return rereadHead(newerRunAt);

  const id = requestIdOf(intent);
  const requestId = id && `${id} ${plan.pipeline}`;
  const wasHandled = requestId !== undefined && record.handled.includes(requestId);
  if (requestId && !wasHandled && !job.recordOnly) {
    markHandled(record, requestId);
    if (intent.type === 'run') endSkipCommands(record, plan.pipeline, job.config.triggered);
  }

  const latest = latestRun(record, plan.pipeline);
  if (latest && (wasHandled || canReuse(job, latest, request))) {
    debug('decision', `${plan.pipeline} already has run ${latest.summary.id}, so no new run starts`);
    const wantsResult = intent.type === 'run' || intent.waitForVerdict || job.recordOnly;
    return waitIf(wantsResult && needsWork(latest), runReply(storedView(job, record, latest)));
  }
  if (wasHandled || job.recordOnly) return waitIf(!wasHandled);
  // An earlier run on this head was ended by a push or by closing. That may have happened after this job's read.
  const endedRun = !requestId && !job.wasReread && lastRunOn(record, plan.pipeline, job.subject.head);
  if (endedRun) return rereadHead(endedRun.startedAt);

  const replaced = latest?.summary.head === job.subject.head;
  const claims = latest ? supersedeRun(job, state, latest, { reason: 'A new run replaced it', replaced }) : [];
  const stored = addRun(job, record, {
    by: intent.type === 'run' ? intent.person.by : undefined,
    plan: { ...plan, notices: [...plan.notices, ...threads.notices] },
    mergeBase: source.mergeBase,
    estimate,
    largestCalls,
    routing,
    earlier: collectPreviousFindings(latest?.events, threads.posted ?? lastKnownThreads(latest)),
  });
  stored.askedAt = requestTime(job, intent);
  stored.inbox = earlyStopDecisions(job.platform.store, record, stored.summary, stored.askedAt);
  return [...claims, claimRun(job, state, stored)];
}

/** A request from a person has an id, so that a redelivery of it starts no second run. A trigger has none. */
function requestIdOf(intent: StartIntent): string | undefined {
  return intent.type === 'run' ? intent.person.id : intent.rerunId;
}

/** A trigger accepts any run on the head. A person gets a new run, unless an identical one is in progress. */
function canReuse(job: JobContext, stored: StoredRun, request: PlannedRequest): boolean {
  const { intent, planned, commit, runWithRemovedFix } = request;
  const run = withPendingDecisions(stored);
  if (run.id === runWithRemovedFix || !coversHead(run, job.subject, commit)) return false;
  if (requestIdOf(intent) === undefined) return true;
  const isInProgress = !run.stop && (run.status === 'running' || run.updatedAt >= job.receivedAt);
  return isInProgress && !run.subject.installScriptsOff && JSON.stringify(run.plan) === JSON.stringify(planned.plan);
}

/** True if the run checked this head against this base branch, or if the head is the run's own fix. */
function coversHead(run: Run, subject: RunSubject, commit: GitCommit | undefined): boolean {
  const isOwnFix = run.push && commit && isCommitOf(commit, { parent: run.subject.head, tree: run.push.tree });
  const isSameHead = run.subject.head === subject.head || isOwnFix === true;
  return isSameHead && run.subject.baseBranch === subject.baseBranch && run.stop?.status !== 'superseded';
}

/** Stops a run because something else now gives the verdict. Returns its claim if this job has to finish it. */
function supersedeRun(
  job: JobContext,
  state: StoredState,
  run: StoredRun,
  stop: Omit<RunStop, 'status'>,
): ClaimedRun[] {
  requestStop(run, { status: 'superseded', ...stop });
  if (isLeased(run, job.platform.leaseOwner)) return [];
  if (needsWork(run)) return [claimRun(job, state, run)];
  archiveRun(state.record, run);
  return [];
}

/** A maintainer's skip replaces the head's verdict. A trigger that no longer matches leaves the verdict as it is. */
async function skipPipeline(job: JobContext, request: StartRequest, { reason, cause }: PipelineSkip): Promise<Step> {
  const { platform, subject } = job;
  const { pipeline } = request.selected;
  debug('decision', `Skipping ${pipeline}: ${reason}`);
  const byMaintainer = cause === 'maintainer';
  const skipped: Reply = {
    kind: 'skipped',
    pipeline,
    head: subject.head,
    reason,
    draft: cause === 'draft',
    byMaintainer,
  };
  if (request.intent.dryRun) return done(skipped);
  const { step, claims = [] } = await platform.store.update(`Skip ${pipeline}`, (state) => {
    const stored = latestRun(state.record, pipeline);
    // A job that is still executing a run on this head may set the status, so the skip must be published after it.
    const mustWait = byMaintainer && stored?.summary.head === subject.head && isLeased(stored, platform.leaseOwner);
    const step = waitIf(mustWait, skipped);
    if (!stored || !coversHead(withPendingDecisions(stored), subject, request.commit)) return { step };
    if (!byMaintainer) return { step: done(runReply(storedView(job, state.record, stored))) };
    return { step, claims: supersedeRun(job, state, stored, { reason: reason.replace(/\.$/, ''), replaced: true }) };
  });
  await executeRuns(job, claims);
  return step;
}

/** The findings that have review threads. `posted` is unset if they could not be read, and `notices` then says why. */
interface ReviewThreads {
  posted?: PostedFinding[];
  notices: string[];
}

async function readReviewThreads({ platform, recordOnly }: JobContext): Promise<ReviewThreads> {
  try {
    return { posted: (recordOnly ? undefined : await platform.subject.readPostedFindings?.()) ?? [], notices: [] };
  } catch (error) {
    const notice = 'The review threads could not be read, so a recently dismissed finding may be reported again.';
    return { notices: [`${notice} ${platform.redactor.redact(messageOf(error))}`] };
  }
}

/** What the pipeline's last run knew about the review threads. */
function lastKnownThreads(last: StoredRun | undefined): PostedFinding[] {
  const start = last?.events[0];
  return start?.type === 'run_started' ? (start.earlier ?? []).map(({ open: _open, ...posted }) => posted) : [];
}
