import { type Evidence, findNodeRecord, type NodeRecord, type RunRecord } from '../data.ts';
import type { PlanChange } from '../plan-change.ts';

export interface Measurement extends Omit<Evidence, 'lastSeen' | 'runs'> {
  /** The runs that bear on the change, oldest first, and whether each bore it out. */
  witnesses: { run: RunRecord; agrees: boolean; contradicts: boolean }[];
  /** The change with its value brought up to date. */
  change?: PlanChange;
}

export interface History {
  /** Those of the insight's scope, oldest first. */
  runs: RunRecord[];
  /** Those of every pipeline. */
  all: RunRecord[];
}

export interface Detector<Kind extends PlanChange = PlanChange> {
  /** The changes that are worth measuring. */
  propose(history: History): Kind[];
  /** Undefined if the history cannot speak for or against it. */
  measure(change: Kind, history: History): Measurement | undefined;
}

/** The nodes of the latest run, each as it last ran straight from the pipeline's file. */
export function writtenNodes(runs: readonly RunRecord[]): NodeRecord[] {
  return (runs.at(-1)?.nodes ?? []).flatMap(({ id }) => {
    const run = runs.findLast((each) => findNodeRecord(each, id) && !findNodeRecord(each, id)?.adjusted);
    return (run && findNodeRecord(run, id)) ?? [];
  });
}
