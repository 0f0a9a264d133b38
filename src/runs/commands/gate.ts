// Which gate an approval or a rejection is for, and whether it counts.

import { matchesDigest, whyCannotApprove, whyDecisionIsInvalid } from '../../engine/gate.ts';
import { replayEvents } from '../../engine/reducer.ts';
import { listNodes, type Run, reachedLimits, type WaitingGate, waitingGates } from '../../engine/run.ts';
import { shortCommit } from '../../text/format.ts';
import type { IntentOf } from '../intent.ts';
import { DATE_SLACK_MS, type Refusal, type Target, tipOf } from './target.ts';

/** The gates that the writer of an answer had before them. */
function gatesWaitingAt({ stored }: Target, at: number): WaitingGate[] {
  const later = stored.events.findIndex((event) => event.at >= at + DATE_SLACK_MS);
  return later === 0 ? [] : waitingGates(replayEvents(later === -1 ? stored.events : stored.events.slice(0, later)));
}

export function answerGate(targets: Target[], intent: IntentOf<'approve' | 'reject'>): Refusal | undefined {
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
  const flaw = whyDecisionIsInvalid(node.gate, tipOf(run), { ...person, digest });
  if (flaw) return { reason: `This ${noun} is void: ${flaw}. Read what waits now, then answer again.` };
  const answer = { node: node.id, by: person.by, digest: node.gate.digest };
  if (intent.type === 'reject') {
    stored.inbox.push({ type: 'gate_rejected', ...answer, kind: intent.kind, reason: intent.reason });
    return undefined;
  }
  const bar = whyCannotApprove(node.gate, run.subject.author, person.by);
  if (bar) return { reason: `This approval does not count: ${bar}.` };
  stored.inbox.push({ type: 'gate_approved', ...answer });
  return undefined;
}

function whyNoGate(targets: Target[]): string {
  for (const { run } of targets.toReversed()) {
    const gate = listNodes(run).findLast((node) => node.gate)?.gate;
    if (run.stop?.status === 'superseded')
      return `the run on ${shortCommit(run.subject.head)} was superseded, which makes any answer for it void`;
    if (run.stop) return 'the run was stopped';
    if (gate?.expired) return 'the gate has expired';
    if (gate?.rejection) return `${gate.rejection.by} has rejected it already`;
    if (gate) return `${gate.approvals.join(' and ')} approved it already`;
    if (reachedLimits(run).length > 0) return 'the run waits at a budget ceiling, which `approve budget` raises';
    if (run.status === 'running')
      return 'the run has not reached a gate yet, and an answer written before that is void';
  }
  return 'no gate is waiting';
}
