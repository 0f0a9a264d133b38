// A node that has not ended can already have a result: its work before a budget stop, or the result of an early
// attempt. Reports and the verdict use that result until the node ends.
import type { NodeResult } from './result.ts';
import type { NodeAttemptOutcome } from './retries.ts';
import type { NodeState } from './run.ts';

/** The status and the result that a node shows after an early attempt. */
export function earlyAttemptEnd(
  node: NodeState,
  outcome: NodeAttemptOutcome,
): { status: 'pending' | NodeResult['status']; result?: NodeResult } {
  if ('budgetLimit' in outcome) return { status: 'pending', result: outcome.partial };
  // A node that was skipped, for example by its condition, may still run in its turn.
  if (!('summary' in outcome) || (outcome.status === 'skipped' && !outcome.assessments)) return { status: 'pending' };
  return { status: node.merge ? 'pending' : outcome.status, result: outcome };
}

/** If a node is stopped or fails before it has findings of its own, it keeps what it had already found. */
export function withResultSoFar({ result: soFar }: Pick<NodeState, 'result'>, result: NodeResult): NodeResult {
  if (!soFar || result.findings || result.status === 'success' || result.status === 'skipped') return result;
  const { findings, uncertain, discarded, dismissed, suppressed, leftOut = [], assessments = [] } = soFar;
  return {
    ...result,
    findings,
    uncertain,
    discarded,
    dismissed,
    suppressed,
    leftOut: findings ? [...leftOut, ...(result.leftOut ?? [])] : result.leftOut,
    assessments: result.assessments ?? assessments.filter(({ outcome }) => outcome === 'failed'),
  };
}
