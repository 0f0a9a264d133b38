import { randomBytes } from 'node:crypto';
import type { RunEvent, RunStartedEvent } from '../engine/events.ts';
import { replayEvents } from '../engine/reducer.ts';
import type { Run } from '../engine/run.ts';
import { findPushedCommit } from '../engine/verdict.ts';
import { SluiceError } from '../errors.ts';
import { formatProblem, hasErrors } from '../pipeline/problem.ts';
import type { PlannedRun } from '../report/plan.ts';
import type { Reply, RunView } from '../report/view.ts';
import { archiveRun, lastRunOn, latestRun, markHandled, type StoredRun, type StoredState } from '../store/record.ts';
import { awaitedDryRun, noteDryRun } from '../versions/dry-runs.ts';
import { chooseVersionToRun } from '../versions/rollback.ts';
import { type Change, readChange } from '../workspace/change.ts';
import { type GitCommit, isCommitOf, listRecentCommits } from '../workspace/history.ts';
import type { WorkspaceSource } from '../workspace/workspace.ts';
import { askedAt, stopsFor } from './commands/stop-requests.ts';
import { recallFindings } from './earlier.ts';
import { executeRun } from './execute-run.ts';
import type { IntentOf } from './intent.ts';
import { type ClaimedRun, claimRun, isLeased, needsWork, summaryOf, withPendingDecisions } from './lease.ts';
import { findPipeline, planRun } from './plan-run.ts';
import type { JobContext } from './ports.ts';
import { newerRunAt, stopRun } from './reconcile.ts';
import { type Selected, select } from './select-pipelines.ts';
import { storedView } from './views.ts';

type Starting = IntentOf<'start' | 'run'>;

export interface Step {
  replies: Reply[];
  /** The job must read the head again, because of a run that began at this time. */
  behind?: number;
  /** A fix was pushed on the head that the job read. */
  pushed?: boolean;
  /** A run that this intent is about is in other hands, or was left for a later job. */
  pending: boolean;
}

interface Head {
  source: WorkspaceSource;
  change: Change;
  commit?: GitCommit;
}

/** Runs the selected pipelines on the head, one after another, as each may push a commit that the next must see. */
export async function start(job: JobContext, intent: Starting): Promise<Step> {
  const source = await job.platform.repository.fetchSource(job.subject);
  const [change, [commit]] = await Promise.all([
    readChange(source.repository.git, source.mergeBase, source.head),
    listRecentCommits(source.repository, source.head, 1),
  ]);
  const all: Step = { replies: [], pending: false };
  for (const selected of await select(job, intent, change)) {
    const one = await (selected.skip ? skip : startOne)(job, intent, selected, { source, change, commit });
    all.replies.push(...(one.replies ?? []));
    all.pending ||= one.pending === true;
    const superseded = one.replies?.some((reply) => reply.kind === 'run' && reply.view.run.status === 'superseded');
    if (one.behind || one.pushed || superseded || job.platform.signal.aborted) return { ...one, ...all };
  }
  return all;
}

/** The run is about this head, or made it. */
function covers(run: Run, { subject }: JobContext, commit: GitCommit | undefined): boolean {
  const madeIt = Boolean(run.push && commit && isCommitOf(commit, { parent: run.subject.head, tree: run.push.tree }));
  return (
    (run.subject.head === subject.head || madeIt) &&
    run.subject.baseBranch === subject.baseBranch &&
    run.stop?.status !== 'superseded'
  );
}

/** A trigger that no longer matches takes back no verdict; a writer's label does. */
async function skip(
  job: JobContext,
  intent: Starting,
  { pipeline, skip: reason = '', ordered, draft }: Selected,
  { commit }: Head,
): Promise<Partial<Step>> {
  const skipped: Reply = { kind: 'skipped', pipeline, head: job.subject.head, reason, draft };
  if (intent.dryRun) return { replies: [skipped] };
  const { reply, claimed, pending } = await job.platform.store.update(`Skip ${pipeline}`, (state) => {
    const stored = latestRun(state.record, pipeline);
    // Until its job has let go, a run on this head may still set the status, so the skip must be told after that.
    const pending = ordered && stored?.summary.head === job.subject.head && isLeased(stored, job.platform);
    if (!stored || !covers(withPendingDecisions(stored), job, commit)) return { reply: skipped, pending };
    if (!ordered) return { reply: { kind: 'run' as const, view: storedView(job, state.record, stored) } };
    stopRun(stored, { status: 'superseded', reason: reason.replace(/\.$/, ''), replaced: true });
    if (isLeased(stored, job.platform)) return { reply: skipped, pending };
    if (needsWork(stored)) return { reply: skipped, claimed: claimRun(job, state, stored) };
    archiveRun(state.record, stored);
    return { reply: skipped };
  });
  if (claimed) await executeRun(job, claimed);
  return { replies: [reply], pending };
}

