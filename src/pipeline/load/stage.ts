import { LIMITS } from '../limits.ts';
import { placeholderNames } from '../params/placeholders.ts';
import { readParam } from '../params/values.ts';
import type { Pipeline, PipelineStage } from '../pipeline.ts';
import { formatValue, hasErrors, type ProblemReporter, type ValuePath } from '../problem.ts';
import { asRecord, isRecord } from '../schema/inspect.ts';
import { DEFAULT_TIMEOUT_MINUTES } from '../schema/pipeline.ts';
import { type DraftNode, type LoadContext, readCondition, readIdAndDependencies } from './node.ts';
import { checkParamsDeclared } from './node-config.ts';

/** The pipelines that stages can name. */
export interface PipelineLookup {
  names: readonly string[];
  /** Those that are being loaded, each as a stage of the one before. */
  loading: readonly string[];
  find(name: string): Pipeline | undefined;
}

/** A stage takes part in the graph as one node, until a plan puts its pipeline's nodes in its place. */
export function readStage(
  raw: unknown,
  path: ValuePath,
  setting: LoadContext,
  shelf: PipelineLookup,
): DraftNode | undefined {
  if (!isRecord(raw)) return undefined;
  const { pipeline_ref: name } = raw;
  const pipeline =
    typeof name === 'string' && findStagePipeline(name, [...path, 'pipeline_ref'], shelf, setting.report);
  const stage = pipeline ? { pipeline, params: asRecord(raw.params) as PipelineStage['params'] } : undefined;
  if (stage) checkStageParams(stage, [...path, 'params'], setting);
  const identity = readIdAndDependencies(raw, path, setting.report);
  const condition = readCondition(raw.condition, [...path, 'condition'], setting);
  return identity && { ...identity, type: '', config: {}, condition, conditions: [], stage };
}

/** A stage is part of this pipeline's run, so what its own file says of whole runs does not reach it. */
export function warnAboutIgnoredStageKeys(
  { stage, path }: DraftNode,
  timeoutMinutes: number,
  report: ProblemReporter,
): void {
  if (!stage) return;
  const { name, autoRollbackOn, timeoutMinutes: own } = stage.pipeline;
  const idle = [
    own < Math.min(timeoutMinutes, DEFAULT_TIMEOUT_MINUTES) && 'timeout_minutes',
    autoRollbackOn.length > 0 && 'auto_rollback_on',
  ];
  for (const key of idle.filter(Boolean)) {
    report.warn(
      [...path, 'pipeline_ref'],
      `The "${key}" of ${name} has no effect in a stage.`,
      'Only that of this pipeline counts.',
    );
  }
}

function findStagePipeline(
  name: string,
  at: ValuePath,
  { names, loading: trail, find }: PipelineLookup,
  report: ProblemReporter,
): Pipeline | undefined {
  if (trail.includes(name)) {
    const circle = [...trail.slice(trail.indexOf(name)), name].join(' → ');
    report.error(at, `A pipeline cannot be a stage of itself: ${circle}.`, 'Remove one of these stages.');
    return undefined;
  }
  if (trail.length > LIMITS.stageDepth) {
    report.error(at, `Stages are nested more than ${LIMITS.stageDepth} deep.`, 'Name the inner pipelines directly.');
    return undefined;
  }
  const pipeline = find(name);
  const fault = pipeline?.problems.find(({ level }) => level === 'error');
  if (!pipeline) report.error(at, `Unknown pipeline ${formatValue(name)}.`, { unknown: name, known: names });
  else if (fault) report.error(at, `The pipeline ${name} has errors. At ${fault.file}:${fault.line}: ${fault.message}`);
  return pipeline && !hasErrors(pipeline.problems) ? pipeline : undefined;
}

function checkStageParams({ pipeline, params: given }: PipelineStage, at: ValuePath, setting: LoadContext): void {
  const { report } = setting;
  for (const [name, value] of Object.entries(given)) {
    const used = [value].flat().flatMap((item) => (typeof item === 'string' ? placeholderNames(item) : []));
    checkParamsDeclared({ names: used }, [...at, name], setting);
    // What rests on a parameter is checked when a plan is built.
    if (used.length > 0 && Object.hasOwn(pipeline.params, name)) continue;
    const reading = readParam(pipeline, name, value);
    if ('fault' in reading) report.error([...at, name], reading.fault);
  }
  for (const [name, declaration] of Object.entries(pipeline.params)) {
    if (declaration.default !== undefined || Object.hasOwn(given, name)) continue;
    report.error(
      at,
      `The pipeline ${pipeline.name} needs the parameter "${name}".`,
      'Set it in the stage\'s "params".',
    );
  }
}
