import { formatProblem } from '../pipeline/problem.ts';
import { formatUsd } from '../text/format.ts';
import { escapeAndTruncate, exactCodeBlock, inlineCode, joinMarkdownBlocks } from '../text/markdown.ts';
import { sanitizeText } from '../text/plain.ts';
import { PLAN_HEADINGS, planRows } from './plan.ts';
import {
  estimateJson,
  estimateLines,
  estimateMarkdown,
  type PipelineEstimate,
  problemBlock,
  type ValidationReport,
} from './validation.ts';

/** A valid pipeline that `create` offers. */
export interface PipelineDraft extends ValidationReport {
  yaml: string;
  estimate: PipelineEstimate;
  origin: { model: string; costUsd: number } | { template: string };
}

function originOf({ origin }: PipelineDraft): string {
  return 'model' in origin
    ? `${origin.model} wrote this pipeline, for ${formatUsd(origin.costUsd)}. It is valid, and has not been run.`
    : `No model is named, so nothing was written for your task. This is the nearest template, ${origin.template}.`;
}

export function renderDraft(draft: PipelineDraft): string {
  return joinMarkdownBlocks([
    `${escapeAndTruncate(originOf(draft))} To use it, commit it to the default branch as ${inlineCode(draft.file)}, then comment ${inlineCode(`/sluice run ${draft.name}`)}.`,
    exactCodeBlock(draft.yaml.trimEnd(), 'yaml'),
    problemBlock(draft.problems),
    estimateMarkdown(draft.estimate),
  ]);
}

export function draftText(draft: PipelineDraft, columns: (headings: string[], rows: string[][]) => string): string {
  return [
    originOf(draft),
    sanitizeText(draft.yaml.trimEnd()),
    columns(PLAN_HEADINGS, planRows(draft.estimate.planned)),
    sanitizeText([...estimateLines(draft.estimate), ...draft.problems.map(formatProblem)].join('\n')),
  ].join('\n\n');
}

export function draftJson({ name, file, yaml, origin, estimate: outlook, problems }: PipelineDraft): object {
  return {
    pipeline: name,
    file,
    yaml,
    model: 'model' in origin ? origin.model : null,
    template: 'template' in origin ? origin.template : null,
    cost_usd: 'model' in origin ? origin.costUsd : 0,
    nodes: outlook.planned.plan.nodes.map(({ id, type, dependsOn }) => ({ id, type, depends_on: dependsOn })),
    ...estimateJson(outlook),
    problems,
  };
}
