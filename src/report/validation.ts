// The results of validating a pipeline. `validate` and `create` show them, and so does the check run on a pull request
// that changes the configuration.
import type { DurationEstimate } from '../pipeline/plan/estimate.ts';
import type { Problem } from '../pipeline/problem.ts';
import { formatDuration, formatUsd, pluralize } from '../text/format.ts';
import { type PlannedRun, totalEstimate } from './plan.ts';

/** The expected cost and duration of a pipeline, for a change of the size in `planned`. */
export interface PipelineEstimate extends DurationEstimate {
  planned: PlannedRun;
}

/** The result of validating one pipeline. */
export interface ValidationReport {
  name: string;
  file: string;
  problems: Problem[];
  /** Undefined if the pipeline cannot be planned. */
  estimate?: PipelineEstimate;
}

/** The result of validating the configuration in a pull request's head commit. */
export interface ConfigurationPreview {
  head: string;
  problems: Problem[];
  pipelines: ValidationReport[];
}

/** A valid pipeline that `create` proposes. */
export interface PipelineDraft extends ValidationReport {
  yaml: string;
  estimate: PipelineEstimate;
  /** A model wrote it, or it is a copy of a built-in pipeline. With neither, Sluice chose its nodes by keywords. */
  origin: { model: string; costUsd: number } | { template: string | null };
  /** Set if it is an edit of the pipeline `from`. `diff` is empty if the edit changes nothing. */
  edit?: { from: string; diff: string };
}

export function estimateLines({ planned, criticalPath, parallelism, seconds }: PipelineEstimate): string[] {
  const { size, plan } = planned;
  const usd = totalEstimate(planned);
  const modelNote = plan.nodes.some((node) => node.modelOff) ? ' (no model is configured)' : '';
  const cost = usd === undefined ? 'an unknown cost (a model has no price)' : `${formatUsd(usd)}${modelNote}`;
  return [
    `Critical path: ${criticalPath.join(' → ')}`,
    `Parallelism: ${parallelism.toFixed(1)} nodes run at once on average`,
    `Estimate for ${pluralize(size.files, 'file')} and ${pluralize(size.lines, 'line')}: ${cost} and roughly ${formatDuration(seconds * 1000)}`,
  ];
}

export function describeDraftOrigin({ origin, edit }: PipelineDraft): string {
  if ('template' in origin) {
    return origin.template
      ? `No model is configured, so Sluice could not write a pipeline for your task. This is the closest built-in pipeline, ${origin.template}.`
      : 'No model is configured, so Sluice chose the nodes of this pipeline by the words in your request. It is valid, and has not been run.';
  }
  const cost = `at a cost of ${formatUsd(origin.costUsd)}`;
  if (edit?.diff === '') return `${origin.model} changed nothing in ${edit.from}, ${cost}.`;
  return `${origin.model} ${edit ? `edited ${edit.from}` : 'wrote this pipeline'}, ${cost}. It is valid, and has not been run.`;
}
