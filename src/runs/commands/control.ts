// What a person's command means for the runs that are stored. It is decided inside `Store.update`, so of two
// commands at once, the second sees the first.

import type { Decision } from '../../engine/events.ts';
import { isFinalStatus, listNodes, reachedLimits } from '../../engine/run.ts';
import { isCurrentHead, isLocalSubject } from '../../engine/subject.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import { latestRuns, type StoredState } from '../../store/record.ts';
import { didYouMean } from '../../text/closest-name.ts';
import { recordRaise } from '../budget-limits.ts';
import type { IntentOf, Requester } from '../intent.ts';
import { isLeased, withPendingDecisions } from '../lease.ts';
import type { JobContext } from '../ports.ts';
import { answerGate } from './gate.ts';
import { forgetStops, rememberStop, stopBy } from './stop-requests.ts';
import { DATE_SLACK_MS, type Refusal, type Steering, type Target, tipOf } from './target.ts';

/** Puts the command's decisions into the inboxes of the runs that it is about. */
export function decide(job: JobContext, state: StoredState, intent: Steering): Refusal | undefined {
  const volatile = job.platform.store.readOnlyReason();
  // No other job would ever hear of it: a rejection could be approved later, and a raise be spent again.
  if (volatile) return { reason: `Nothing was done, as it could not be recorded. ${volatile}` };
  const refusal = job.subject.open
    ? steer(job, state, intent)
    : {
        reason: `The ${job.subject.issue ? 'issue' : 'pull request'} is closed, which ends its runs. Reopen it to start a new one.`,
      };
  // State that was refused is the likeliest cause of there being nothing to act on.
  return refusal && { ...refusal, reason: [...job.platform.store.warnings(), refusal.reason].join(' ') };
}

function steer(job: JobContext, state: StoredState, intent: Steering): Refusal | undefined {
  const holdsBack = intent.type === 'stop' || intent.type === 'pause';
  if (holdsBack) rememberStop(job, state.record, intent);
  const released = intent.type === 'resume' && forgetStops(job, state.record, intent);
  const all = latestRuns(state.record).map((stored) => ({ stored, run: withPendingDecisions(stored) }));
  const targets = all.filter(({ run }) => intent.pipeline === undefined || run.plan.pipeline === intent.pipeline);
  const mayBeQueued = (holdsBack || released) && !isLocalSubject(job.subject);
  if (
    intent.pipeline !== undefined &&
    targets.length === 0 &&
    !(mayBeQueued && job.project.pipelines.has(intent.pipeline))
  ) {
    const known = all.map(({ run }) => run.plan.pipeline);
    const hint = known.length > 0 ? ` ${didYouMean(intent.pipeline, known)}` : '';
    return { reason: `${intent.pipeline} has no run here.${hint}` };
  }
  if (intent.person.run !== undefined && !targets.some(({ run }) => run.id === intent.person.run)) {
    return { reason: 'That button is void: it belongs to an earlier run. Use the checks of the newest commit.' };
  }
  if (intent.type === 'approve' || intent.type === 'reject') return answerGate(targets, intent);
  // A command that arrives late is not about a run that was asked for after it was written.
  const seen = targets.filter(
    ({ stored, run }) => (stored.askedAt ?? run.startedAt) < intent.person.at + DATE_SLACK_MS,
  );
  const { by } = intent.person;
  const unfinished = seen.filter(({ run }) => !isFinalStatus(run.status) && !run.stop);
  switch (intent.type) {
    case 'approve_budget':
      return raiseCeilings(state, unfinished, intent.person);
    case 'stop':
      return tell(
        unfinished,
        () => [stopBy(by)],
        mayBeQueued ? whenQueued('be stopped as it begins') : 'No run is going on, so there is nothing to stop.',
      );
    case 'pause':
      if (unfinished.length > 0 && unfinished.every(({ run }) => run.pausedBy))
        return { reason: 'The run is paused already.' };
      return tell(
        unfinished,
        ({ run }) => (run.pausedBy ? [] : [{ type: 'run_paused', by }]),
        mayBeQueued ? whenQueued('be paused as it begins') : 'No run is going on, so there is nothing to pause.',
      );
    case 'resume':
      return resume(job, seen, by, mayBeQueued);
    case 'retry':
      return retry(job, seen, intent);
  }
}

const whenQueued = (fate: string): string => `No run is going on. If one is waiting for its turn, it will ${fate}.`;

