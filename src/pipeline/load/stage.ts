import { LIMITS } from '../limits.ts';
import { placeholderNames } from '../params/placeholders.ts';
import { readParam } from '../params/values.ts';
import type { Pipeline, Stage } from '../pipeline.ts';
import { hasErrors, type Path, type Reporter, show } from '../problem.ts';
import { DEFAULT_TIMEOUT_MINUTES } from '../schema/pipeline.ts';
import { isRecord, recordOf } from '../schema/shape.ts';
import { checkDeclared } from './config-check.ts';
import { type DraftNode, type NodeSetting, readCondition, readIdentity } from './node.ts';

/** The pipelines that stages can name. */
export interface Shelf {
  names: readonly string[];
  /** Those that are being loaded, each as a stage of the one before. */
  trail: readonly string[];
  find(name: string): Pipeline | undefined;
}

/** A stage takes part in the graph as one node, until a plan puts its pipeline's nodes in its place. */
export function readStage(raw: unknown, path: Path, setting: NodeSetting, shelf: Shelf): DraftNode | undefined {
  if (!isRecord(raw)) return undefined;
  const { pipeline_ref: name } = raw;
  const pipeline = typeof name === 'string' && referred(name, [...path, 'pipeline_ref'], shelf, setting.report);
  const stage = pipeline ? { pipeline, params: recordOf(raw.params) as Stage['params'] } : undefined;
  if (stage) checkParams(stage, [...path, 'params'], setting);
  const identity = readIdentity(raw, path, setting.report);
  const condition = readCondition(raw.condition, [...path, 'condition'], setting);
  return identity && { ...identity, type: '', config: {}, condition, conditions: [], stage };
}

/** A stage is part of this pipeline's run, so what its own file says of whole runs does not reach it. */
export function warnOfRunSettings({ stage, path }: DraftNode, timeoutMinutes: number, report: Reporter): void {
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

function referred(name: string, at: Path, { names, trail, find }: Shelf, report: Reporter): Pipeline | undefined {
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
  if (!pipeline) report.error(at, `Unknown pipeline ${show(name)}.`, { unknown: name, known: names });
  else if (fault) report.error(at, `The pipeline ${name} has errors. At ${fault.file}:${fault.line}: ${fault.message}`);
  return pipeline && !hasErrors(pipeline.problems) ? pipeline : undefined;
}

function checkParams({ pipeline, params: given }: Stage, at: Path, setting: NodeSetting): void {
  const { report } = setting;
  for (const [name, value] of Object.entries(given)) {
    const used = [value].flat().flatMap((item) => (typeof item === 'string' ? placeholderNames(item) : []));
    checkDeclared({ names: used }, [...at, name], setting);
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
