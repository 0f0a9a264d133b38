// Drafts a pipeline for `sluice create`. A model sees the task and the node types, and none of the repository's code.
// Without a model, the draft is the built-in pipeline whose words best match the task.
import { readFileSync } from 'node:fs';
import { Type } from '@sinclair/typebox';
import { type Document, isMap, isSeq, parseDocument } from 'yaml';
import { askForData } from '../agent/ask.ts';
import type { ModelAccess } from '../agent/model-access.ts';
import { SluiceError, usageError } from '../errors.ts';
import { hashJson } from '../hash.ts';
import type { AnswerCache } from '../nodes/node-context.ts';
import { paragraphs } from '../nodes/shared/prompt-parts.ts';
import { packagePath } from '../package-path.ts';
import { findNodeType } from '../pipeline/load/node.ts';
import { pipelineName } from '../pipeline/load/pipeline.ts';
import type { NodeDescriptor } from '../pipeline/node-descriptor.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import { formatProblem, hasErrors } from '../pipeline/problem.ts';
import { PIPELINES_FOLDER, type RepositoryConfig } from '../pipeline/repository-config.ts';
import type { TaskSpec } from '../pipeline/task-spec.ts';
import { totalEstimate } from '../report/plan.ts';
import type { PipelineDraft } from '../report/validation.ts';
import { formatDuration, formatUsd } from '../text/format.ts';
import { parseRepositoryConfig } from './repository-config.ts';
import { validatePipeline } from './validate.ts';

/** What `sluice create` was asked to write. */
export interface DraftRequest {
  config: RepositoryConfig;
  task: TaskSpec;
  /** The name for the new pipeline. If it is unset, the name in the draft is used. */
  name?: string;
  /** If set, this model is used for every tier. */
  model?: string;
}

const MAX_ATTEMPTS = 3;
const ANSWER_SCHEMA = Type.Object({ yaml: Type.String() });

const SYSTEM_PROMPT = `You write pipelines for Sluice, which reviews, fixes and tests pull requests. A pipeline is a YAML file:

name: a-short-name
version: "1.0"
description: One line
nodes:
  - id: review
    type: CodeReviewer
  - id: fix
    type: AutoFixer
    depends_on: [review]
    condition: review.finding_count > 0
    config: { max_files: 10 }

Use the fewest nodes that do the task, and set only the config keys that it calls for. Nodes with no dependency between \
them run side by side. A pipeline that edits files ends with a TestRunner, an ApprovalGate and one PRCreator, in that \
order. Name no model but the tiers fast, standard and premium. These are the only node types and keys:`;

const STOP_WORDS = new Set('and the for with that this then all any can our what once from into are not'.split(' '));
/** A word in a pipeline's name counts this many times as much as a word in its description. */
const NAME_WEIGHT = 3;

/**
 * Writes the task's name, timeout and scope into a draft pipeline, and then checks that the draft is valid and within
 * the task's limits. A model's draft and a built-in template both go through this function.
 */
export async function applyTaskSpec(
  draftYaml: string,
  { config, task, name: requestedName, model }: DraftRequest,
): Promise<Omit<PipelineDraft, 'origin'> | { errors: string[] }> {
  const { scope, max_cost_usd: maxUsd, max_duration_minutes: maxMinutes } = task;
  const document = parseDocument(draftYaml);
  const isEditable = document.errors.length === 0 && isMap(document.contents);
  const draftName = pipelineName(String((isEditable && document.get('name')) || 'new-pipeline'));
  // A file with the name of an existing pipeline would replace that pipeline.
  const name = requestedName ?? (config.pipelines.has(draftName) ? `my-${draftName}` : draftName);
  if (isEditable) {
    document.set('name', name);
    if (maxMinutes) document.set('timeout_minutes', maxMinutes);
    if (scope) applyScope(document, scope, config);
  }
  const yaml = isEditable ? document.toString({ lineWidth: 120 }) : draftYaml;
  const pipeline = config.load({ path: `${PIPELINES_FOLDER}/${name}.yml`, bytes: Buffer.from(yaml) });
  const { estimate, ...report } = await validatePipeline(config, pipeline, model);
  if (hasErrors(report.problems)) return { errors: report.problems.map(formatProblem) };
  if (!estimate) return { errors: ['The pipeline cannot be planned. Give every parameter a default.'] };

  const usd = totalEstimate(estimate.planned);
  const errors: string[] = [];
  const cost = usd === undefined ? 'unknown' : formatUsd(usd);
  if (maxUsd !== undefined && (usd === undefined || usd > maxUsd))
    errors.push(`Its estimated cost is ${cost}, and the limit is ${formatUsd(maxUsd)}.`);
  const time = formatDuration(estimate.seconds * 1000);
  if (maxMinutes !== undefined && estimate.seconds > maxMinutes * 60)
    errors.push(`Its estimated time is ${time}, and the limit is ${formatDuration(maxMinutes * 60_000)}.`);
  return errors.length > 0 ? { errors } : { ...report, estimate, yaml };
}

