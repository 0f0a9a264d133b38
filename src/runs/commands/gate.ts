// Finds the gate that an `approve` or `reject` is for, and decides whether the command counts.

import { matchesDigest, whyCannotApprove, whyDecisionIsInvalid } from '../../engine/gate.ts';
import { chooseFixes, listNumberedFixes } from '../../engine/numbering.ts';
import { replayEvents } from '../../engine/reducer.ts';
import { buildsOn } from '../../engine/requests.ts';
import { listNodes, type Run, reachedLimits, type WaitingGate, waitingGates } from '../../engine/run.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import type { SubjectRecord } from '../../store/record.ts';
import { shortCommit } from '../../text/format.ts';
import { COMMENT_TIME_SLACK_MS, type CommandRefusal, type IntentOf, type Requester } from '../intent.ts';
import type { JobContext } from '../ports.ts';
import { approveSelection } from '../requests/select-fixes.ts';
import { branchTipAfter, type TargetRun } from '../stored-run.ts';

type WaitingTarget = TargetRun & { node: WaitingGate };
type GateIntent = IntentOf<'approve' | 'reject'>;

/** The runs that wait at a budget limit, and already did when the person wrote their command. */
export function runsWaitingForBudget(targets: TargetRun[], { at, head }: Requester): TargetRun[] {
  return targets.filter(({ stored, run }) => {
    const reachedAt = stored.events.findLast((event) => event.type === 'budget_limit_reached')?.at ?? 0;
    const isForOtherCommit = head !== undefined && head !== branchTipAfter(run);
    return !run.stop && reachedLimits(run).length > 0 && reachedAt < at + COMMENT_TIME_SLACK_MS && !isForOtherCommit;
  });
}

export function decideGate(
  job: JobContext,
  record: SubjectRecord,
  targets: TargetRun[],
  intent: GateIntent,
): CommandRefusal | undefined {
  const { person, digest = person.digest, node: nodeId } = intent;
  const waiting = targets.flatMap((target) =>
    target.run.stop || isCommittedByOther(target.run, targets)
      ? []
      : waitingGates(target.run).map((node) => ({ ...target, node })),
  );
  const isForBudget = intent.type === 'reject' && waiting.length === 0 && !intent.digest && !nodeId;
  const declined = isForBudget ? runsWaitingForBudget(targets, person) : [];
  const reason = `${person.by} declined to raise the budget limit`;
  for (const { stored } of declined) stored.inbox.push({ type: 'run_stopped', status: 'cancelled', reason });
  if (declined.length > 0) return undefined;

  const chosen = chooseGate(targets, waiting, intent);
  if ('reason' in chosen) return chosen;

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
  const subset = findSubset(chosen, intent);
  // Earlier approvals of the whole patch do not count for a subset.
  const gate = subset ? { ...node.gate, approvals: [] } : node.gate;
  const whyNotAllowed = whyCannotApprove(gate, run.subject.author, person.by, person.teams);
  if (whyNotAllowed) return { reason: `This approval does not count: ${whyNotAllowed}.` };
  if (subset) return approveSelection(job, record, chosen, { numbers: subset, person });
  stored.inbox.push({ type: 'gate_approved', ...decision });
  return undefined;
}

/** Returns the numbers of `--only`, unless they name every fix. */
function findSubset({ run, node }: WaitingTarget, { only }: IntentOf<'approve'>): number[] | undefined {
  if (!only) return undefined;
  const fixes = listNumberedFixes(run, node);
  const { chosen, unknown } = chooseFixes(fixes, only);
  return unknown.length === 0 && chosen.length === fixes.length ? undefined : only;
}

/** A local commit does not move the head, so a gate can still be open after a later patch has committed its fixes. */
function isCommittedByOther(run: Run, targets: TargetRun[]): boolean {
  return targets.some(
    ({ run: other }) => other.subject.head === run.subject.head && findPushedCommit(other) && buildsOn(other, run),
  );
}

function chooseGate(
  targets: TargetRun[],
  waiting: WaitingTarget[],
  intent: GateIntent,
): WaitingTarget | CommandRefusal {
  const { person, digest = person.digest, node: nodeId } = intent;
  const only = intent.type === 'approve' ? intent.only : undefined;
  const commandFor = ({ run, node }: WaitingTarget): string => {
    const selector = run.plan.request ? node.gate.digest : `--gate ${run.plan.pipeline}/${node.id}`;
    return `${intent.type} ${selector}${only ? ` --only ${only.join(',')}` : ''}`;
  };
  // The numbers refer to the whole patch, and not to a subset of it that someone else has chosen.
  const isMeant = ({ run }: TargetRun): boolean => !only || !run.plan.request?.selection;
  const named = waiting.filter(({ node }) => nodeId === undefined || node.id === nodeId);
  const withDigest = named.filter(({ node }) => digest !== undefined && matchesDigest(node.gate, digest));
  const candidates = withDigest.length > 0 ? withDigest : named.filter(isMeant);
  const [chosen, another] = preferRequested(candidates, person, withDigest.length > 0);
  if (!chosen && waiting.length > 0)
    return { reason: `No gate called ${nodeId} is waiting. Choose one that is:`, choices: waiting.map(commandFor) };
  if (!chosen) return { reason: `There is nothing to ${intent.type}: ${whyNoGateWaits(targets)}.` };
  if (another) return { reason: 'Several gates are waiting. Say which one:', choices: named.map(commandFor) };
  if (digest || nodeId) return chosen;

  const visible = targets
    .filter((target) => isMeant(target) && !isCommittedByOther(target.run, targets))
    .flatMap((target) => gatesWaitingAt(target, person.at).map((node) => ({ ...target, node })));
  const [meant, alsoMeant] = preferRequested(visible, person, false);
  if (!alsoMeant && (visible.length < 2 || meant?.run === chosen.run)) return chosen;
  return { reason: 'Several gates were waiting when this was written. Say which one:', choices: [commandFor(chosen)] };
}

/**
 * Narrows several gates down to that of a requested run, if that is clearly the one that the person means: it was requested in
 * the thread in which they wrote, or it is the newest and its patch includes the others.
 */
function preferRequested(gates: WaitingTarget[], { thread }: Requester, haveSamePatch: boolean): WaitingTarget[] {
  const inThread = gates.filter(({ run }) => thread !== undefined && run.plan.request?.thread === thread);
  const candidates = inThread.length > 0 ? inThread : gates;
  const newest = candidates.findLast(({ run }) => run.plan.request);
  if (!newest) return candidates;
  const includesOthers = candidates.every((other) => other === newest || buildsOn(newest.run, other.run));
  return haveSamePatch || includesOthers ? [newest] : candidates;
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
