import { hasRun, type RunRecord } from '../data.ts';
import { ADDABLE_NODES } from '../guards.ts';
import type { PlanChangeOf } from '../plan-change.ts';
import { hasMalfunctioned, wasAccepted } from '../quality.ts';
import { compare, type Metric, type Sample } from './comparison.ts';
import type { Detector } from './detector.ts';

const WELCOME_FINDINGS: Metric = {
  better: 'higher',
  full: 0.5,
  describe: (gain) => `people acted on ${Math.abs(gain).toFixed(1)} ${gain < 0 ? 'fewer' : 'more'} findings a run`,
};

/** Where a kind of reviewer runs, people act on more findings than in this pipeline, and they are that reviewer's. */
export const addDetector: Detector<PlanChangeOf<'add_node'>> = {
  propose: ({ runs }) =>
    Object.entries(ADDABLE_NODES)
      .filter(([type]) => !runs.at(-1)?.nodes.some((node) => node.type === type))
      .map(([type, node]) => ({ kind: 'add_node', node, type })),

  measure({ type }, { runs, all }) {
    const own = (run: RunRecord): RunRecord['nodes'] => run.nodes.filter((node) => node.type === type);
    const welcome = (nodes: RunRecord['nodes']): number =>
      new Set(nodes.flatMap(({ findings = [] }) => findings.filter(wasAccepted).map((each) => each.fingerprint))).size;
    const sample = (run: RunRecord): Sample => ({
      run,
      value: welcome(run.nodes),
      broken: own(run).some(hasMalfunctioned),
    });
    const having = all.filter((run) => own(run).some(hasRun));
    // A head that another pipeline looked at has not missed anything.
    const covered = new Set(having.map(({ head }) => head));
    const lacking = runs.filter((run) => own(run).length === 0 && !covered.has(run.head));
    const measured = compare({ changed: having.map(sample), unchanged: lacking.map(sample) }, WELCOME_FINDINGS);
    if (!measured) return undefined;
    const itsOwn = having.reduce((sum, run) => sum + welcome(own(run)), 0) / having.length;
    const removed = runs.some((run) => own(run).some((node) => !node.adjusted));
    return {
      ...measured,
      effect: Math.min(measured.effect, itsOwn / WELCOME_FINDINGS.full),
      caveat: removed ? "the pipeline's file once had such a node, so someone took it out" : undefined,
    };
  },
};
