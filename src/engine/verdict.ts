import { hasFailed } from './admission.ts';
import { mergeDuplicates } from './duplicates.ts';
import type { RunStatus } from './events.ts';
import { atLeast, type Finding } from './finding.ts';
import type { NodeResult, Pushed } from './result.ts';
import { hasEnded, type NodeState, nodesOf, type Run, reachedCeilings } from './run.ts';
import { isLocal } from './subject.ts';

/** What stands against a commit. It passes when both lists are empty. */
export interface Verdict {
  passed: boolean;
  nodes: NodeState[];
  findings: Finding[];
}

/** Every node's findings, each problem once, most severe first. */
export function findingsOf(nodes: readonly NodeState[]): Finding[] {
  return mergeDuplicates(nodes.flatMap((node) => node.result?.findings ?? []));
}

export function pushedBy(run: Run): Pushed | undefined {
  return nodesOf(run).find((node) => node.result?.pushed)?.result?.pushed;
}

export function proposedBy(run: Run): NodeResult['proposed'] {
  return nodesOf(run).find((node) => node.result?.proposed)?.result?.proposed;
}

/** The verdict on the untouched head. Nothing that happens to a fix changes it. */
export function headVerdict(run: Run): Verdict {
  return verdictOn(run, undefined);
}

/** The verdict on the commit that the run leaves at the tip: its pushed fix, or else the head. */
export function finalVerdict(run: Run): Verdict {
  return verdictOn(run, pushedBy(run));
}

/**
 * A failed fix is forgiven so that it never blocks a sound pull request. On the default branch there is none to spare,
 * and a local user whose fixer could not even start, as for want of a model, must not be told that all went well.
 */
function isTheJob({ subject }: Run, { result }: NodeState): boolean {
  return subject.onDefaultBranch === true || (isLocal(subject) && result?.failure?.kind === 'configuration');
}

function verdictOn(run: Run, fix: Pushed | undefined): Verdict {
  const { failOn } = run.plan;
  const fixed = new Set(fix?.fixed);
  const findings = findingsOf(nodesOf(run)).filter(
    (finding) => failOn !== 'never' && atLeast(finding.severity, failOn) && !fixed.has(finding.fingerprint),
  );
  const nodes = nodesOf(run).filter((node) => {
    if (node.role !== 'judge') return !node.gate && hasFailed(run, node) && isTheJob(run, node);
    // A judge that was cut short, or a sign-off that nobody was asked for, said nothing. Silence is not a pass.
    const silenced = node.status === 'cancelled' || (node.status === 'blocked' && (run.timedOut || node.asks === true));
    return hasFailed(run, node) || silenced || (!fix && node.result?.headFailure !== undefined);
  });
  return { passed: findings.length === 0 && nodes.length === 0, nodes, findings };
}

/** The head cannot be given its verdict yet: a judge has still to speak, or the budget holds the run. */
export function isUndecided(run: Run): boolean {
  return reachedCeilings(run).length > 0 || nodesOf(run).some((node) => node.role === 'judge' && !hasEnded(node));
}

/** The status of a run in which no node is at work. */
export function settledStatus(run: Run): Exclude<RunStatus, 'running'> {
  if (run.stop) return run.stop.status;
  const nodes = nodesOf(run);
  if (!nodes.every(hasEnded)) return run.pausedBy ? 'paused' : 'waiting';
  if (nodes.some((node) => node.gate?.rejection || node.gate?.expired)) return 'rejected';
  return finalVerdict(run).passed ? 'success' : 'failed';
}
