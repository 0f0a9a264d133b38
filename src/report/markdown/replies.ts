// Markdown for everything that is not a run's report.

import { formatUsd, shortCommit } from '../../text/format.ts';
import {
  bulletList,
  codeBlock,
  detailsBlock,
  escapeAndTruncate,
  inlineCode,
  joinMarkdownBlocks,
  markdownTable,
} from '../../text/markdown.ts';
import { truncateEnd } from '../../text/plain.ts';
import { renderDraft } from '../draft.ts';
import { sheetMarkdown } from '../insights.ts';
import { dryRunDemand, PLAN_HEADINGS, planProjects, planRemarks, planRows } from '../plan.ts';
import type { PipelineListing, Reply } from '../view.ts';
import { headlineLine, type ReportOptions, renderReport } from './comment.ts';
import { mermaidGraph } from './graph.ts';

const COMMANDS = [
  ['run [PIPELINE] [--dry-run] [--param K=V]', 'Start a run on the current head'],
  ['approve [DIGEST] [--gate [PIPELINE/]ID]', 'Open the gate that waits'],
  ['approve budget', 'Raise the ceiling that was reached by half'],
  ['reject [--gate …] [--as KIND] REASON', 'Decline. `--as incorrect` or `incomplete` asks for another try'],
  ['stop', 'End the run, keeping what it has'],
  ['pause', 'Start no more nodes'],
  ['resume', 'Go on with a paused or stopped run'],
  ['retry [NODE]', 'Run the failed nodes, or this one, again'],
  ['implement', 'On an issue: plan it, ask, build it, and open a pull request'],
  ['create "TEXT"', 'Draft a pipeline from a sentence, for you to commit'],
  ['status', 'Show where each run stands'],
  ['list', 'Show the pipelines and their runs'],
  ['insights [history, quality or optimize]', 'Show what Sluice has learned from its runs'],
  ['insights apply ID', 'Use an insight. `ignore`, `retire`, `release`, `record` and `forget` steer too'],
  ['remember TEXT [--path PATH]', 'Store something that later reviews should know'],
];

export function outcomesOf({ runs }: PipelineListing): string {
  return (
    Object.entries(runs)
      .map(([status, amount]) => `${amount} ${status}`)
      .join(', ') || 'none'
  );
}

export function replyMarkdown(reply: Reply, options?: ReportOptions): string {
  switch (reply.kind) {
    case 'run':
      return renderReport(reply.view, options);
    case 'skipped':
      return `➖ **Skipped.** ${escapeAndTruncate(reply.reason)} \`/sluice run\` runs it all the same.\n\n${footer(reply)}`;
    case 'invalid':
      return joinMarkdownBlocks([
        '❌ **The configuration is invalid.** Mend it on the default branch, then comment `/sluice run`. `sluice validate` checks it locally.',
        errorBlock(reply.errors),
        footer(reply),
      ]);
    case 'plan': {
      const { planned } = reply;
      const graph = mermaidGraph(planned.plan.nodes);
      return joinMarkdownBlocks([
        `**Dry run of ${inlineCode(planned.plan.pipeline)} on ${shortCommit(reply.head)}.** Nothing was run or called.`,
        markdownTable(
          PLAN_HEADINGS,
          planRows(planned).map((row) => row.map((cell) => escapeAndTruncate(cell, 200))),
        ),
        planned.projects && codeBlock(truncateEnd(planProjects(planned).join('\n'), 20_000)),
        bulletList(planRemarks(planned).map((remark) => escapeAndTruncate(remark))),
        graph && detailsBlock('Pipeline', graph),
      ]);
    }
    case 'needs_dry_run':
      return `⏸️ ${dryRunDemand(reply, '/sluice')}\n\n${footer(reply)}`;
    case 'draft':
      return renderDraft(reply.draft);
    case 'refusal':
      return joinMarkdownBlocks([
        escapeAndTruncate(reply.reason, 2000),
        reply.choices && bulletList(reply.choices.map((choice) => inlineCode(`/sluice ${choice}`))),
        reply.errors && errorBlock(reply.errors),
      ]);
    case 'status':
      if (reply.views.length === 0) return 'Sluice has no run on this pull request. `/sluice run` starts one.';
      return markdownTable(
        ['Pipeline', 'Commit', 'Status', '', 'Cost:'],
        reply.views.map(({ run }) => [
          inlineCode(run.plan.pipeline),
          shortCommit(run.subject.head),
          run.status,
          headlineLine(run),
          escapeAndTruncate(formatUsd(run.costUsd)),
        ]),
      );
    case 'list':
      return joinMarkdownBlocks([
        markdownTable(
          ['Pipeline', 'What it does', 'From', 'Runs'],
          reply.pipelines.map((item) => [
            inlineCode(item.name),
            item.valid ? escapeAndTruncate(item.description, 200) : '_It has errors._',
            escapeAndTruncate(item.source),
            outcomesOf(item),
          ]),
        ),
      ]);
    case 'insights':
      return sheetMarkdown(reply.report);
    case 'help':
      return joinMarkdownBlocks([
        'Start a line of a comment with one of these. They are for people with write access.',
        markdownTable(
          ['Command', 'What it does'],
          COMMANDS.map(([words, meaning = '']) => [`\`/sluice ${words}\``, meaning]),
        ),
        'Labels work too: `sluice:approve`, `sluice:reject`, `sluice:skip` and `sluice:run:PIPELINE`.',
      ]);
  }
}

function errorBlock(errors: string[]): string {
  return codeBlock(truncateEnd(errors.join('\n'), 30_000));
}

function footer({ pipeline, head: commit }: { pipeline: string; head: string }): string {
  return `<sub>Sluice · ${inlineCode(pipeline)} on ${shortCommit(commit)}</sub>`;
}
