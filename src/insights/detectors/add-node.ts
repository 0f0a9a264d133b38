import { sum, unique } from '../../collections.ts';
import { hasRun, type NodeRecord, type RunRecord } from '../data.ts';
import type { PlanChangeOf } from '../plan-change.ts';
import { hasMalfunctioned, wasAccepted } from '../quality.ts';
import { type ComparisonMetric, compareGroups, type RunSample } from './comparison.ts';
import type { InsightDetector } from './detector.ts';

const ACCEPTED_FINDINGS: ComparisonMetric = {
  better: 'higher',
  fullGain: 0.5,
  describe: (gain) =>
    `maintainers accepted ${Math.abs(gain).toFixed(1)} ${gain < 0 ? 'fewer' : 'more'} findings per run`,
};

function countAccepted(nodes: NodeRecord[]): number {
  const accepted = nodes.flatMap(({ findings = [] }) => findings.filter(wasAccepted));
  return unique(accepted, ({ fingerprint }) => fingerprint).length;
}

/**
 * Proposes a node type that this pipeline lacks, if maintainers accept more findings in the pipelines that have it.
 * The effect counts only the findings that came from nodes of that type.
 */
export const addNodeDetector: InsightDetector<PlanChangeOf<'add_node'>> = {
  propose: ({ runs, addableNodes }) =>
    [...addableNodes]
      .filter(([type]) => !runs.at(-1)?.nodes.some((node) => node.type === type))
      .map(([type, node]) => ({ kind: 'add_node', node, type })),

  measure({ type }, { runs, allRuns }) {
    const nodesOfType = (run: RunRecord): NodeRecord[] => run.nodes.filter((node) => node.type === type);
    const toSample = (run: RunRecord): RunSample => ({
      run,
      value: countAccepted(run.nodes),
      malfunctioned: nodesOfType(run).some(hasMalfunctioned),
    });
    const runsWith = allRuns.filter((run) => nodesOfType(run).some(hasRun));
    // If another pipeline ran that node type on the same commit, this pipeline's run missed no findings.
    const coveredHeads = new Set(runsWith.map(({ head }) => head));
    const runsWithout = runs.filter((run) => nodesOfType(run).length === 0 && !coveredHeads.has(run.head));
    const groups = { treatment: runsWith.map(toSample), control: runsWithout.map(toSample) };
    const measurement = compareGroups(groups, ACCEPTED_FINDINGS);
    if (!measurement) return undefined;
    const acceptedPerRun = sum(runsWith.map(nodesOfType).map(countAccepted)) / runsWith.length;
    const wasRemoved = runs.flatMap(nodesOfType).some((node) => !node.adjusted);
    return {
      ...measurement,
      effect: Math.min(measurement.effect, acceptedPerRun / ACCEPTED_FINDINGS.fullGain),
      caveat: wasRemoved ? "the pipeline's file once had such a node, and someone removed it" : undefined,
    };
  },
};
