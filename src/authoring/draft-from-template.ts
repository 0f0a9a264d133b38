import { readFileSync } from 'node:fs';
import { SluiceError } from '../errors.ts';
import { packagePath } from '../package-path.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import type { PipelineDraft } from '../report/validation.ts';
import { applyTaskSpec, type DraftRequest } from './apply-task-spec.ts';
import { parseRepositoryConfig } from './project.ts';

const FILLERS = new Set('and the for with that this then all any can our what once from into are not'.split(' '));

/** Cut short, so that "tests" meets "testing" and "docs" meets "documentation". */
function stemsOf(text: string): Set<string> {
  const words =
    text
      .replace(/([a-z])([A-Z])/g, '$1 $2')
      .toLowerCase()
      .match(/[a-z]{2,}/g) ?? [];
  return new Set(
    words
      .filter((word) => word.length > 2 && !FILLERS.has(word))
      .map((word) =>
        word
          .replace(/^doc.*/, 'doc')
          .replace(/(ing|es|s)$/, '')
          .slice(0, 6),
      ),
  );
}

/** The built-in pipeline that shares the most telling words with the task, and fits its limits. */
export async function draftFromTemplate(order: DraftRequest): Promise<PipelineDraft> {
  const wanted = [...stemsOf(order.task.description)];
  const templates = [...parseRepositoryConfig([]).pipelines.values()].map((pipeline) => ({
    pipeline,
    title: stemsOf(pipeline.name),
    words: stemsOf(wordsOf(pipeline)),
  }));
  const weight = (stem: string): number => 1 / templates.filter(({ words }) => words.has(stem)).length;
  const ranked = templates
    .map(({ pipeline, title, words }) => ({
      pipeline,
      score: wanted.reduce((sum, stem) => sum + (words.has(stem) ? weight(stem) * (title.has(stem) ? 3 : 1) : 0), 0),
    }))
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score || a.pipeline.nodes.length - b.pipeline.nodes.length);

  let refusal: string | undefined;
  for (const { pipeline } of ranked) {
    const tailored = await applyTaskSpec(readFileSync(packagePath(pipeline.file), 'utf8'), order);
    if ('yaml' in tailored) return { ...tailored, origin: { template: pipeline.name } };
    refusal ??= `the nearest template, ${pipeline.name}, does not fit. ${tailored.faults.join(' ')}`;
  }
  const advice = 'Name a model to have a pipeline written, or start from one that `sluice list` shows.';
  throw new SluiceError('usage', `No model is named, and ${refusal ?? 'no template is near this task.'} ${advice}`);
}

function wordsOf({ name, description, tags, nodes }: Pipeline): string {
  return [name, description, ...tags, ...nodes.map(({ type }) => type)].join(' ');
}
