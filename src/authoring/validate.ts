// Checks pipelines and experiments without a pull request. Nothing here calls a model or runs a command.

import { SluiceError } from '../errors.ts';
import { experimentRefusal } from '../insights/experiments.ts';
import type { ParamValue } from '../pipeline/config/configuration.ts';
import { tierModels } from '../pipeline/models.ts';
import type { ParamType, Pipeline } from '../pipeline/pipeline.ts';
import { buildPlan } from '../pipeline/plan/build-plan.ts';
import { estimateDuration, TYPICAL_CHANGE } from '../pipeline/plan/estimate.ts';
import type { Plan } from '../pipeline/plan/plan.ts';
import { findPipelineWarnings } from '../pipeline/plan/warnings.ts';
import { FILE_START, hasErrors, type Problem } from '../pipeline/problem.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { ValidationReport } from '../report/validation.ts';
import { didYouMean } from '../text/closest-name.ts';
import { estimatePlanCost } from './cost-estimate.ts';
import { assumeSizes } from './prompt-sizes.ts';

const PLACEHOLDERS: Record<ParamType, ParamValue> = { string: 'VALUE', number: 1, boolean: true, array: ['VALUE'] };

/** Returns the pipeline's problems and, if it can be planned, its estimated cost and duration for a typical change. */
export async function validatePipeline(
  config: RepositoryConfig,
  pipeline: Pipeline,
  model?: string,
): Promise<ValidationReport> {
  const { name, file } = pipeline;
  if (hasErrors(pipeline.problems)) return { name, file, problems: pipeline.problems };
  const { plan, errors = [] } = planWithPlaceholders(config, pipeline, model);
  const warnings = findPipelineWarnings(pipeline, plan);
  const problems = [...pipeline.problems, ...warnings, ...errors].sort((a, b) => a.line - b.line);
  if (!plan) return { name, file, problems };
  const { configuration, types } = config;
  const planned = {
    plan,
    size: TYPICAL_CHANGE,
    ...(await estimatePlanCost(plan, configuration, { change: async () => assumeSizes(TYPICAL_CHANGE) })),
    limitUsd: configuration.cost_gates.per_pipeline_limits.max_cost_usd,
  };
  return { name, file, problems, estimate: { planned, ...estimateDuration(plan, types) } };
}

/**
 * Builds a plan in which each required parameter has a placeholder value. If that fails and placeholders were used,
 * they may be the cause, so the result has neither a plan nor errors.
 */
export function planWithPlaceholders(
  { configuration, types }: RepositoryConfig,
  pipeline: Pipeline,
  model?: string,
): { plan?: Plan; errors?: Problem[] } {
  const required = Object.entries(pipeline.params).filter(([, param]) => param.default === undefined);
  const params = Object.fromEntries(required.map(([name, { type }]) => [name, PLACEHOLDERS[type]]));
  try {
    return { plan: buildPlan({ pipeline, configuration, types, params, model, checkOnly: !model }) };
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    if (required.length > 0) return {};
    return { errors: [{ level: 'error', file: pipeline.file, ...FILE_START, message: error.message }] };
  }
}

/**
 * Finds the experiments that cannot run or can never reach a result. These are warnings and not errors, because a run
 * continues without such an experiment.
 */
export function experimentWarnings(config: RepositoryConfig, model?: string): Problem[] {
  return config.configuration.experiments.flatMap((experiment, index): Problem[] => {
    const { name, groups, group_size: groupSize, max_runs: maxRuns } = experiment;
    const position = config.locate(['experiments', index]);
    const warning = (problem: string, hint: string): Problem[] => [
      { level: 'warning', ...position, message: `The experiment ${name} ${problem}.`, hint },
    ];
    const pipeline = config.pipelines.get(experiment.pipeline);
    if (!pipeline) {
      const hint = didYouMean(experiment.pipeline, [...config.pipelines.keys()]);
      return warning(`does not run, because there is no pipeline "${experiment.pipeline}"`, hint);
    }
    // If the pipeline cannot be planned, its own validation reports why.
    const { plan } = planWithPlaceholders(config, pipeline, model);
    const refusal = plan && experimentRefusal(experiment, plan, tierModels(config.configuration.models, model));
    if (refusal) return warning(`does not run, because ${refusal}`, 'Change its groups.');
    const runsNeeded = groups.length * groupSize;
    if (maxRuns >= runsNeeded) return [];
    const hint = 'Raise "max_runs", or lower "group_size".';
    return warning(`cannot be decided: its groups need ${runsNeeded} runs, and it ends after ${maxRuns}`, hint);
  });
}
