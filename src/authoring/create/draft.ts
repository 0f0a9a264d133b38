// Turns the YAML that a model or Sluice wrote for `sluice create` into a valid draft that is within the task's limits.

import { createTwoFilesPatch, FILE_HEADERS_ONLY } from 'diff';
import { parse } from 'yaml';
import { pipelineName } from '../../pipeline/load/pipeline.ts';
import type { Pipeline } from '../../pipeline/pipeline.ts';
import { FILE_START, formatProblem, hasErrors, type Problem } from '../../pipeline/problem.ts';
import { PIPELINES_FOLDER, type RepositoryConfig } from '../../pipeline/repository-config.ts';
import type { TaskSpec } from '../../pipeline/task-spec.ts';
import { totalEstimate } from '../../report/plan.ts';
import type { PipelineDraft, PipelineEstimate } from '../../report/validation.ts';
import { formatDuration, formatExactUsd, formatUsd, joinWithAnd } from '../../text/format.ts';
import { redactDeep } from '../../text/redact-deep.ts';
import { validatePipeline } from '../validate.ts';
import { applyTaskLimits, type WrittenPipeline } from './task-limits.ts';
import { isEditableYaml, updateYaml } from './update-yaml.ts';

/** The file of the pipeline that `--from` names. */
export interface PipelineText {
  path: string;
  text: string;
}

/** What `sluice create` was asked to write. */
export interface DraftRequest {
  config: RepositoryConfig;
  task: TaskSpec;
  /** The name for the new pipeline. If it is unset, the name of `from` or the name in the draft is used. */
  name?: string;
  /** The pipeline to edit. */
  from?: PipelineText;
  /** If set, this model is used for every tier. */
  model?: string;
  redact(text: string): string;
}

/** A pipeline as its author wrote it. */
export interface WrittenDraft {
  yaml: string;
  /** Sentences on the parts of the task that the pipeline does not do, or does not enforce. */
  warnings: string[];
}

/** `problems` come from validation, so the author can correct them. The author cannot correct the `warnings`. */
export type CheckedDraft = Omit<PipelineDraft, 'origin'> & { warnings: string[] };

/** Every draft goes through this function, whoever wrote it. */
export async function checkDraft(
  written: WrittenDraft,
  request: DraftRequest,
): Promise<CheckedDraft | { errors: string[] }> {
  const { config, task, from } = request;
  const load = (name: string, yaml: string): Pipeline =>
    config.load({ path: `${PIPELINES_FOLDER}/${name}.yml`, bytes: Buffer.from(yaml) });
  const unnamed = load(request.name ?? (from ? pipelineName(from.path) : 'new-pipeline'), written.yaml);
  if (hasErrors(unnamed.problems))
    return { errors: unnamed.problems.filter(({ level }) => level === 'error').map(formatProblem) };

  if (!isEditableYaml(written.yaml)) return { errors: ['The file must be one YAML map, without repeated keys.'] };
  const data = restoreSecrets(parse(written.yaml), request);
  const name = chooseName(data, request);
  const originalName = from && parse(from.text)?.name;
  const { name: _name, ...rest } = data;
  // An edit does not add or change the `name` key unless the pipeline is saved under another name.
  const keepsName = from && name === pipelineName(from.path);
  const named: WrittenPipeline =
    keepsName && originalName === undefined ? rest : { name: keepsName ? originalName : name, ...rest };
  const warnings = [...written.warnings, ...applyTaskLimits(named, unnamed, task, config)];
  const yaml = updateYaml(from?.text ?? written.yaml, named);
  if (yaml === undefined)
    return { errors: ['The change cannot be written into the file. Keep the anchors that its aliases use.'] };

  const pipeline = load(name, yaml);
  const { estimate, ...report } = await validatePipeline(config, pipeline, request.model);
  if (hasErrors(report.problems)) return { errors: report.problems.map(formatProblem) };
  if (!estimate) return { errors: ['The pipeline cannot be planned. Give every parameter a default.'] };
  const errors = findExceededLimits(estimate, task);
  if (errors.length > 0) return { errors };
  if (!from) return { ...report, estimate, yaml, warnings };

  const removed = load(pipelineName(from.path), from.text).nodes.filter(
    ({ id }) => !pipeline.nodes.some((node) => node.id === id),
  );
  const removedIds = removed.map(({ id }) => id);
  if (removed.length > 0) warnings.push(`The edit removes ${joinWithAnd(removedIds, removed.length)}.`);
  const edit = { from: pipelineName(from.path), diff: diffOf(from, { path: report.file, text: yaml }) };
  return { ...report, estimate, yaml, warnings, edit };
}

/** The reader of a draft sees its warnings together with its other problems. */
export function toPipelineDraft({ warnings, ...draft }: CheckedDraft, origin: PipelineDraft['origin']): PipelineDraft {
  const asProblem = (message: string): Problem => ({ level: 'warning', file: draft.file, ...FILE_START, message });
  return { ...draft, origin, problems: [...warnings.map(asProblem), ...draft.problems] };
}

function chooseName(data: WrittenPipeline, { config, name, from }: DraftRequest): string {
  if (name !== undefined || from) return name ?? pipelineName(from?.path ?? '');
  const own = pipelineName(String(data.name || 'new-pipeline'));
  // A file with the name of an existing pipeline would replace that pipeline.
  return config.pipelines.has(own) ? `my-${own}` : own;
}

/** A model sees a pipeline without its secrets. A value that it has left as it saw it gets its original text back. */
function restoreSecrets(data: WrittenPipeline, { from, redact }: DraftRequest): WrittenPipeline {
  const originals = new Map<string, string>();
  redactDeep(from && parse(from.text), (text) => originals.set(redact(text), text) && text);
  return redactDeep(data, (text) => originals.get(text) ?? text);
}

function findExceededLimits(estimate: PipelineEstimate, task: TaskSpec): string[] {
  const { max_cost_usd: maxUsd, max_duration_minutes: maxMinutes } = task;
  const usd = totalEstimate(estimate.planned);
  const errors: string[] = [];
  const cost = usd === undefined ? 'unknown' : formatUsd(usd);
  if (maxUsd !== undefined && (usd === undefined || usd > maxUsd))
    errors.push(`Its estimated cost is ${cost}, and the limit is ${formatExactUsd(maxUsd)}.`);
  const time = formatDuration(estimate.seconds * 1000);
  if (maxMinutes !== undefined && estimate.seconds > maxMinutes * 60)
    errors.push(`Its estimated time is ${time}, and the limit is ${formatDuration(maxMinutes * 60_000)}.`);
  return errors;
}

/** A unified diff, or an empty string if the texts are the same. */
function diffOf(before: PipelineText, after: PipelineText): string {
  if (before.text === after.text) return '';
  const options = { context: 3, headerOptions: FILE_HEADERS_ONLY };
  return createTwoFilesPatch(
    `a/${before.path}`,
    `b/${after.path}`,
    before.text,
    after.text,
    undefined,
    undefined,
    options,
  );
}
