// How `sluice create` works without a model: it offers the built-in pipeline whose words best match the task.

import { readFileSync } from 'node:fs';
import { usageError } from '../errors.ts';
import { packagePath } from '../package-path.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import type { PipelineDraft } from '../report/validation.ts';
import { applyTaskSpec, type DraftRequest } from './apply-task-spec.ts';
import { parseRepositoryConfig } from './project.ts';

const STOP_WORDS = new Set('and the for with that this then all any can our what once from into are not'.split(' '));
/** A word in a pipeline's name counts this many times as much as a word in its description. */
const NAME_WEIGHT = 3;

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
    reason ??= `the nearest template, ${name}, does not fit. ${draft.faults.join(' ')}`;
  }
  const advice = 'Name a model to have a pipeline written, or start from a pipeline that `sluice list` shows.';
  throw usageError(`No model is named, and ${reason ?? 'no template matches this task.'} ${advice}`);
}
