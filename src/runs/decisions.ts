// What a person's command means for the runs that are stored. It is decided inside `Store.update`, so of two
// commands at once, the second sees the first.
import type { Decision } from '../engine/events.ts';
import { fold } from '../engine/fold.ts';
import { matchesDigest, whyNotApprover, whyVoid } from '../engine/gate.ts';
import { isOver, nodesOf, type Run, reachedCeilings, type WaitingGate, waitingGates } from '../engine/run.ts';
import { isCurrent, isLocal } from '../engine/subject.ts';
import { pushedBy } from '../engine/verdict.ts';
import { latestRuns, type State, type StoredRun, type SubjectRecord } from '../store/record.ts';
import { didYouMean } from '../text/nearest.ts';
import { shortCommit } from '../text/units.ts';
import { recordRaise } from './ceilings.ts';
import type { Job } from './host.ts';
import type { IntentOf, Person } from './intent.ts';
import { foreseen, isHeld } from './leases.ts';

export type Steering = IntentOf<'approve' | 'reject' | 'approve_budget' | 'stop' | 'pause' | 'resume' | 'retry'>;

/** Why a command did nothing. `choices` are arguments that would make it plain. */
export interface Refusal {
  reason: string;
  choices?: string[];
}

interface Target {
  stored: StoredRun;
  run: Run;
}

/** GitHub dates a comment to the second, so it may have been written this much later than it says. */
const DATE_SLACK_MS = 1000;
const KEPT_STOPS = 5;

/** Puts the command's decisions into the inboxes of the runs that it is about. */
export function decide(job: Job, state: State, intent: Steering): Refusal | undefined {
  const volatile = job.host.store.volatile();
  // No other job would ever hear of it: a rejection could be approved later, and a raise be spent again.
  if (volatile) return { reason: `Nothing was done, as it could not be recorded. ${volatile}` };
  const refusal = job.subject.open
    ? steer(job, state, intent)
    : {
        reason: `The ${job.subject.issue ? 'issue' : 'pull request'} is closed, which ends its runs. Reopen it to start a new one.`,
      };
  // State that was refused is the likeliest cause of there being nothing to act on.
  return refusal && { ...refusal, reason: [...job.host.store.warnings(), refusal.reason].join(' ') };
}

const stopBy = (by: string): Decision => ({ type: 'run_stopped', status: 'cancelled', reason: `Stopped by ${by}` });

/** The inbox of a new run: empty, unless a person said stop while it was waiting for its turn. */
export function stopsFor({ subject, beganAt }: Job, { stops = [] }: SubjectRecord, name: string): Decision[] {
  const stop = stops.find(
    ({ pipeline = name, head, at }) => pipeline === name && head === subject.head && beganAt < at,
  );
  return stop ? [stopBy(stop.by)] : [];
}

function rememberStop({ subject, beganAt }: Job, record: SubjectRecord, { pipeline, person }: Steering): void {
  const others = (record.stops ?? []).filter((stop) => stop.pipeline !== pipeline);
  // A stop that is delivered late must neither reach what was asked for after it, nor undo a newer one.
  const at = Math.min(beganAt, person.at + DATE_SLACK_MS);
  const stop = { pipeline, head: person.head ?? subject.head, by: person.by, at };
  if (!record.stops?.some((known) => known.pipeline === pipeline && known.at >= at))
    record.stops = [...others, stop].slice(-KEPT_STOPS);
}