/** Sets `target_path` or `source_dir` to the scope in each node whose type has one of those keys. */
function applyScope(document: Document, scope: string, { types }: RepositoryConfig): void {
  const nodes = document.get('nodes');
  for (const node of isSeq(nodes) ? nodes.items.filter(isMap) : []) {
    const keys = findNodeType(String(node.get('type')), types)?.keys ?? {};
    const key = ['target_path', 'source_dir'].find((candidate) => Object.hasOwn(keys, candidate));
    const config = node.get('config');
    if (key && isMap(config)) config.set(key, scope);
    else if (key && !config) node.set('config', document.createNode({ [key]: scope }));
  }
}

/**
 * Asks the model for a pipeline, and sends back its errors and warnings until it has none. Warnings are accepted on the
 * last attempt. Resolves to the YAML as the model wrote it, which is cached so that a redelivered command costs
 * nothing.
 */
export async function draftWithModel(
  request: DraftRequest,
  { model, cache }: { model: ModelAccess; cache: AnswerCache },
): Promise<string> {
  const system = paragraphs(SYSTEM_PROMPT, ...request.config.types.map(describeNodeType));
  let prompt = `The task, with its limits:\n${JSON.stringify(request.task, null, 1)}`;
  const cacheKey = hashJson([model.model, system, prompt], 24);
  for (let attempt = 1; ; attempt++) {
    const cached = attempt === 1 ? (cache.get(cacheKey) as string | undefined) : undefined;
    const question = { task: 'create', system, prompt, maxTokens: 4096 };
    const yaml = cached ?? (await askForData(model, question, ANSWER_SCHEMA)).yaml;
    const draft = await applyTaskSpec(yaml, request);
    const errors = 'errors' in draft ? draft.errors : draft.problems.map(formatProblem);
    if ('yaml' in draft && (errors.length === 0 || cached || attempt === MAX_ATTEMPTS)) {
      cache.set(cacheKey, yaml);
      return yaml;
    }
    if (attempt === MAX_ATTEMPTS) {
      const message = `In ${MAX_ATTEMPTS} attempts, the model wrote no pipeline that is valid and within the limits.`;
      throw new SluiceError('model_error', `${message} ${errors.join(' ')}`);
    }
    prompt = paragraphs(prompt, `You wrote:\n${yaml}`, `Write it again without these faults:\n${errors.join('\n')}`);
  }
}

function describeNodeType({ name, description, keys, required = [], template }: NodeDescriptor): string {
  const effectiveKeys = Object.entries(template ? {} : keys).filter(([, schema]) => !schema['x-no-effect']);
  const lines = effectiveKeys.map(([key, { type, enum: values, description: meaning }]) => {
    const kind = Array.isArray(values) ? values.join('|') : (type ?? 'value');
    return `  ${key} (${kind}${required.includes(key) ? ', required' : ''}): ${meaning}`;
  });
  return [`${name}: ${description}`, ...lines].join('\n');
}

/** Reduces words to stems, so that "tests" matches "testing" and "docs" matches "documentation". */
function stemsOf(text: string): Set<string> {
  const spaced = text.replace(/([a-z])([A-Z])/g, '$1 $2');
  const words = spaced.toLowerCase().match(/[a-z]{3,}/g) ?? [];
  const stem = (word: string): string => (word.startsWith('doc') ? 'doc' : word.replace(/(ing|es|s)$/, '').slice(0, 6));
  return new Set(words.filter((word) => !STOP_WORDS.has(word)).map(stem));
}

/** Returns the built-in pipelines that share a word with the task, best match first. A rare word counts for more. */
function rankTemplates(taskDescription: string): Pipeline[] {
  const templates = [...parseRepositoryConfig([]).pipelines.values()].map((pipeline) => {
    const { name, description, tags, nodes } = pipeline;
    const text = [name, description, ...tags, ...nodes.map(({ type }) => type)].join(' ');
    return { pipeline, stems: stemsOf(text), score: 0 };
  });
  for (const stem of stemsOf(taskDescription)) {
    const matching = templates.filter(({ stems }) => stems.has(stem));
    for (const template of matching)
      template.score += (1 / matching.length) * (stemsOf(template.pipeline.name).has(stem) ? NAME_WEIGHT : 1);
  }
  return templates
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score || a.pipeline.nodes.length - b.pipeline.nodes.length)
    .map(({ pipeline }) => pipeline);
}

/** Returns the best-matching template that is within the task's limits. Throws a usage error if there is none. */
export async function draftFromTemplate(request: DraftRequest): Promise<PipelineDraft> {
  let reason: string | undefined;
  for (const { name, file } of rankTemplates(request.task.description)) {
    const draft = await applyTaskSpec(readFileSync(packagePath(file), 'utf8'), request);
    if ('yaml' in draft) return { ...draft, origin: { template: name } };
    reason ??= `the nearest template, ${name}, does not fit. ${draft.errors.join(' ')}`;
  }
  const advice = 'Configure a model to have a pipeline written, or start from a pipeline that `sluice list` shows.';
  throw usageError(`No model is configured, and ${reason ?? 'no template matches this task.'} ${advice}`);
}
