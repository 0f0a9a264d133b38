// Reads one of `composition.stages`. A stage runs another pipeline as one step of this pipeline.

import { LIMITS } from '../limits.ts';
import { placeholderNames } from '../params/placeholders.ts';
import { readParam } from '../params/values.ts';
import type { Pipeline, PipelineStage } from '../pipeline.ts';
import { formatValue, type ProblemReporter, type ValuePath } from '../problem.ts';
import { asRecord } from '../schema/inspect.ts';
import { DEFAULT_TIMEOUT_MINUTES } from '../schema/pipeline.ts';
import type { RawNode } from './node.ts';
import { type DraftNode, type LoadContext, readCommonKeys } from './node.ts';
import { checkParamsDeclared } from './node-config.ts';

/** A stage is a single node in the graph. Only the plan replaces it with the nodes of its pipeline. */
export function readStage(raw: RawNode, path: ValuePath, context: LoadContext): DraftNode | undefined {
  const name = raw.pipeline_ref;
  const pipeline = typeof name === 'string' && findStagePipeline(name, [...path, 'pipeline_ref'], context);
  const stage = pipeline ? { pipeline, params: asRecord(raw.params) as PipelineStage['params'] } : undefined;
  if (stage) checkStageParams(stage, [...path, 'params'], context);
  const draft = readCommonKeys(raw, path, context);
  if (draft) draft.node.stage = stage;
  return draft;
}

/** A stage is part of the outer pipeline's run, so the keys of its own file that apply to a whole run are ignored. */
export function warnAboutIgnoredStageKeys(
  { node, path }: DraftNode,
  outerTimeoutMinutes: number,
  report: ProblemReporter,
): void {
  if (!node.stage) return;
  const { name, autoRollbackOn, timeoutMinutes } = node.stage.pipeline;
  const hint = 'Set it in this pipeline instead.';
  const warn = (key: string): void =>
    report.warn([...path, 'pipeline_ref'], `The "${key}" of ${name} has no effect in a stage.`, hint);
  if (timeoutMinutes < Math.min(outerTimeoutMinutes, DEFAULT_TIMEOUT_MINUTES)) warn('timeout_minutes');
  if (autoRollbackOn.length > 0) warn('auto_rollback_on');
}

/** Returns the pipeline if it can be used as a stage. Otherwise it reports why not. */
function findStagePipeline(name: string, path: ValuePath, { lookup, report }: LoadContext): Pipeline | undefined {
  const { names, loading } = lookup;
  if (loading.includes(name)) {
    const cycle = [...loading.slice(loading.indexOf(name)), name].join(' → ');
    report.error(path, `A pipeline cannot be a stage of itself: ${cycle}.`, 'Remove one of these stages.');
    return undefined;
  }
  if (loading.length > LIMITS.stageDepth) {
    report.error(path, `Stages are nested more than ${LIMITS.stageDepth} deep.`, 'Name the inner pipelines directly.');
    return undefined;
  }
  const pipeline = lookup.find(name);
  if (!pipeline) report.error(path, `Unknown pipeline ${formatValue(name)}.`, { unknown: name, known: names });
  const error = pipeline?.problems.find(({ level }) => level === 'error');
  if (error) report.error(path, `The pipeline ${name} has errors. At ${error.file}:${error.line}: ${error.message}`);
  return error ? undefined : pipeline;
}

function checkStageParams({ pipeline, params }: PipelineStage, path: ValuePath, context: LoadContext): void {
  const { report } = context;
  for (const [name, value] of Object.entries(params)) {
    const names = [value].flat().flatMap((item) => (typeof item === 'string' ? placeholderNames(item) : []));
    checkParamsDeclared({ names }, [...path, name], context);
    // A value that depends on a parameter of the outer pipeline is checked when a plan is built.
    if (names.length > 0 && Object.hasOwn(pipeline.params, name)) continue;
    const result = readParam(pipeline, name, value);
    if ('error' in result) report.error([...path, name], result.error);
  }
  for (const [name, declaration] of Object.entries(pipeline.params)) {
    if (declaration.default !== undefined || Object.hasOwn(params, name)) continue;
    const message = `The pipeline ${pipeline.name} needs the parameter "${name}".`;
    report.error(path, message, 'Set it in the stage\'s "params".');
  }
}
