import { findNodeRecord, hasRun, type NodeRecord, type RunRecord, wasInterrupted } from '../data.ts';
import type { PlanChangeOf } from '../plan-change.ts';
import { qualityOf, wasAccepted } from '../quality.ts';
import { COST, compare, type Sample, TIME } from './comparison.ts';
import { type Detector, writtenNodes } from './detector.ts';

/** Whatever people did not turn down counts for the node. */
function hasContributed(run: RunRecord, node: NodeRecord): boolean {
  const stood = node.findings?.some((finding) => !finding.reception || wasAccepted(finding));
  return Boolean(stood || (node.patched && run.patch !== 'unwanted' && qualityOf(run, node) !== 0));
}

export function hasProvedUseful(run: RunRecord, node: NodeRecord): boolean {
  return Boolean(node.findings?.some(wasAccepted) || (node.patched && run.patch === 'approved'));
}

/**
 * Runs without the node are cheaper or quicker and as good, and the node gave nothing when it ran. Only runs in
 * which it worked are counted for that, so failing is no way to be skipped.
 */
export const skipDetector: Detector<PlanChangeOf<'skip_node'>> = {
  propose: ({ runs }) =>
    writtenNodes(runs).flatMap(({ id, guarded }) => (guarded ? [] : { kind: 'skip_node', node: id })),

  measure({ node: id }, history) {
    const runs = history.runs.filter((run) => !wasInterrupted(run));
    const ran = runs.flatMap((run) => {
      const node = findNodeRecord(run, id);
      return hasRun(node) && node.status === 'success' && !node.reused ? { run, node } : [];
    });
    // One that its own condition skipped met another sort of change, so that run is on neither side.
    const without = runs.filter((run) => {
      const node = findNodeRecord(run, id);
      return !node || (node.status === 'skipped' && node.adjusted);
    });
    const paid = ran.some(({ node }) => node.costUsd > 0);
    const sample = (run: RunRecord): Sample => ({
      run,
      value: paid ? run.costUsd / run.size : run.durationMs,
      quality: qualityOf(run),
    });
    const sides = { changed: without.map(sample), unchanged: ran.map(({ run }) => sample(run)) };
    const measured = compare(sides, paid ? COST : TIME);
    if (!measured) return undefined;
    const idle = ran.filter(({ run, node }) => !hasContributed(run, node)).length;
    const useful = new Set(ran.filter(({ run, node }) => hasProvedUseful(run, node)).map(({ run }) => run));
    return {
      ...measured,
      consistency: (measured.consistency * idle) / ran.length,
      summary: `${measured.summary}, and the node gave nothing of use in ${idle} of ${ran.length}`,
      witnesses: measured.witnesses.map((witness) =>
        useful.has(witness.run) ? { ...witness, agrees: false, contradicts: true } : witness,
      ),
    };
  },
};
