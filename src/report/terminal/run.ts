// A run as terminal text: its progress, with one line for each node, and the report that is printed after that.

import type { FailureCause } from '../../engine/assessment.ts';
import { listNodes, type NodeState, type Run, type WaitingGate, waitingGates } from '../../engine/run.ts';
import { listPatches } from '../../engine/run-patches.ts';
import { finalVerdict, type Verdict } from '../../engine/verdict.ts';
import { abbreviateList, formatDuration, formatUsd } from '../../text/format.ts';
import { formatLocation } from '../../text/location.ts';
import { oneLine } from '../../text/plain.ts';
import { describeReachedLimits } from '../budget-text.ts';
import { describeFixChoice } from '../fix-choice.ts';
import { approveCommandText, buildHeadline } from '../headline.ts';
import {
  describePatchSize,
  describePatchTests,
  leftOutItems,
  listReplyParts,
  runNotes,
  runWarnings,
  shouldShowOutput,
} from '../run-details.ts';
import { causeMessageLines, problemsToExplain } from '../verdict-text.ts';
import type { RunView } from '../view.ts';
import { findingSections } from './findings.ts';
import { type Colour, diffText, indent, type Paint, type TextSection, toLines } from './format.ts';

const OUTCOME_COLOURS: Record<Verdict['outcome'], Colour> = { passed: 'green', failed: 'red', unchecked: 'yellow' };
const CHECKBOXES = { pending: '[ ]', running: '[>]', done: '[x]', blocked: '[!]' };
const MAX_LOG_LINES = 25;

/** The headline comes last, so that it is still on the screen. `customNextStep` replaces the headline's next step. */
export function runReportText(view: RunView, paint: Paint, customNextStep?: string): string {
  const { run } = view;
  const nodes = listNodes(run);
  const dropped = nodes.flatMap((node) => node.result?.dropped ?? []);
  const droppedLines = dropped.map((fix) => oneLine(`${abbreviateList(fix.paths)} ${fix.title} — ${fix.reason}`));
  const sections: TextSection[] = [
    ...nodes.filter(shouldShowOutput).map(outputSection),
    ...attachmentTexts(nodes),
    [
      'Result',
      listReplyParts(run).flatMap(({ text, code }) => [oneLine(text), ...(code ? toLines(code).map(indent) : [])]),
    ],
    ...(run.plan.request ? [] : findingSections(run, paint)),
    ...patchSections(run, paint, customNextStep !== undefined),
    ...waitingGates(run).map((node) => fixChoiceSection(run, node)),
    ['Dropped from the fix', droppedLines],
    ['Left out', leftOutItems(run).map(({ what, reason }) => oneLine(`${what}: ${reason}`))],
    ['Notes', runNotes(run).map(oneLine)],
    ['Warnings', runWarnings(view).map(oneLine)],
    ...(run.plan.request ? [] : causeSections(finalVerdict(run))),
    ['Waiting', waitingLines(run)],
  ];
  const blocks = sections
    .filter(([, lines]) => lines.length > 0)
    .map(([title, lines]) => [paint('bold', oneLine(title)), ...lines.map(indent)].join('\n'));

  const { outcome, title, nextStep } = buildHeadline(run, 'above');
  const headline = paint(outcome ? OUTCOME_COLOURS[outcome] : 'yellow', `${oneLine(title)}.`);
  const timeAndCost = paint('dim', `(${formatDuration(run.durationMs)}, ${formatUsd(run.costUsd)})`);
  return [...blocks, [headline, oneLine(customNextStep ?? nextStep), timeAndCost].filter(Boolean).join(' ')].join(
    '\n\n',
  );
}

/** Shows all of a document, and the end of any other log. */
function outputSection({ id, result }: NodeState): TextSection {
  const lines = result?.log?.trim() ? toLines(result.log) : [];
  return [`Output of ${id}`, result?.logIsDocument ? lines : lines.slice(-MAX_LOG_LINES)];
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

/** After `--apply`, the patches that have no problem are on the branch, so nothing says how to apply them. */
function patchSections(run: Run, paint: Paint, wasApplied: boolean): TextSection[] {
  return listPatches(run).map(({ patch, reason, problem, saved }) => {
    const isOpen = !wasApplied || problem !== undefined;
    const lines = [
      ...diffText(patch, paint).split('\n'),
      '',
      oneLine(describePatchTests(run, patch)),
      ...(isOpen && reason ? [oneLine(`Not committed, because ${reason}.`)] : []),
      ...(isOpen && saved ? [paint('verbatim', `To apply it: ${oneLine(saved.command)}`)] : []),
    ];
    return [`Fix: ${describePatchSize(patch)}`, lines];
  });
}

export function fixChoiceSection(run: Run, node: WaitingGate): TextSection {
  const choice = describeFixChoice(run, node);
  const numbered = choice?.fixes.map(oneLine) ?? [];
  return ['Fixes in this patch', choice ? [...numbered, `To take only some of them: ${choice.command}`] : []];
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

function waitingLines(run: Run): string[] {
  const gates = waitingGates(run);
  return [
    ...describeReachedLimits(run),
    ...gates.flatMap(({ gate }) => gate.reasons.map(oneLine)),
    // If only one gate is waiting, the headline has its command.
    ...(gates.length > 1 ? gates.map((node) => `${node.id}: ${approveCommandText(run, node)}`) : []),
  ];
}

export { createProgressLog } from './progress.ts';
