// Terminal text for what came of an intent.

import { listNodes } from '../../engine/run.ts';
import { shortCommit } from '../../text/format.ts';
import { oneLine, sanitizeText } from '../../text/plain.ts';
import { draftText } from '../draft.ts';
import { sheetText } from '../insights.ts';
import { outcomesOf } from '../markdown/replies.ts';
import { dryRunDemand, PLAN_HEADINGS, planProjects, planRemarks, planRows } from '../plan.ts';
import type { Reply, RunView } from '../view.ts';
import { nodeLine, type Paint, runReportText, textTable, titleLine } from './run.ts';

function wholeRunText(view: RunView, paint: Paint): string {
  const { run } = view;
  return [
    titleLine(run, paint),
    ...listNodes(run).map((node) => nodeLine(run, node, paint)),
    '',
    runReportText(view, paint),
  ].join('\n');
}

/** `sluice` is how a command begins for the reader. */
export function replyText(reply: Reply, paint: Paint, sluice = 'sluice'): string {
  switch (reply.kind) {
    case 'run':
      return wholeRunText(reply.view, paint);
    case 'status':
      return (
        reply.views.map((view) => wholeRunText(view, paint)).join('\n\n') ||
        `There is no run on this branch. \`${sluice} run\` starts one.`
      );
    case 'plan': {
      const title = `${paint('bold', reply.planned.plan.pipeline)} at ${shortCommit(reply.head)}: a dry run, so nothing is run or called`;
      return [
        title,
        textTable(PLAN_HEADINGS, planRows(reply.planned), paint),
        planProjects(reply.planned).map(sanitizeText).join('\n'),
        planRemarks(reply.planned).map(oneLine).join('\n'),
      ].join('\n\n');
    }
    case 'list':
      return textTable(
        ['Pipeline', 'From', 'Runs', 'What it does'],
        reply.pipelines.map((item) => [
          item.name,
          item.source,
          outcomesOf(item),
          item.valid ? item.description : 'It has errors: see `sluice validate`.',
        ]),
        paint,
      );
    case 'needs_dry_run':
      return dryRunDemand(reply, sluice);
    case 'draft':
      return draftText(reply.draft, (headings, rows) => textTable(headings, rows, paint));
    case 'skipped':
      return `${reply.pipeline} is skipped. ${oneLine(reply.reason)}`;
    case 'invalid':
      return sanitizeText(reply.errors.join('\n'));
    case 'refusal':
      return sanitizeText(
        [reply.reason, ...(reply.choices ?? []).map((choice) => `  ${sluice} ${choice}`), ...(reply.errors ?? [])].join(
          '\n',
        ),
      );
    case 'insights':
      return sheetText(reply.report, paint, (headings, rows) => textTable(headings, rows, paint));
    case 'help':
      return `See \`${sluice} help\`.`;
  }
}