async function startOne(
  job: JobContext,
  intent: Starting,
  { pipeline: name, params }: Selected,
  { source, change, commit }: Head,
): Promise<Partial<Step>> {
  const { platform, project, subject } = job;
  let planned: PlannedRun;
  try {
    const history = { git: source.repository.git, tip: async () => platform.repository.fetchConfigCommit?.() };
    const pipeline = await chooseVersionToRun(findPipeline(project, name), {
      ...history,
      project,
      store: platform.store,
    });
    if (hasErrors(pipeline.problems))
      throw new SluiceError('configuration', pipeline.problems.map(formatProblem).join('\n'));
    planned = await planRun(job, {
      pipeline,
      params,
      source,
      change,
      asked: intent.type === 'run',
      dryRun: intent.dryRun,
    });
    if (intent.dryRun) await noteDryRun(job, pipeline, intent);
    if (intent.dryRun || pipeline.dryRun) return { replies: [{ kind: 'plan', planned, head: subject.head }] };
    const reason = await awaitedDryRun(job, { pipeline, planned }, intent);
    if (reason) return { replies: [{ kind: 'needs_dry_run', pipeline: name, head: subject.head, reason }] };
    await platform.execution.validatePlan?.(planned.plan, project.configuration);
  } catch (error) {
    if (!(error instanceof SluiceError) || (error.kind !== 'usage' && error.kind !== 'configuration')) throw error;
    // A person's slip is theirs to hear about. It says nothing about the commit.
    if (intent.type === 'run' && error.kind === 'usage')
      return { replies: [{ kind: 'refusal', reason: error.message }] };
    return { replies: [{ kind: 'invalid', pipeline: name, head: subject.head, errors: error.message.split('\n') }] };
  }

  const id = intent.type === 'run' ? intent.person.id : intent.again;
  const request = id && `${id} ${name}`;
  const recall = await recallFindings(job);
  const begun = await platform.store.update(`Start ${name}`, (state): Partial<Step> & { claims?: ClaimedRun[] } => {
    const behind = newerRunAt(job, state);
    if (behind) return { behind };
    const { record } = state;
    const latest = latestRun(record, name);
    const handled = request !== undefined && record.handled.includes(request);
    if (request && !handled && !job.recordOnly) markHandled(record, request);
    if (latest && (handled || isSame(job, latest, { planned, commit, asked: request !== undefined }))) {
      const follows = intent.type === 'run' || intent.follow === true;
      return {
        replies: [{ kind: 'run', view: storedView(job, record, latest) }],
        pending: needsWork(latest) && (follows || job.recordOnly),
      };
    }
    if (job.recordOnly || handled) return { pending: !handled };
    // What ended this head's last run, a push or a closing, may have come after the job read the pull request.
    const ended = request === undefined && !job.rechecked && lastRunOn(record, name, subject.head);
    if (ended) return { behind: ended.startedAt };
    const first = recall(firstEvent(job, planned, source, intent), latest);
    return { claims: replace(job, state, latest, { first, asked: askedAt(job, intent) }) };
  });

  let view: RunView | undefined;
  for (const claimed of begun.claims ?? []) view = await executeRun(job, claimed);
  if (!view) return begun;
  return { replies: [{ kind: 'run', view }], pushed: findPushedCommit(view.run) !== undefined };
}

/** A trigger is content with any run on the head. A person gets a new one, unless the very same is under way. */
function isSame(
  job: JobContext,
  stored: StoredRun,
  { planned, commit, asked }: { planned: PlannedRun; commit?: GitCommit; asked: boolean },
): boolean {
  const run = withPendingDecisions(stored);
  if (!covers(run, job, commit)) return false;
  if (!asked) return true;
  const underWay = !run.stop && (run.status === 'running' || run.updatedAt >= job.beganAt);
  return underWay && JSON.stringify(run.plan) === JSON.stringify(planned.plan);
}

function firstEvent(
  { subject, platform }: JobContext,
  { plan, estimate, routing }: PlannedRun,
  { mergeBase }: WorkspaceSource,
  intent: Starting,
): RunStartedEvent & { at: number } {
  const { description: _, open: __, ...stored } = subject;
  return {
    type: 'run_started',
    at: Date.now(),
    id: randomBytes(6).toString('hex'),
    subject: { ...stored, title: platform.redactor.redact(subject.title) },
    by: intent.type === 'run' ? intent.person.by : undefined,
    plan,
    mergeBase,
    estimate,
    routing,
  };
}

/** The claims to work on in order: the old run's, if it is left to this job to wind up, and the new run's. */
function replace(
  job: JobContext,
  state: StoredState,
  old: StoredRun | undefined,
  { first, asked }: { first: RunEvent; asked: number },
): ClaimedRun[] {
  const claims: ClaimedRun[] = [];
  if (old) {
    stopRun(old, {
      status: 'superseded',
      reason: 'A new run took its place',
      replaced: old.summary.head === job.subject.head,
    });
    if (!needsWork(old)) archiveRun(state.record, old);
    else if (!isLeased(old, job.platform)) claims.push(claimRun(job, state, old));
  }
  const summary = summaryOf(replayEvents([first]));
  const inbox = stopsFor(job, state.record, summary, asked);
  const stored: StoredRun = { summary, events: [first], patches: {}, inbox, askedAt: asked };
  state.record.runs.push(stored);
  return [...claims, claimRun(job, state, stored)];
}
