// Renders any reply as Markdown, for a comment or a job summary. It also renders the preview of a changed configuration.

import { renderInsightsSection } from '../../insights/markdown.ts';
import { formatProblem, hasErrors, type Problem } from '../../pipeline/problem.ts';
import { formatUsd, pluralize, shortCommit } from '../../text/format.ts';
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
import { answerMarkdown } from '../answer.ts';
import { dryRunRequiredText, PLAN_HEADINGS, type PlannedRun, planNotes, planProjectsText, planRows } from '../plan.ts';
import {
  type ConfigurationPreview,
  describeDraftOrigin,
  estimateLines,
  type PipelineDraft,
  type PipelineEstimate,
} from '../validation.ts';
import { describeRunCounts, type Reply } from '../view.ts';
import { footerMarkdown, headlineMarkdown, renderReport } from './comment.ts';
import { pipelineGraphSection } from './graph.ts';
import type { ReportOptions } from './options.ts';

const HELP_ROWS = [
  ['run [PIPELINE] [--dry-run] [--param K=V]', 'Start a run on the latest commit. `review` does the same'],
  ['ask TEXT', 'Answer a question from the code, with links to lines'],
  ['fix [TEXT]', 'Make the change that the text or the review thread asks for, test it, and offer it for approval'],
  ['fix ci', 'Read the log of a failed workflow job, and offer a fix'],
  ['prove', 'In a review thread: try to write a test that fails because of its claim'],
  ['approve [DIGEST] [--gate [PIPELINE/]ID]', 'Approve the fix or plan that is waiting'],
  ['approve [DIGEST] --only 1,3', 'Take only the fixes with these numbers. They are tested before they are pushed'],
  ['approve budget [USD]', 'Raise the budget limit that was reached, so that the run can continue'],
  [
    'reject [DIGEST] [--gate …] [--as KIND] REASON',
    'Reject the fix or plan. `--as incorrect` or `--as incomplete` asks for another attempt',
  ],
  ['skip [PIPELINE] [REASON]', 'Pass the latest commit without checking it'],
  ['stop [RUN_ID]', 'Stop the run and keep its results so far'],
  ['pause', 'Let running nodes finish, but start no more'],
  ['resume', 'Continue a paused or stopped run'],
  ['retry [NODE]', 'Rerun the failed nodes, or the named node'],
  ['implement', 'On an issue: plan the change, ask for approval, build it, and open a pull request'],
  ['create "TEXT"', 'Draft a pipeline from a description, for you to commit'],
  ['status [RUN_ID]', 'Show the status of each run'],
  ['list', 'Show the pipelines and their runs'],
  ['insights [history, quality, export or optimize]', 'Show what Sluice has learned from its runs'],
  ['insights apply ID', 'Use an insight. To manage insights, use `ignore`, `retire`, `release`, `record` or `forget`'],
  ['remember TEXT [--path PATH]', 'Store a note for future reviews'],
];

const SKIPPED_ADVICE = 'Use `/sluice run` to run it anyway.';
const INVALID_ADVICE =
  'Fix it on the default branch, then comment `/sluice run`. You can check it locally with `sluice validate`.';

export function replyMarkdown(reply: Reply, options?: ReportOptions): string {
  switch (reply.kind) {
    case 'run':
      return renderReport(reply.view, options);
    case 'skipped':
      return withFooter(reply, `➖ **Skipped.** ${escapeAndTruncate(reply.reason)} ${SKIPPED_ADVICE}`);
    case 'invalid':
      return withFooter(reply, `❌ **The configuration is invalid.** ${INVALID_ADVICE}`, errorsBlock(reply.errors));
    case 'plan':
      return dryRunMarkdown(reply.planned, reply.head);
    case 'needs_dry_run':
      return withFooter(reply, `⏸️ ${dryRunRequiredText(reply, '/sluice')}`);
    case 'answer':
      return answerMarkdown(reply.answer, options?.link);
    case 'draft':
      return draftMarkdown(reply.draft);
    case 'refusal':
      return joinMarkdownBlocks([
        escapeAndTruncate(reply.reason, 2000),
        reply.choices && bulletList(reply.choices.map((choice) => inlineCode(`/sluice ${choice}`))),
        reply.errors && errorsBlock(reply.errors),
      ]);
    case 'status':
      if (reply.views.length === 0) return 'Sluice has no run on this pull request. Use `/sluice run` to start one.';
      return markdownTable(
        ['Run', 'Pipeline', 'Commit', 'Status', '', 'Cost:'],
        reply.views.map(({ run }) => [
          inlineCode(run.id),
          inlineCode(run.plan.pipeline),
          shortCommit(run.subject.head),
          run.status,
          headlineMarkdown(run),
          escapeAndTruncate(formatUsd(run.costUsd)),
        ]),
      );
    case 'list': {
      const rows = reply.pipelines.map((pipeline) => [
        inlineCode(pipeline.name),
        pipeline.valid ? escapeAndTruncate(pipeline.description, 200) : '_This pipeline has errors._',
        escapeAndTruncate(pipeline.source),
        describeRunCounts(pipeline),
      ]);
      return joinMarkdownBlocks([markdownTable(['Pipeline', 'What it does', 'From', 'Runs'], rows)]);
    }
    case 'insights':
      return joinMarkdownBlocks(reply.report.sections.map((section) => renderInsightsSection(section)));
    case 'help':
      return joinMarkdownBlocks([
        'To use a command, put it at the start of a line in a comment or a review. You need write access to the repository. With `--commit SHA`, a command applies only to that commit.',
        markdownTable(
          ['Command', 'What it does'],
          HELP_ROWS.map(([usage, description = '']) => [`\`/sluice ${usage}\``, description]),
        ),
        'You can also use the labels `sluice:approve`, `sluice:reject`, `sluice:skip` and `sluice:run:PIPELINE`.',
      ]);
  }
}

function errorsBlock(errors: string[]): string {
  return codeBlock(truncateEnd(errors.join('\n'), 30_000));
}

function withFooter({ pipeline, head }: { pipeline: string; head: string }, ...blocks: string[]): string {
  return joinMarkdownBlocks([...blocks, footerMarkdown(pipeline, head)]);
}

function dryRunMarkdown(planned: PlannedRun, head: string): string {
  return joinMarkdownBlocks([
    `**Dry run of ${inlineCode(planned.plan.pipeline)} on ${shortCommit(head)}.** No node ran, and no model was called.`,
    planTable(planned),
    planned.projects && codeBlock(truncateEnd(planProjectsText(planned), 20_000)),
    bulletList(planNotes(planned).map((note) => escapeAndTruncate(note))),
    pipelineGraphSection(planned.plan.nodes),
  ]);
}

function draftMarkdown(draft: PipelineDraft): string {
  return joinMarkdownBlocks([
    `${escapeAndTruncate(describeDraftOrigin(draft))} To use it, commit it to the default branch as ${inlineCode(draft.file)}, then comment ${inlineCode(`/sluice run ${draft.name}`)}.`,
    draft.edit?.diff && exactCodeBlock(draft.edit.diff.trimEnd(), 'diff'),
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
