// Implements `on_failure: loop`: an earlier node receives the output of a failed node, and the pipeline runs again from
// that earlier node.
import { truncateStart } from '../text/plain.ts';
import { isUnrelatedFailure, type NodeOutcome, type NodeResult } from './result.ts';
import { isPermanentErrorKind } from './retries.ts';
import { getNode, type NodeState, type Run } from './run.ts';

const FEEDBACK_BYTES = 6000;

/** Turns a failure into a `rewind` outcome if the node has a loop, has rounds left, and a fix could help. */
export function applyLoopRule(run: Run, node: NodeState, result: NodeResult): NodeOutcome {
  if (!node.loop) return result;
  const { targets, maxIterations } = node.loop;
  const round = currentRound(run, node);
  const fixable =
    result.status === 'failed' && !isUnrelatedFailure(result) && !isPermanentErrorKind(result.failure?.kind);
  if (fixable && canLoop(run, node)) {
    const feedback = [result.summary, truncateStart(result.log ?? '', FEEDBACK_BYTES)].filter(Boolean).join('\n\n');
    return { status: 'rewind', to: targets, feedback };
  }
  return round > 1 ? { ...result, summary: `${result.summary} (round ${round} of ${maxIterations})` } : result;
}

/** Whether a failure of the node would start another round. A person's decision and a push cannot be undone. */
export function canLoop(run: Run, node: NodeState): boolean {
  return node.loop !== undefined && !node.gate && !run.push && currentRound(run, node) < node.loop.maxIterations;
}

/** Counts the rounds from the run's events, so that a job that resumes the run continues the count. */
function currentRound(run: Run, { id, loop }: NodeState): number {
  const [target] = loop?.targets ?? [];
  if (target === undefined) return loop?.maxIterations ?? 1;
  return getNode(run, target).feedback.filter(({ from }) => from === id).length + 1;
}
