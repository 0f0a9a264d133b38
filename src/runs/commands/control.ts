// Turns a maintainer's command into decisions in the inboxes of the stored runs. This happens inside `Store.update`, so
// if two commands arrive at once, the second one sees the first.

import type { Decision } from '../../engine/events.ts';
import { isFinalStatus, listNodes, type Run, reachedLimits } from '../../engine/run.ts';
import { isCurrentHead, isLocalSubject } from '../../engine/subject.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import { debug } from '../../log.ts';
import { markHandled, type StoredState } from '../../store/record.ts';
import { didYouMean } from '../../text/closest-name.ts';
import type { CommandRefusal, ControlIntent, IntentOf } from '../intent.ts';
import { COMMENT_TIME_SLACK_MS } from '../intent.ts';
import { isLeased } from '../lease.ts';
import type { JobContext } from '../ports.ts';
import { branchTipAfter, listTargetRuns, type TargetRun } from '../stored-run.ts';
import { approveBudget } from './budget.ts';
import { decideGate } from './gate.ts';
import { describeEndedRun, describeUnknownRun, findRunById } from './run-id.ts';
import { forgetStops, rememberStop, stopDecision } from './stop-requests.ts';

/** Returns a refusal if the command does nothing. A redelivered command is ignored. */
export function applyControlCommand(
  job: JobContext,
  state: StoredState,
  intent: ControlIntent,
): CommandRefusal | undefined {
  const { platform, subject } = job;
  if (state.record.handled.includes(intent.person.id)) return undefined;
  const readOnlyReason = platform.store.readOnlyReason();
  // No other job would learn of the decision. A rejected fix could then be approved, or a raise be spent twice.
  if (readOnlyReason) return { reason: `Nothing was done, because it could not be recorded. ${readOnlyReason}` };
  const closed = `The ${subject.issue ? 'issue' : 'pull request'} is closed, which ends its runs. Reopen it to start a new one.`;
  const refusal = subject.open ? addCommandDecisions(job, state, intent) : { reason: closed };
  debug('decision', `${intent.person.by} gave the command "${intent.type}"`, { refused: refusal?.reason });
  if (!refusal) markHandled(state.record, intent.person.id);
  // If there is no run to act on, the likeliest cause is a damaged state file, so the store's warnings come first.
  return refusal && { ...refusal, reason: [...platform.store.warnings(), refusal.reason].join(' ') };
}

function addCommandDecisions(job: JobContext, state: StoredState, intent: ControlIntent): CommandRefusal | undefined {
  const { pipeline, person } = intent;
  const { by } = person;
  const stopsRuns = intent.type === 'stop' || intent.type === 'pause';
  const isPipeline = pipeline === undefined || job.config.pipelines.has(pipeline);
  const byId = isPipeline ? undefined : findRunById(state.record, pipeline);
  if (byId && 'reason' in byId) return byId;
  if (byId && stopsRuns && isFinalStatus(byId.status)) return { reason: describeEndedRun(byId) };
  // A command that names a run by its id does not apply to the runs that are still queued.
  const stopsQueuedRuns = stopsRuns && isPipeline;
  if (stopsQueuedRuns) rememberStop(job, state.record, intent);
  const forgotStop = intent.type === 'resume' && forgetStops(job, state.record, intent);
  const affectsQueuedRuns = (stopsQueuedRuns || forgotStop) && !isLocalSubject(job.subject);
  const whenNoRun = (fateIfQueued: string, otherwise: string): string =>
    affectsQueuedRuns ? `No run is in progress. If one is queued, it will ${fateIfQueued}.` : otherwise;

  const all = listTargetRuns(state.record);
  const targets = all.filter(({ run }) => pipeline === undefined || run.plan.pipeline === (byId?.pipeline ?? pipeline));
  if (pipeline !== undefined && targets.length === 0 && !(affectsQueuedRuns && isPipeline))
    return {
      reason: describeUnknownRun(
        pipeline,
        all.map(({ run }) => run),
      ),
    };
  if (person.run !== undefined && !targets.some(({ run }) => run.id === person.run))
    return { reason: 'That button is invalid: it belongs to an earlier run. Use the checks of the newest commit.' };
  if (intent.type === 'approve' || intent.type === 'reject') return decideGate(job, state.record, targets, intent);

  // A command that is delivered late does not apply to a run that was requested after the command was written.
  const visible = targets.filter(
    ({ stored, run }) => (stored.askedAt ?? run.startedAt) < person.at + COMMENT_TIME_SLACK_MS,
  );
  const unfinished = visible.filter(({ run }) => !isFinalStatus(run.status) && !run.stop);
  switch (intent.type) {
    case 'approve_budget':
      return approveBudget(job, state, unfinished, intent);
    case 'stop': {
      const refusal = whenNoRun('be stopped when it starts', 'No run is in progress, so there is nothing to stop.');
      return addDecisions(unfinished, () => [stopDecision(by)], refusal);
    }
    case 'pause': {
      const unpaused = unfinished.filter(({ run }) => !run.pausedBy);
      const noRun = whenNoRun('be paused when it starts', 'No run is in progress, so there is nothing to pause.');
      const refusal = unfinished.length > 0 ? 'The run is paused already.' : noRun;
      return addDecisions(unpaused, () => [{ type: 'run_paused', by }], refusal);
    }
    case 'resume': {
      const refusal = whenNoRun('go ahead', 'No run on this commit is paused, stopped or interrupted.');
      return resume(job, visible, by, refusal);
    }
    case 'retry':
      // A request that failed is repeated with its own command, so that a retry of the checks does not pay for it again.
      return retry(
        job,
        visible.filter(({ run }) => !run.plan.request),
        intent,
      );
  }
}

