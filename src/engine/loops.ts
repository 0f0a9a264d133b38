import { tail } from '../text/plain.ts';
import { isLasting } from './attempts.ts';
import type { NodeResult, Outcome } from './result.ts';
import { type NodeState, nodeOf, type Run } from './run.ts';

const FEEDBACK_BYTES = 6000;

/**
 * What becomes of a node's result under `on_failure: loop`. The rounds are counted from the run's events, so a job
 * that takes the run over goes on counting.
 */
export function underLoop(run: Run, node: NodeState, result: NodeResult): Outcome {
  const [target] = node.loop?.targets ?? [];
  if (!node.loop || target === undefined) return result;
  const { targets, maxIterations } = node.loop;
  const round = nodeOf(run, target).feedback.filter(({ from }) => from === node.id).length + 1;
  // Neither a person's answer nor a push can be taken back.
  const mendable = result.status === 'failed' && !node.gate && !run.push && !isLasting(result.failure?.kind);
  if (mendable && round < maxIterations) {
    const feedback = [result.summary, tail(result.log ?? '', FEEDBACK_BYTES)].filter(Boolean).join('\n\n');
    return { status: 'rewind', to: targets, feedback };
  }
  return round > 1 ? { ...result, summary: `${result.summary} (round ${round} of ${maxIterations})` } : result;
}
