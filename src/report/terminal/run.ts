// The report of a run as terminal text. It has the order of the comment: the verdict, what the change does, the problems,
// the fix, the steps with their time and cost, and then what was not checked.

import type { FailureCause } from '../../engine/assessment.ts';
import { type ChangeOverview, findOverview } from '../../engine/overview.ts';
import { listNodes, type NodeState, type Run } from '../../engine/run.ts';
import { listPatches } from '../../engine/run-patches.ts';
import { finalVerdict, type Verdict } from '../../engine/verdict.ts';
import { abbreviateList, formatDuration, formatUsd, pluralize } from '../../text/format.ts';
import { formatLocation } from '../../text/location.ts';
import { modelMarkdownToText } from '../../text/model-markdown.ts';
import { oneLine } from '../../text/plain.ts';
import { describeReachedLimits } from '../budget-text.ts';
import { buildHeadline, type HeadlineKind } from '../headline.ts';
import {
  leftOutItems,
  leftOutTitle,
  listReplyParts,
  runNotes,
  runWarnings,
  shouldShowOutput,
  stepsTitle,
} from '../run-details.ts';
import { causeMessageLines, problemsToExplain } from '../verdict-text.ts';
import type { RunView } from '../view.ts';
import { findingSections, setAsideSections } from './findings.ts';
import { fixBlocks } from './fixes.ts';
import { type Colour, indent, type Paint, sectionText, type TextSection, toLines, toLinesWithCode } from './format.ts';
import { runTitle, stepLines } from './progress.ts';

const HEADLINE_COLOURS: Record<HeadlineKind, Colour> = {
  running: 'cyan',
  passed: 'green',
  untested: 'green',
  problems: 'yellow',
  failed: 'red',
  unchecked: 'yellow',
  waiting: 'yellow',
  stopped: 'yellow',
  neutral: 'bold',
};
const CHECKBOXES = { pending: '[ ]', running: '[>]', done: '[x]', blocked: '[!]' };
const MAX_LOG_LINES = 25;
/** A longer report, and one with a patch, ends with its headline too, because its start may have left the screen. */
const SCREEN_LINES = 20;

/** `appliedNote` says what `--apply` did. It replaces the headline's next step. */
export function runReportText(view: RunView, paint: Paint, appliedNote?: string): string {
  const { run } = view;
  const nodes = listNodes(run);
  const { summary, guide } = findOverview(nodes);
  const omissions = leftOutItems(run);
  const isRequest = run.plan.request !== undefined;
  const texts = (...sections: TextSection[]): string[] => sections.map((section) => sectionText(section, paint));
  const headline = ({ kind, title, nextStep }: ReturnType<typeof buildHeadline>): string =>
    `${paint(HEADLINE_COLOURS[kind], `${oneLine(title)}.`)} ${oneLine(appliedNote ?? nextStep)}`.trimEnd();

  const report = [
    headline(buildHeadline(run, 'below', { omitFix: true })),
    oneLine(modelMarkdownToText(summary ?? '')),
    ...texts(
      ['Result', replyLines(run, paint)],
      ...(isRequest ? [] : [...causeSections(finalVerdict(run)), ...findingSections(run, paint)]),
      ['Warnings', runWarnings(view).map(listItem)],
      ['Budget', describeReachedLimits(run).map(listItem)],
      ...attachmentTexts(nodes),
    ),
    ...fixBlocks(run, paint, appliedNote !== undefined),
    ...texts(...nodes.filter(shouldShowOutput).map((node) => outputSection(node, paint)), guideSection(guide)),
    [paint('bold', stepsTitle(run)), indent(runTitle(run, paint)), ...stepLines(run, paint)].join('\n'),
    ...texts(
      ['Notes', runNotes(run).map(listItem)],
      [leftOutTitle(omissions), omissions.map(({ what, reason }) => listItem(`${what}: ${reason}`))],
      ...(isRequest ? [] : setAsideSections(run, paint)),
    ),
  ]
    .filter(Boolean)
    .join('\n\n');
  if (report.split('\n').length <= SCREEN_LINES && listPatches(run).length === 0) return report;
  const timeAndCost = paint('dim', `(${formatDuration(run.durationMs)}, ${formatUsd(run.costUsd)})`);
  return `${report}\n\n${headline(buildHeadline(run, 'above'))} ${timeAndCost}`;
}

function listItem(text: string): string {
  return `- ${oneLine(text)}`;
}

function replyLines(run: Run, paint: Paint): string[] {
  return listReplyParts(run).flatMap(({ text, code }) => [
    oneLine(text),
    ...(code ? toLines(code).map((line) => indent(paint('verbatim', line))) : []),
  ]);
}

function guideSection(guide: ChangeOverview['guide']): TextSection {
  const { files = [], total = 0 } = guide ?? {};
  const lines = files.map(({ path, additions, deletions, names }, index) =>
    oneLine(
      `${index + 1}. ${path} (+${additions} −${deletions})${names.length > 0 ? `: ${abbreviateList(names, 4)}` : ''}`,
    ),
  );
  if (total > files.length) lines.push(`and ${pluralize(total - files.length, 'more file')}`);
  return [`Guide to the ${total} reviewed files, in reading order`, lines];
}

/** Shows all of a document, and the end of any other log. */
function outputSection({ id, result }: NodeState, paint: Paint): TextSection {
  const log = result?.log?.trim() ? result.log : undefined;
  const lines = log && (result?.logIsDocument ? toLinesWithCode(log, paint) : toLines(log).slice(-MAX_LOG_LINES));
  return [`Output of ${id}`, lines || []];
}

/** The nodes' attachments, such as a plan, and their task checklists. */
export function attachmentTexts(nodes: NodeState[]): TextSection[] {
  return nodes.flatMap(({ id, result, progress }): TextSection[] => {
    const { title = '', parts = [] } = result?.attachment ?? {};
    const checklist = (progress?.items ?? []).map((item) =>
      oneLine(`${CHECKBOXES[item.state]} ${item.id}: ${item.title}${item.detail ? ` — ${item.detail}` : ''}`),
    );
    return [
      [oneLine(title), parts.flatMap(({ heading, items }) => [heading, ...items.map(oneLine).map(indent)])],
      [id, checklist],
    ];
  });
}

function causeSections({ assessments }: Verdict): TextSection[] {
  const causeLines = (cause: FailureCause): string[] => {
    const { name, path, line } = cause;
    const title = path ? `${name} (${formatLocation({ path, line })})` : name;
    return [oneLine(title), ...causeMessageLines(cause).map(indent)];
  };
  return problemsToExplain(assessments).map(({ heading = 'Cause', causes = [], excerpt, remedy }) => [
    heading,
    [...causes.flatMap(causeLines), ...(excerpt?.trim() ? toLines(excerpt) : []), ...(remedy ? [oneLine(remedy)] : [])],
  ]);
}
