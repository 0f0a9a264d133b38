import type { InsightEvidence, InsightsConfig, NodeRecord, RunRecord } from '../data.ts';
import type { PlanChange } from '../plan-change.ts';

/** What one run says about a change. A run can fail to support a change without contradicting it. */
interface Observation {
  run: RunRecord;
  supports: boolean;
  /** The run is direct evidence against the change. For example, the node timed out. */
  contradicts: boolean;
}

/** A detector's evidence for one change. */
export interface Measurement extends Omit<InsightEvidence, 'lastSeen' | 'runs'> {
  /** One for each run that was measured, oldest first. */
  observations: Observation[];
  /** Set if the measurement gives the change a new value, such as a timeout's seconds. */
  change?: PlanChange;
}

/** The recorded runs that a detector works on, oldest first. */
export interface DetectorInput extends Pick<InsightsConfig, 'addableNodes' | 'models'> {
  /** The runs of the insight's pipeline. For a repository-wide insight, this is the same as `allRuns`. */
  runs: RunRecord[];
  allRuns: RunRecord[];
}

/** Finds one kind of insight in the recorded runs. Detectors are listed in catalogue.ts. */
export interface InsightDetector<Change extends PlanChange = PlanChange> {
  /** Returns the changes that are worth measuring. */
  propose(input: DetectorInput): Change[];
  /** Returns undefined if the runs contain too little evidence for or against the change. */
  measure(change: Change, input: DetectorInput): Measurement | undefined;
}

/**
 * Returns the nodes of the latest run as the pipeline's file defines them: each node's latest record that was not
 * adjusted.
 */
export function unadjustedNodes(runs: readonly RunRecord[]): NodeRecord[] {
  const records = runs.flatMap(({ nodes }) => nodes);
  const latest = runs.at(-1)?.nodes ?? [];
  return latest.flatMap(({ id }) => records.findLast((node) => node.id === id && !node.adjusted) ?? []);
}