/** Adds each target's decisions to its inbox. If no target gets a decision, the command is refused with `refusal`. */
function addDecisions(
  targets: TargetRun[],
  decisionsFor: (target: TargetRun) => Decision[],
  refusal: string,
): CommandRefusal | undefined {
  const additions = targets.map((target) => ({ inbox: target.stored.inbox, decisions: decisionsFor(target) }));
  for (const { inbox, decisions } of additions) inbox.push(...decisions);
  return additions.some(({ decisions }) => decisions.length > 0) ? undefined : { reason: refusal };
}

function resume(job: JobContext, targets: TargetRun[], by: string, noRun: string): CommandRefusal | undefined {
  const current = targets.filter(
    ({ run }) => isCurrentHead(job.subject, branchTipAfter(run)) && run.stop?.status !== 'superseded',
  );
  // Only after a stopping run's job has released the lease is it known which nodes were cancelled.
  const ready = current.filter(({ stored, run }) => !run.stop || !isLeased(stored, job.platform.leaseOwner));
  const refusal = ready.length < current.length ? 'The run is still stopping. Resume it when it has stopped.' : noRun;
  return addDecisions(ready, (target) => resumeDecisions(target, by), refusal);
}

function resumeDecisions({ stored, run }: TargetRun, by: string): Decision[] {
  const wasInterrupted = stored.lease !== undefined || run.status === 'running';
  if (!run.pausedBy && !run.stop && !wasInterrupted && reachedLimits(run).length === 0) return [];
  const decisions: Decision[] = [{ type: 'run_resumed', by }];
  const cancelled = listNodes(run).filter(({ status }) => status === 'cancelled');
  if (run.stop && cancelled.length > 0) decisions.push({ type: 'nodes_reset', nodes: cancelled.map(({ id }) => id) });
  return decisions;
}

function retry(job: JobContext, targets: TargetRun[], intent: IntentOf<'retry'>): CommandRefusal | undefined {
  const current = targets.filter(
    ({ run }) =>
      isCurrentHead(job.subject, run.subject.head) && !findPushedCommit(run) && run.stop?.status !== 'superseded',
  );
  const nodeIds = current.flatMap(({ run }) => [...run.nodes.keys()]);
  if (intent.node !== undefined && nodeIds.length > 0 && !nodeIds.includes(intent.node))
    return { reason: `There is no node "${intent.node}". ${didYouMean(intent.node, nodeIds)}` };
  const idle = current.filter(({ stored }) => !isLeased(stored, job.platform.leaseOwner));
  const refusal =
    idle.length < current.length
      ? 'The run is still in progress. Retry when it has ended.'
      : 'There is nothing to retry on this commit, and a rejection is never retried. `run` starts a new run.';
  return addDecisions(idle, ({ run }) => retryDecisions(run, intent), refusal);
}

function retryDecisions(run: Run, { node: nodeId, person }: IntentOf<'retry'>): Decision[] {
  // A rejection is a maintainer's decision and not a failure. Running the nodes before it again would erase it too.
  const rejected = listNodes(run).filter((node) => node.gate?.rejection);
  const kept = new Set(rejected.flatMap(({ id }) => [id, ...run.graph.ancestors(id)]));
  const nodes = listNodes(run).filter(({ id }) => !kept.has(id));
  const requested = nodes.filter(({ id, status }) => (nodeId === undefined ? status === 'failed' : id === nodeId));
  const toReset = [...requested, ...nodes.filter(({ status }) => status === 'cancelled')];
  if (toReset.length === 0 || (nodeId !== undefined && requested.length === 0)) return [];
  return [
    { type: 'run_resumed', by: person.by },
    { type: 'nodes_reset', nodes: toReset.map(({ id }) => id) },
  ];
}
