/** What earlier runs gave to a plan. It is stored with the run, so a resumed run is guided as it was before. */
export interface PlanInsights {
  /** The change's size, as the thousands of input tokens that a model is expected to read. */
  size: number;
  /** The tier that the change was rated to need. Unset when no node has a model. */
  rating?: string;
  /** The insights that changed the plan, and those that a guard kept from it. */
  applied: string[];
  refused: string[];
  /** The nodes that differ from the pipeline's file. */
  adjusted: string[];
  experiment?: { id: string; group: string };
  /** For a reviewer, best first. */
  memories: { id: string; text: string; stale: boolean }[];
  /** Kinds of finding that writers keep dismissing. */
  quiet: string[];
  /** Files that the model keeps asking for. */
  files: string[];
  /** Earlier runs whose fix the head's history reverts. */
  reverted: string[];
}
