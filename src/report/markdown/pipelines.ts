// Markdown about a pipeline that has not run: a dry run, a draft from `create`, or a changed configuration.

import { formatProblem, hasErrors, type Problem } from '../../pipeline/problem.ts';
import { pluralize, shortCommit } from '../../text/format.ts';
import {
  bulletList,
  codeBlock,
  escapeAndTruncate,
  exactCodeBlock,
  inlineCode,
  joinMarkdownBlocks,
  markdownTable,
} from '../../text/markdown.ts';
import { truncateEnd } from '../../text/plain.ts';
import { PLAN_HEADINGS, type PlannedRun, planNotes, planProjectsText, planRows } from '../plan.ts';
import {
  type ConfigurationPreview,
  describeDraftOrigin,
  estimateLines,
  type PipelineDraft,
  type PipelineEstimate,
} from '../validation.ts';
import { pipelineGraphSection } from './graph.ts';

export function dryRunMarkdown(planned: PlannedRun, head: string): string {
  return joinMarkdownBlocks([
    `**Dry run of ${inlineCode(planned.plan.pipeline)} on ${shortCommit(head)}.** No node ran, and no model was called.`,
    planTable(planned),
    planned.projects && codeBlock(truncateEnd(planProjectsText(planned), 20_000)),
    bulletList(planNotes(planned).map((note) => escapeAndTruncate(note))),
    pipelineGraphSection(planned.plan.nodes),
  ]);
}

export function draftMarkdown(draft: PipelineDraft): string {
  return joinMarkdownBlocks([
    `${escapeAndTruncate(describeDraftOrigin(draft))} To use it, commit it to the default branch as ${inlineCode(draft.file)}, then comment ${inlineCode(`/sluice run ${draft.name}`)}.`,
    exactCodeBlock(draft.yaml.trimEnd(), 'yaml'),
    problemsBlock(draft.problems),
    estimateMarkdown(draft.estimate),
  ]);
}

export function previewTitle({ problems }: ConfigurationPreview): string {
  const errors = problems.filter(({ level }) => level === 'error').length;
  if (errors > 0) return `The changed configuration has ${pluralize(errors, 'error')}`;
  return `The changed configuration is valid${problems.length > 0 ? `, with ${pluralize(problems.length, 'warning')}` : ''}`;
}

export function renderPreview(preview: ConfigurationPreview): string {
  return joinMarkdownBlocks([
    `${hasErrors(preview.problems) ? '❌' : '✅'} **${previewTitle(preview)}.** It takes effect once it is on the default branch. Until then, this pull request runs with the current configuration.`,
    problemsBlock(preview.problems),
    ...preview.pipelines.flatMap(({ name, estimate }) =>
      estimate ? [`### ${inlineCode(name)}`, estimateMarkdown(estimate)] : [],
    ),
    `<sub>Sluice · the configuration at ${shortCommit(preview.head)}</sub>`,
  ]);
}

function planTable(planned: PlannedRun): string {
  const rows = planRows(planned).map((row) => row.map((cell) => escapeAndTruncate(cell, 200)));
  return markdownTable(PLAN_HEADINGS, rows);
}

function estimateMarkdown(estimate: PipelineEstimate): string {
  return joinMarkdownBlocks([
    planTable(estimate.planned),
    bulletList(estimateLines(estimate).map((line) => escapeAndTruncate(line))),
    pipelineGraphSection(estimate.planned.plan.nodes),
  ]);
}

function problemsBlock(problems: readonly Problem[]): string | false {
  return problems.length > 0 && codeBlock(truncateEnd(problems.map(formatProblem).join('\n'), 20_000));
}
