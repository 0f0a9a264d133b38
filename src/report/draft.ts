import { formatProblem } from '../pipeline/problem.ts';
import { formatUsd } from '../text/format.ts';
import { escapeAndTruncate, exactCodeBlock, inlineCode, joinMarkdownBlocks } from '../text/markdown.ts';
import { sanitizeText } from '../text/plain.ts';
import { type Appraisal, type Outlook, outlookJson, outlookLines, outlookMarkdown, problemBlock } from './appraisal.ts';
import { PLAN_HEADINGS, planRows } from './plan.ts';

/** A valid pipeline that `create` offers. */
export interface Draft extends Appraisal {
  yaml: string;
  outlook: Outlook;
  origin: { model: string; costUsd: number } | { template: string };
}

function originOf({ origin }: Draft): string {
  return 'model' in origin
    ? `${origin.model} wrote this pipeline, for ${formatUsd(origin.costUsd)}. It is valid, and has not been run.`
    : `No model is named, so nothing was written for your task. This is the nearest template, ${origin.template}.`;
}

export function renderDraft(draft: Draft): string {
  return joinMarkdownBlocks([
    `${escapeAndTruncate(originOf(draft))} To use it, commit it to the default branch as ${inlineCode(draft.file)}, then comment ${inlineCode(`/sluice run ${draft.name}`)}.`,
    exactCodeBlock(draft.yaml.trimEnd(), 'yaml'),
    problemBlock(draft.problems),
    outlookMarkdown(draft.outlook),
  ]);
}

export function draftText(draft: Draft, columns: (headings: string[], rows: string[][]) => string): string {
  return [
    originOf(draft),
    sanitizeText(draft.yaml.trimEnd()),
    columns(PLAN_HEADINGS, planRows(draft.outlook.planned)),
    sanitizeText([...outlookLines(draft.outlook), ...draft.problems.map(formatProblem)].join('\n')),
  ].join('\n\n');
}

export function draftJson({ name, file, yaml, origin, outlook, problems }: Draft): object {
  return {
    pipeline: name,
    file,
    yaml,
    model: 'model' in origin ? origin.model : null,
    template: 'template' in origin ? origin.template : null,
    cost_usd: 'model' in origin ? origin.costUsd : 0,
    nodes: outlook.planned.plan.nodes.map(({ id, type, dependsOn }) => ({ id, type, depends_on: dependsOn })),
    ...outlookJson(outlook),
    problems,
  };
}
