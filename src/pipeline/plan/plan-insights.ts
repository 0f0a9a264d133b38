/** What a plan has learned from earlier runs. It is stored with the run, so a resumed run uses the same insights. */
export interface PlanInsights {
  /** The size of the change, in thousands of input tokens that a model is expected to read. */
  size: number;
  /** The tier that the change was rated to need. Unset when no node has a model. */
  rating?: string;
  /** The insights that changed the plan. */
  applied: string[];
  /** The insights that a guard did not allow. */
  refused: string[];
  /** The nodes that differ from the pipeline's file. */
  adjusted: string[];
  experiment?: { id: string; group: string };
  /** Memories to show to a reviewing model, with the most relevant first. */
  memories: { id: string; text: string; stale: boolean }[];
  /** Kinds of finding that are suppressed, because maintainers keep dismissing them. */
  quiet: string[];
  /** Files that the model keeps asking for. */
  files: string[];
  /** Earlier runs whose fix is reverted in the head commit's history. */
  reverted: string[];
}
