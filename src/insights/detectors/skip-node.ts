import { executionsOf, findNodeRecord, type NodeRecord, type RunRecord, wasInterrupted } from '../data.ts';
import type { PlanChangeOf } from '../plan-change.ts';
import { hasAcceptedResult, qualityOf, wasAccepted } from '../quality.ts';
import { compareGroups, type RunSample, savingMetric } from './comparison.ts';
import { type InsightDetector, unadjustedNodes } from './detector.ts';

/** Whether the node produced a finding or a patch that no maintainer rejected. */
function hasContributed(run: RunRecord, node: NodeRecord): boolean {
  const hasFinding = node.findings?.some((finding) => !finding.reception || wasAccepted(finding));
  return Boolean(hasFinding || (node.patched && run.patch !== 'unwanted' && qualityOf(run, node) !== 0));
}

/**
 * Proposes to skip a node if runs without it are cheaper or faster at the same quality, and it contributed nothing when
 * it ran. Only the node's successful runs count, so that a node is never skipped for failing.
 */
export const skipNodeDetector: InsightDetector<PlanChangeOf<'skip_node'>> = {
  propose: ({ runs }) =>
    unadjustedNodes(runs).flatMap(({ id, guarded }) => (guarded ? [] : { kind: 'skip_node', node: id })),

  measure({ node: id }, input) {
    const runs = input.runs.filter((run) => !wasInterrupted(run));
    const successes = executionsOf(runs, id).filter(({ node }) => node.status === 'success' && !node.reused);
    // If the node's own condition skipped it, the run was on a different sort of change, and is in neither group.
    const runsWithout = runs.filter((run) => {
      const node = findNodeRecord(run, id);
      return !node || (node.status === 'skipped' && node.adjusted);
    });
    const costsMoney = successes.some(({ node }) => node.costUsd > 0);
    const toSample = (run: RunRecord): RunSample => ({
      run,
      value: costsMoney ? run.costUsd / run.size : run.durationMs,
      quality: qualityOf(run),
    });
    const groups = { treatment: runsWithout.map(toSample), control: successes.map(({ run }) => toSample(run)) };
    const measurement = compareGroups(groups, savingMetric(costsMoney ? 'cost' : 'time'));
    if (!measurement) return undefined;
    const idleRuns = successes.filter(({ run, node }) => !hasContributed(run, node)).length;
    const usefulRuns = successes.filter(({ run, node }) => hasAcceptedResult(run, node)).map(({ run }) => run);
    return {
      ...measurement,
      consistency: (measurement.consistency * idleRuns) / successes.length,
      summary: `${measurement.summary}, and the node produced nothing useful in ${idleRuns} of ${successes.length}`,
      observations: measurement.observations.map((observation) =>
        usefulRuns.includes(observation.run) ? { ...observation, supports: false, contradicts: true } : observation,
      ),
    };
  },
};
