// Renders any reply as Markdown, for a comment or a job summary.

import { renderInsightsSection } from '../../insights/markdown.ts';
import { formatUsd, shortCommit } from '../../text/format.ts';
import {
  bulletList,
  codeBlock,
  escapeAndTruncate,
  inlineCode,
  joinMarkdownBlocks,
  markdownTable,
} from '../../text/markdown.ts';
import { truncateEnd } from '../../text/plain.ts';
import { dryRunRequiredText } from '../plan.ts';
import { describeRunCounts, type Reply } from '../view.ts';
import { footerMarkdown, headlineMarkdown, type ReportOptions, renderReport } from './comment.ts';
import { draftMarkdown, dryRunMarkdown } from './pipelines.ts';

const HELP_ROWS = [
  ['run [PIPELINE] [--dry-run] [--param K=V]', 'Start a run on the latest commit'],
  ['approve [DIGEST] [--gate [PIPELINE/]ID]', 'Approve the fix or plan that is waiting'],
  ['approve budget', 'Raise the budget limit that was reached by half'],
  [
    'reject [--gate …] [--as KIND] REASON',
    'Reject the fix or plan. `--as incorrect` or `--as incomplete` asks for another attempt',
  ],
  ['stop', 'Stop the run and keep its results so far'],
  ['pause', 'Let running nodes finish, but start no more'],
  ['resume', 'Continue a paused or stopped run'],
  ['retry [NODE]', 'Rerun the failed nodes, or the named node'],
  ['implement', 'On an issue: plan the change, ask for approval, build it, and open a pull request'],
  ['create "TEXT"', 'Draft a pipeline from a description, for you to commit'],
  ['status', 'Show the status of each run'],
  ['list', 'Show the pipelines and their runs'],
  ['insights [history, quality or optimize]', 'Show what Sluice has learned from its runs'],
  ['insights apply ID', 'Use an insight. To manage insights, use `ignore`, `retire`, `release`, `record` or `forget`'],
  ['remember TEXT [--path PATH]', 'Store a note for future reviews'],
];

export function replyMarkdown(reply: Reply, options?: ReportOptions): string {
  switch (reply.kind) {
    case 'run':
      return renderReport(reply.view, options);
    case 'skipped':
      return withFooter(
        reply,
        `➖ **Skipped.** ${escapeAndTruncate(reply.reason)} Use \`/sluice run\` to run it anyway.`,
      );
    case 'invalid':
      return withFooter(
        reply,
        '❌ **The configuration is invalid.** Fix it on the default branch, then comment `/sluice run`. You can check it locally with `sluice validate`.',
        errorsBlock(reply.errors),
      );
    case 'plan':
      return dryRunMarkdown(reply.planned, reply.head);
    case 'needs_dry_run':
      return withFooter(reply, `⏸️ ${dryRunRequiredText(reply, '/sluice')}`);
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
        ['Pipeline', 'Commit', 'Status', '', 'Cost:'],
        reply.views.map(({ run }) => [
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
        'To use a command, put it at the start of a line in a comment. You need write access to the repository.',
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
