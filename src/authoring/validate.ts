import { SluiceError } from '../errors.ts';
import { estimateDuration, TYPICAL_CHANGE } from '../pipeline/analysis/measures.ts';
import type { ParamValue } from '../pipeline/config/configuration.ts';
import type { ParamType, Pipeline } from '../pipeline/pipeline.ts';
import { buildPlan } from '../pipeline/plan/build-plan.ts';
import type { Plan } from '../pipeline/plan/plan.ts';
import { findPipelineWarnings } from '../pipeline/plan/warnings.ts';
import { FILE_START, hasErrors, type Problem } from '../pipeline/problem.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { ValidationReport } from '../report/validation.ts';
import { estimateCost } from './estimate.ts';

const STAND_INS: Record<ParamType, ParamValue> = { string: 'VALUE', number: 1, boolean: true, array: ['VALUE'] };

/** All that can be said of a pipeline without a change to run it on. It calls no model and runs no command. */
export async function validatePipeline(
  project: RepositoryConfig,
  pipeline: Pipeline,
  model?: string,
): Promise<ValidationReport> {
  const { name, file } = pipeline;
  if (hasErrors(pipeline.problems)) return { name, file, problems: pipeline.problems };
  const { plan, fault } = planWithPlaceholders(project, pipeline, model);
  const remarks = findPipelineWarnings(pipeline, plan, ({ checkKind }) => checkKind === 'tests');
  const problems = [...pipeline.problems, ...remarks, ...(fault ? [fault] : [])].sort((a, b) => a.line - b.line);
  if (!plan) return { name, file, problems };
  const { configuration, types } = project;
  const planned = {
    plan,
    size: TYPICAL_CHANGE,
    estimate: await estimateCost(plan, TYPICAL_CHANGE, configuration),
    limitUsd: configuration.cost_gates.per_pipeline_limits.max_cost_usd,
  };
  return { name, file, problems, estimate: { planned, ...estimateDuration(plan, types) } };
}

/** Parameters that every run must set get stand-ins. If a key refuses one of those, there is no plan and no fault. */
export function planWithPlaceholders(
  { configuration, types }: RepositoryConfig,
  pipeline: Pipeline,
  model?: string,
): { plan?: Plan; fault?: Problem } {
  const open = Object.entries(pipeline.params).filter(([, declared]) => declared.default === undefined);
  const params = Object.fromEntries(open.map(([name, { type }]) => [name, STAND_INS[type]]));
  try {
    return { plan: buildPlan({ pipeline, configuration, types, params, model }) };
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    return open.length > 0
      ? {}
      : { fault: { level: 'error', file: pipeline.file, ...FILE_START, message: error.message } };
  }
}
