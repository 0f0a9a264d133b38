// Renders any reply as plain text, for the CLI and for the Action's log.

import type { InsightsReport } from '../../insights/reports.ts';
import { formatProblem } from '../../pipeline/problem.ts';
import { shortCommit } from '../../text/format.ts';
import { oneLine, sanitizeText } from '../../text/plain.ts';
import { answerText } from '../answer.ts';
import { dryRunRequiredText, PLAN_HEADINGS, planNotes, planProjectsText, planRows } from '../plan.ts';
import { describeDraftOrigin, estimateLines, type PipelineDraft } from '../validation.ts';
import { describeRunCounts, type Reply } from '../view.ts';
import { colourDiff, type Paint, textTable, toLinesWithCode } from './format.ts';
import { runReportText } from './run.ts';

/** `commandPrefix` is "sluice" in a shell and "/sluice" on GitHub. */
export function replyText(reply: Reply, paint: Paint, commandPrefix = 'sluice'): string {
  switch (reply.kind) {
    case 'run':
      return runReportText(reply.view, paint);
    case 'status':
      if (reply.views.length === 0) return `There is no run on this branch. Use \`${commandPrefix} run\` to start one.`;
      return reply.views.map((view) => runReportText(view, paint)).join('\n\n');
    case 'plan':
      return [
        `Dry run of ${paint('bold', reply.planned.plan.pipeline)} at ${shortCommit(reply.head)}. No node ran, and no model was called.`,
        textTable(PLAN_HEADINGS, planRows(reply.planned), paint),
        planProjectsText(reply.planned),
        planNotes(reply.planned).map(oneLine).join('\n'),
      ].join('\n\n');
    case 'list': {
      const rows = reply.pipelines.map((pipeline) => [
        pipeline.name,
        pipeline.source,
        describeRunCounts(pipeline),
        pipeline.valid ? pipeline.description : 'This pipeline has errors: see `sluice validate`.',
      ]);
      return textTable(['Pipeline', 'From', 'Runs', 'What it does'], rows, paint);
    }
    case 'needs_dry_run':
      return dryRunRequiredText(reply, commandPrefix);
    case 'answer':
      return toLinesWithCode(answerText(reply.answer), paint).join('\n');
    case 'draft':
      return draftText(reply.draft, paint);
    case 'skipped':
      return `${reply.pipeline} is skipped. ${oneLine(reply.reason)}`;
    case 'invalid':
      return sanitizeText(reply.errors.join('\n'));
    case 'refusal': {
      const { reason, choices = [], errors = [] } = reply;
      const commands = choices.map((choice) => `  ${paint('verbatim', oneLine(`${commandPrefix} ${choice}`))}`);
      return [sanitizeText(reason), ...commands, ...errors.map(sanitizeText)].join('\n');
    }
    case 'insights':
      return insightsText(reply.report, paint);
    case 'help':
      return `See \`${commandPrefix} help\`.`;
  }
}

function draftText(draft: PipelineDraft, paint: Paint): string {
  return [
    describeDraftOrigin(draft),
    draft.edit
      ? draft.edit.diff && colourDiff(sanitizeText(draft.edit.diff), paint)
      : paint('verbatim', sanitizeText(draft.yaml.trimEnd())),
    textTable(PLAN_HEADINGS, planRows(draft.estimate.planned), paint),
    sanitizeText([...estimateLines(draft.estimate), ...draft.problems.map(formatProblem)].join('\n')),
  ]
    .filter(Boolean)
    .join('\n\n');
}

function insightsText({ sections }: InsightsReport, paint: Paint): string {
  const blocks = sections.map(({ title, text, table, items = [], markdownFile }) => [
    markdownFile && paint('verbatim', sanitizeText(markdownFile)),
    title && paint('bold', oneLine(title)),
    text && oneLine(text),
    table && textTable(table.headings, table.rows, paint),
    ...items.flatMap(([line, ...details]) => [
      // An item starts with its id in backticks. Without the backticks, the ids line up as a column.
      `  ${oneLine(line).replace(/^`([^`]+)`/, '$1 ')}`,
      ...details.map((detail) => paint('dim', `          ${oneLine(detail)}`)),
    ]),
  ]);
  return blocks.map((lines) => lines.filter(Boolean).join('\n')).join('\n\n');
}
