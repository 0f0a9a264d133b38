// Finds the gate that an `approve` or `reject` is for, and decides whether the command counts.

import { matchesDigest, whyCannotApprove, whyDecisionIsInvalid } from '../../engine/gate.ts';
import { replayEvents } from '../../engine/reducer.ts';
import { listNodes, type Run, reachedLimits, type WaitingGate, waitingGates } from '../../engine/run.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import type { StoredRun } from '../../store/record.ts';
import { shortCommit } from '../../text/format.ts';
import { COMMENT_TIME_SLACK_MS, type CommandRefusal, type IntentOf, type Requester } from '../intent.ts';

/** A run that a command may act on. `run` includes the decisions that are still in its inbox. */
export interface TargetRun {
  stored: StoredRun;
  run: Run;
}

/** The commit that the run leaves at the tip of the branch: its fix if it pushed one, and otherwise its head. */
export function branchTipAfter(run: Run): string {
  return findPushedCommit(run)?.commit ?? run.subject.head;
}

/** The runs that wait at a budget limit, and already did when the person wrote their command. */
export function runsWaitingForBudget(targets: TargetRun[], { at, head }: Requester): TargetRun[] {
  return targets.filter(({ stored, run }) => {
    const reachedAt = stored.events.findLast((event) => event.type === 'budget_limit_reached')?.at ?? 0;
    const isForOtherCommit = head !== undefined && head !== branchTipAfter(run);
    return !run.stop && reachedLimits(run).length > 0 && reachedAt < at + COMMENT_TIME_SLACK_MS && !isForOtherCommit;
  });
}

export function decideGate(targets: TargetRun[], intent: IntentOf<'approve' | 'reject'>): CommandRefusal | undefined {
  const { person, digest = person.digest, node: nodeId } = intent;
  const waiting = targets.flatMap((target) =>
    target.run.stop ? [] : waitingGates(target.run).map((node) => ({ ...target, node })),
  );
  const isForBudget = intent.type === 'reject' && waiting.length === 0 && !intent.digest && !nodeId;
  const declined = isForBudget ? runsWaitingForBudget(targets, person) : [];
  const reason = `${person.by} declined to raise the budget limit`;
  for (const { stored } of declined) stored.inbox.push({ type: 'run_stopped', status: 'cancelled', reason });
  if (declined.length > 0) return undefined;

  const commandFor = ({ run, node }: { run: Run; node: WaitingGate }): string =>
    `${intent.type} --gate ${run.plan.pipeline}/${node.id}`;
  const candidates = waiting.filter(({ node }) => nodeId === undefined || node.id === nodeId);
  const withDigest = candidates.filter(({ node }) => digest !== undefined && matchesDigest(node.gate, digest));
  const [chosen, another] = withDigest.length > 0 ? withDigest : candidates;
  if (!chosen && waiting.length > 0)
    return { reason: `No gate called ${nodeId} is waiting. Choose one that is:`, choices: waiting.map(commandFor) };
  if (!chosen) return { reason: `There is nothing to ${intent.type}: ${whyNoGateWaits(targets)}.` };
  if (another) return { reason: 'Several gates are waiting. Say which one:', choices: candidates.map(commandFor) };
  if (!digest && !nodeId && targets.flatMap((target) => gatesWaitingAt(target, person.at)).length > 1) {
    const reason = 'Several gates were waiting when this was written. Say which one:';
    return { reason, choices: [commandFor(chosen)] };
  }

  const { stored, run, node } = chosen;
  const noun = intent.type === 'approve' ? 'approval' : 'rejection';
  const whyInvalid = whyDecisionIsInvalid(node.gate, branchTipAfter(run), { ...person, digest });
  if (whyInvalid)
    return { reason: `This ${noun} is invalid: ${whyInvalid}. Read the current report, then ${intent.type} again.` };
  const decision = { node: node.id, by: person.by, digest: node.gate.digest };
  if (intent.type === 'reject') {
    stored.inbox.push({ type: 'gate_rejected', ...decision, kind: intent.kind, reason: intent.reason });
    return undefined;
  }
  const whyNotAllowed = whyCannotApprove(node.gate, run.subject.author, person.by, person.teams);
  if (whyNotAllowed) return { reason: `This approval does not count: ${whyNotAllowed}.` };
  stored.inbox.push({ type: 'gate_approved', ...decision });
  return undefined;
}

/** The gates that a person could see when they wrote their command. */
function gatesWaitingAt({ stored: { events } }: TargetRun, writtenAt: number): WaitingGate[] {
  const firstLater = events.findIndex((event) => event.at >= writtenAt + COMMENT_TIME_SLACK_MS);
  if (firstLater === 0) return [];
  return waitingGates(replayEvents(firstLater === -1 ? events : events.slice(0, firstLater)));
}

function whyNoGateWaits(targets: TargetRun[]): string {
  for (const { run } of targets.toReversed()) {
    const gate = listNodes(run).findLast((node) => node.gate)?.gate;
    if (run.stop?.status === 'superseded')
      return `the run on ${shortCommit(run.subject.head)} was superseded, so any decision about it is invalid`;
    if (run.stop) return 'the run was stopped';
    if (gate?.expired) return 'the gate has expired';
    if (gate?.rejection) return `${gate.rejection.by} has rejected it already`;
    if (gate) return `${gate.approvals.join(' and ')} approved it already`;
    if (reachedLimits(run).length > 0) return 'the run is waiting at a budget limit, which `approve budget` raises';
    if (run.status === 'running')
      return 'the run has not reached a gate yet, and a decision made before that is invalid';
  }
  return 'no gate is waiting';
}