function steer(job: Job, state: State, intent: Steering): Refusal | undefined {
  if (intent.type === 'stop') rememberStop(job, state.record, intent);
  const all = latestRuns(state.record).map((stored) => ({ stored, run: foreseen(stored) }));
  const targets = all.filter(({ run }) => intent.pipeline === undefined || run.plan.pipeline === intent.pipeline);
  if (intent.pipeline !== undefined && targets.length === 0) {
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
  const unfinished = seen.filter(({ run }) => !isOver(run.status) && !run.stop);
  switch (intent.type) {
    case 'approve_budget':
      return raiseCeilings(state, unfinished, intent.person);
    case 'stop':
      return tell(
        unfinished,
        () => [stopBy(by)],
        isLocal(job.subject)
          ? 'No run is going on, so there is nothing to stop.'
          : 'No run is going on. If one is waiting for its turn, it will be stopped as it begins.',
      );
    case 'pause':
      return tell(
        unfinished,
        ({ run }) => (run.pausedBy ? [] : [{ type: 'run_paused', by }]),
        'No run is going on, so there is nothing to pause.',
      );
    case 'resume':
      return resume(job, seen, by);
    case 'retry':
      return retry(job, seen, intent);
  }
}

function tell(targets: Target[], decisions: (target: Target) => Decision[], otherwise: string): Refusal | undefined {
  const told = targets.map((target) => ({ target, made: decisions(target) })).filter(({ made }) => made.length > 0);
  for (const { target, made } of told) target.stored.inbox.push(...made);
  return told.length > 0 ? undefined : { reason: otherwise };
}

/** The commit that the run leaves at the tip of the branch. */
function tipOf(run: Run): string {
  return pushedBy(run)?.commit ?? run.subject.head;
}

/** The gates that the writer of an answer had before them. */
function gatesWaitingAt({ stored }: Target, at: number): WaitingGate[] {
  const later = stored.events.findIndex((event) => event.at >= at + DATE_SLACK_MS);
  return later === 0 ? [] : waitingGates(fold(later === -1 ? stored.events : stored.events.slice(0, later)));
}

function answerGate(targets: Target[], intent: IntentOf<'approve' | 'reject'>): Refusal | undefined {
  const { person, digest = person.digest, node: named } = intent;
  const waiting = targets.flatMap((target) =>
    target.run.stop ? [] : waitingGates(target.run).map((node) => ({ ...target, node })),
  );
  const nameOf = ({ run, node }: { run: Run; node: WaitingGate }): string =>
    `${intent.type} --gate ${run.plan.pipeline}/${node.id}`;
  const candidates = waiting.filter(({ node }) => named === undefined || node.id === named);
  const matching = candidates.filter(({ node }) => digest !== undefined && matchesDigest(node.gate, digest));
  const [chosen, another] = matching.length > 0 ? matching : candidates;
  if (!chosen && waiting.length > 0)
    return { reason: `No gate called ${named} is waiting. These are:`, choices: waiting.map(nameOf) };
  if (!chosen) return { reason: `There is nothing to ${intent.type}: ${whyNoGate(targets)}.` };
  if (another) return { reason: 'Several gates are waiting. Say which one:', choices: candidates.map(nameOf) };
  if (!digest && !named && targets.flatMap((target) => gatesWaitingAt(target, person.at)).length > 1)
    return { reason: 'Several gates were waiting when this was written. Say which one:', choices: [nameOf(chosen)] };

  const { stored, run, node } = chosen;
  const noun = intent.type === 'approve' ? 'approval' : 'rejection';
  const flaw = whyVoid(node.gate, tipOf(run), { ...person, digest });
  if (flaw) return { reason: `This ${noun} is void: ${flaw}. Read what waits now, then answer again.` };
  const answer = { node: node.id, by: person.by, digest: node.gate.digest };
  if (intent.type === 'reject') {
    stored.inbox.push({ type: 'gate_rejected', ...answer, kind: intent.kind, reason: intent.reason });
    return undefined;
  }
  const bar = whyNotApprover(node.gate, run.subject.author, person.by);
  if (bar) return { reason: `This approval does not count: ${bar}.` };
  stored.inbox.push({ type: 'gate_approved', ...answer });
  return undefined;
}

function whyNoGate(targets: Target[]): string {
  for (const { run } of targets.toReversed()) {
    const gate = nodesOf(run).findLast((node) => node.gate)?.gate;
    if (run.stop?.status === 'superseded')
      return `the run on ${shortCommit(run.subject.head)} was superseded, which makes any answer for it void`;
    if (run.stop) return 'the run was stopped';
    if (gate?.expired) return 'the gate has expired';
    if (gate?.rejection) return `${gate.rejection.by} has rejected it already`;
    if (gate) return `${gate.approvals.join(' and ')} approved it already`;
    if (reachedCeilings(run).length > 0) return 'the run waits at a budget ceiling, which `approve budget` raises';
    if (run.status === 'running')
      return 'the run has not reached a gate yet, and an answer written before that is void';
  }
  return 'no gate is waiting';
}

function raiseCeilings(state: State, targets: Target[], { by, at, head }: Person): Refusal | undefined {
  const shared = new Set<string>();
  const raises = ({ stored, run }: Target): Decision[] => {
    const reachedAt = stored.events.findLast((event) => event.type === 'ceiling_reached')?.at ?? 0;
    if (reachedAt >= at + DATE_SLACK_MS || (head ?? tipOf(run)) !== tipOf(run)) return [];
    const each = new Map(
      reachedCeilings(run).map(({ ceiling: { name }, node }) => [
        name === 'node' ? `node ${node}` : name,
        { name, node },
      ]),
    );
    return [...each.values()].map(({ name, node }) => {
      if (!shared.has(name)) recordRaise(state, name);
      shared.add(name);
      return { type: 'ceiling_raised', ceiling: name, node: name === 'node' ? node : undefined, by };
    });
  };
  return tell(targets, raises, 'No run was waiting at a budget ceiling when this was written.');
}

function resume({ host, subject }: Job, all: Target[], by: string): Refusal | undefined {
  const targets = all.filter(({ run }) => isCurrent(subject, tipOf(run)) && run.stop?.status !== 'superseded');
  // Which nodes a stop has cut short is known only once their job has let go.
  const ready = targets.filter(({ stored, run }) => !run.stop || !isHeld(stored, host));
  const otherwise =
    ready.length < targets.length
      ? 'The run is still stopping. Resume it when it has stopped.'
      : 'No run on this head is paused, stopped or cut short.';
  return tell(ready, (target) => resumption(target, by), otherwise);
}

function resumption({ stored, run }: Target, by: string): Decision[] {
  const cancelled = run.stop
    ? nodesOf(run)
        .filter((node) => node.status === 'cancelled')
        .map((node) => node.id)
    : [];
  const interrupted = stored.lease !== undefined || run.status === 'running';
  if (!run.pausedBy && !run.stop && !interrupted && reachedCeilings(run).length === 0) return [];
  return [
    { type: 'run_resumed', by },
    ...(cancelled.length > 0 ? [{ type: 'nodes_reset' as const, nodes: cancelled }] : []),
  ];
}

function retry({ host, subject }: Job, all: Target[], { node: named, person }: IntentOf<'retry'>): Refusal | undefined {
  const targets = all.filter(
    ({ run }) => isCurrent(subject, run.subject.head) && !pushedBy(run) && run.stop?.status !== 'superseded',
  );
  const known = targets.flatMap(({ run }) => [...run.nodes.keys()]);
  if (named !== undefined && known.length > 0 && !known.includes(named))
    return { reason: `There is no node "${named}". ${didYouMean(named, known)}` };
  const idle = targets.filter(({ stored }) => !isHeld(stored, host));
  const resets = ({ run }: Target): Decision[] => {
    // A rejection is a person's answer, not a fault to try again. Running what led to it would wipe it out too.
    const rejected = nodesOf(run).filter((node) => node.gate?.rejection);
    const answered = new Set(rejected.flatMap(({ id }) => [id, ...run.graph.ancestors(id)]));
    const nodes = nodesOf(run).filter((node) => !answered.has(node.id));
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