function tell(targets: Target[], decisions: (target: Target) => Decision[], otherwise: string): Refusal | undefined {
  const told = targets.map((target) => ({ target, made: decisions(target) })).filter(({ made }) => made.length > 0);
  for (const { target, made } of told) target.stored.inbox.push(...made);
  return told.length > 0 ? undefined : { reason: otherwise };
}

function raiseCeilings(state: StoredState, targets: Target[], { by, at, head }: Requester): Refusal | undefined {
  const shared = new Set<string>();
  const raises = ({ stored, run }: Target): Decision[] => {
    const reachedAt = stored.events.findLast((event) => event.type === 'budget_limit_reached')?.at ?? 0;
    if (reachedAt >= at + DATE_SLACK_MS || (head ?? tipOf(run)) !== tipOf(run)) return [];
    const each = new Map(
      reachedLimits(run).map(({ budgetLimit: { name }, node }) => [
        name === 'node' ? `node ${node}` : name,
        { name, node },
      ]),
    );
    return [...each.values()].map(({ name, node }) => {
      if (!shared.has(name)) recordRaise(state, name);
      shared.add(name);
      return { type: 'budget_limit_raised', budgetLimit: name, node: name === 'node' ? node : undefined, by };
    });
  };
  return tell(targets, raises, 'No run was waiting at a budget ceiling when this was written.');
}

function resume(
  { platform, subject }: JobContext,
  all: Target[],
  by: string,
  mayBeQueued: boolean,
): Refusal | undefined {
  const targets = all.filter(({ run }) => isCurrentHead(subject, tipOf(run)) && run.stop?.status !== 'superseded');
  // Which nodes a stop has cut short is known only once their job has let go.
  const ready = targets.filter(({ stored, run }) => !run.stop || !isLeased(stored, platform));
  const idle = mayBeQueued ? whenQueued('go ahead') : 'No run on this head is paused, stopped or cut short.';
  const otherwise = ready.length < targets.length ? 'The run is still stopping. Resume it when it has stopped.' : idle;
  return tell(ready, (target) => resumption(target, by), otherwise);
}

function resumption({ stored, run }: Target, by: string): Decision[] {
  const cancelled = run.stop
    ? listNodes(run)
        .filter((node) => node.status === 'cancelled')
        .map((node) => node.id)
    : [];
  const interrupted = stored.lease !== undefined || run.status === 'running';
  if (!run.pausedBy && !run.stop && !interrupted && reachedLimits(run).length === 0) return [];
  return [
    { type: 'run_resumed', by },
    ...(cancelled.length > 0 ? [{ type: 'nodes_reset' as const, nodes: cancelled }] : []),
  ];
}

function retry(
  { platform, subject }: JobContext,
  all: Target[],
  { node: named, person }: IntentOf<'retry'>,
): Refusal | undefined {
  const targets = all.filter(
    ({ run }) =>
      isCurrentHead(subject, run.subject.head) && !findPushedCommit(run) && run.stop?.status !== 'superseded',
  );
  const known = targets.flatMap(({ run }) => [...run.nodes.keys()]);
  if (named !== undefined && known.length > 0 && !known.includes(named))
    return { reason: `There is no node "${named}". ${didYouMean(named, known)}` };
  const idle = targets.filter(({ stored }) => !isLeased(stored, platform));
  const resets = ({ run }: Target): Decision[] => {
    // A rejection is a person's answer, not a fault to try again. Running what led to it would wipe it out too.
    const rejected = listNodes(run).filter((node) => node.gate?.rejection);
    const answered = new Set(rejected.flatMap(({ id }) => [id, ...run.graph.ancestors(id)]));
    const nodes = listNodes(run).filter((node) => !answered.has(node.id));
    const wanted = nodes.filter((node) => (named === undefined ? node.status === 'failed' : node.id === named));
    const cancelled = nodes.filter((node) => node.status === 'cancelled');
    if ((named === undefined ? [...wanted, ...cancelled] : wanted).length === 0) return [];
    return [
      { type: 'run_resumed', by: person.by },
      { type: 'nodes_reset', nodes: [...wanted, ...cancelled].map((node) => node.id) },
    ];
  };
  const otherwise =
    idle.length < targets.length
      ? 'The run is still going on. Retry when it has ended.'
      : 'There is nothing to retry on this head, and a rejection is never retried. `run` starts a new run.';
  return tell(idle, resets, otherwise);
}
