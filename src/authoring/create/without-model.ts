// Drafts a pipeline without a model. The draft is the closest built-in pipeline if that has a node for every part of the
// request, and is otherwise put together from the nodes that the parts name. No part is dropped without a message.

import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { unique } from '../../collections.ts';
import { type SluiceError, usageError } from '../../errors.ts';
import { packagePath } from '../../package-path.ts';
import { findNodeType } from '../../pipeline/load/node.ts';
import type { NodeDescriptor } from '../../pipeline/node-descriptor.ts';
import type { Pipeline } from '../../pipeline/pipeline.ts';
import { asList } from '../../pipeline/schema/inspect.ts';
import type { PipelineDraft } from '../../report/validation.ts';
import { joinWithAnd } from '../../text/format.ts';
import { oneLine } from '../../text/plain.ts';
import { parseRepositoryConfig } from '../repository-config.ts';
import { composeNodes } from './compose.ts';
import { checkDraft, type DraftRequest, toPipelineDraft } from './draft.ts';
import { ANY_EDIT, type RequestPart, readRequest } from './read-request.ts';
import type { WrittenNode, WrittenPipeline } from './task-limits.ts';
import { formatYaml, updateYaml } from './update-yaml.ts';

const STOP_WORDS = new Set('and the for with that this then all any can our what once from into are not'.split(' '));
/** A word in a pipeline's name counts this many times as much as a word in its description. */
const NAME_WEIGHT = 3;

/** Throws a usage error that says what Sluice cannot do without a model. */
export async function draftWithoutModel(request: DraftRequest): Promise<PipelineDraft> {
  if (request.from) throw cannotDraft('Sluice cannot edit a pipeline without one.');
  const description = oneLine(request.task.description);
  const parts = readRequest(request.task.description);
  const unknown = parts.filter(isNotUnderstood).map(({ text }) => `"${text}"`);
  if (unknown.length > 0)
    throw cannotDraft(`Sluice cannot tell which nodes would do ${joinWithAnd(unknown, unknown.length)}.`);
  const wanted = parts.filter(({ isNegated }) => !isNegated);
  const types = unique(wanted.flatMap((part) => part.types));
  if (types.length === 0) throw cannotDraft(`Sluice cannot tell which nodes would do "${description}".`);

  const [closest] = rankTemplates(description);
  const hasEveryType = types.every((type) => closest?.nodes.some((node) => node.type === type));
  // A built-in pipeline can do more than was asked for, and its nodes may not pass their results on as the request says.
  const isPlain = parts.every((part) => !part.isNegated && !part.asksForReport && !documentsResults(part));
  const composed = {
    name: 'new-pipeline',
    version: '1.0',
    description,
    on_failure: 'continue',
    nodes: composeNodes(wanted),
  };
  const candidates = [
    ...(closest && hasEveryType && isPlain
      ? [{ template: closest.name, yaml: readFileSync(packagePath(closest.file), 'utf8') }]
      : []),
    { template: null, yaml: formatYaml(composed) },
  ];
  let errors: string[] = [];
  for (const { template, yaml } of candidates) {
    const pipeline: WrittenPipeline = parse(yaml);
    const nodes = (pipeline.nodes ?? []).map((node) => ({ node, type: findNodeType(node.type, request.config.types) }));
    const broken = parts.find(
      (part) => part.isNegated && nodes.some(({ node, type }) => isForbidden(part, node, type)),
    );
    if (broken) throw cannotDraft(`Sluice cannot do the rest of the request and also keep to "${broken.text}".`);
    const warnings = wanted.flatMap((part) => applyPart(part, nodes, wanted));
    const draft = await checkDraft({ yaml: updateYaml(yaml, pipeline) ?? formatYaml(pipeline), warnings }, request);
    if ('yaml' in draft)
      return toPipelineDraft({ ...draft, warnings: [...draft.warnings, ...warnOfMissingModel(nodes)] }, { template });
    errors = draft.errors;
  }
  throw cannotDraft(`the pipeline that Sluice put together does not fit the task. ${errors.join(' ')}`);
}

type DraftNodes = { node: WrittenNode; type?: NodeDescriptor }[];

function cannotDraft(reason: string): SluiceError {
  const advice =
    'Name a model with --model, or in `models:` in .github/sluice.yml. `sluice list` shows the built-in pipelines.';
  return usageError(`No model is configured, and ${reason} ${advice}`);
}

/** A restriction must be understood completely, because a node's instructions would not enforce it. */
function isNotUnderstood({ types, isNegated, asksForReport, unknownWords }: RequestPart): boolean {
  if (isNegated) return types.length === 0 || asksForReport || unknownWords.length > 0;
  return types.length === 0 && unknownWords.length > 0;
}

function documentsResults({ types, refersBack }: RequestPart): boolean {
  return refersBack && types.includes('DocWriter');
}

function isForbidden({ types }: RequestPart, node: WrittenNode, type?: NodeDescriptor): boolean {
  return types.includes(node.type) || (types.includes(ANY_EDIT) && type?.role(node.config ?? {}) === 'fix');
}

/** Writes what a part says into the config of its nodes. Returns a warning if some of its words were not understood. */
function applyPart(part: RequestPart, nodes: DraftNodes, parts: RequestPart[]): string[] {
  const own = nodes.filter(({ node }) => part.types.includes(node.type));
  for (const { node, type } of own) {
    const scopeKey = Object.entries(type?.keys ?? {}).find(([key, { default: scope, enum: values }]) => {
      return key.endsWith('_scope') && scope === 'changed_files' && asList(values).includes('full');
    })?.[0];
    if (scopeKey && parts.some(({ isWholeRepository }) => isWholeRepository))
      node.config = { ...node.config, [scopeKey]: 'full' };
    if (documentsResults(part) && node.type === 'DocWriter')
      node.config = {
        doc_types: ['findings'],
        instructions: 'Describe each finding of the earlier steps, with its place and its remedy.',
      };
  }
  if (part.unknownWords.length === 0) return [];
  const readers = own.filter(({ type }) => type?.model).map(({ node }) => node);
  for (const node of readers) {
    const instructions = [node.config?.instructions, `The task says: ${part.text}`].filter(Boolean).join(' ');
    node.config = { ...node.config, instructions };
  }
  const effect =
    readers.length > 0
      ? `They are only passed to the model of ${joinWithAnd(readers.map(({ id }) => id))} as instructions.`
      : 'The pipeline does not follow them.';
  return [`Sluice cannot tell what these words in "${part.text}" ask for: ${part.unknownWords.join(', ')}. ${effect}`];
}

function warnOfMissingModel(nodes: DraftNodes): string[] {
  const ids = nodes.filter(({ type }) => type?.model?.need === 'required').map(({ node }) => node.id);
  return ids.length > 0 ? [`Sluice cannot run ${joinWithAnd(ids, ids.length)} until a model is configured.`] : [];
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
