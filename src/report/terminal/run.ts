// A run as terminal text: its progress, with one line for each node, and the report that is printed after that.

import { getOrCreate } from '../../collections.ts';
import type { FailureCause } from '../../engine/assessment.ts';
import {
  listNodes,
  type NodeState,
  type NodeStatus,
  type Run,
  type WaitingGate,
  waitingGates,
} from '../../engine/run.ts';
import { finalVerdict, type Verdict } from '../../engine/verdict.ts';
import { abbreviateList, formatDuration, formatUsd, shortCommit } from '../../text/format.ts';
import { formatLocation } from '../../text/location.ts';
import { oneLine } from '../../text/plain.ts';
import { describeReachedLimits } from '../budget-text.ts';
import { isDeclinedOffer, nodeSummary } from '../check-summary.ts';
import { describeFixChoice } from '../fix-choice.ts';
import { approveCommandText, buildHeadline } from '../headline.ts';
import {
  describePatchSize,
  describePatchTests,
  leftOutItems,
  listReplyParts,
  reportedPatch,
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
    ...patchSections(run, paint),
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

function patchSections(run: Run, paint: Paint): TextSection[] {
  const suggestions = listNodes(run)
    .flatMap((node) => node.result?.offer ?? [])
    .map(({ reason, patch }): TextSection => [`Not applied: ${reason}`, diffText(patch, paint).split('\n')]);
  const patch = reportedPatch(run);
  if (!patch) return suggestions;
  const lines = [...diffText(patch, paint).split('\n'), '', oneLine(describePatchTests(run, patch))];
  return [[`Fix: ${describePatchSize(patch)}`, lines], ...suggestions];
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

const NODE_SYMBOLS: Record<NodeStatus | 'declined', [Colour, string]> = {
  pending: ['dim', '·'],
  running: ['cyan', '▸'],
  waiting: ['yellow', '?'],
  success: ['green', '✓'],
  failed: ['red', '✗'],
  skipped: ['dim', '-'],
  declined: ['dim', '-'],
  blocked: ['dim', '⊘'],
  cancelled: ['dim', '■'],
};

/** The title and all nodes. If `now` is given, the time of a running node includes its current attempt. */
export function progressLines(run: Run, paint: Paint, now?: number): string[] {
  return [titleLine(run, paint), ...listNodes(run).map((node) => nodeLine(run, node, paint, now))];
}

/** For output that cannot be redrawn. Each call of the returned function gives only the lines that are new. */
export function createProgressLog(paint: Paint): (run: Run) => string[] {
  const printedByRun = new Map<string, Map<string, string>>();
  return (run) => {
    const lines = printedByRun.has(run.id) ? [] : [titleLine(run, paint)];
    const printed = getOrCreate(printedByRun, run.id, () => new Map());
    for (const node of listNodes(run).filter((node) => node.status !== 'pending' && node.status !== 'running')) {
      // The duration changes when a node runs again, so a second result with the same status is printed too.
      const state = `${node.status} ${node.durationMs}`;
      if (printed.get(node.id) !== state) lines.push(nodeLine(run, node, paint));
      printed.set(node.id, state);
    }
    return lines;
  };
}

function titleLine({ plan, subject }: Run, paint: Paint): string {
  return `${paint('bold', plan.pipeline)} on ${oneLine(subject.branch)} at ${shortCommit(subject.head)}, against ${oneLine(subject.baseBranch)}`;
}

function nodeLine(run: Run, node: NodeState, paint: Paint, now?: number): string {
  const idWidth = Math.max(...run.plan.nodes.map(({ id }) => id.length));
  const status = isDeclinedOffer(node) ? 'declined' : node.status;
  const [colour, symbol] = NODE_SYMBOLS[status];
  const elapsed = node.durationMs + (node.startedAt && now ? now - node.startedAt : 0);
  const timeAndCost = node.attempt > 0 ? `${formatDuration(elapsed)} ${formatUsd(node.costUsd).padStart(8)}` : '';
  const summary = status === 'running' && node.attempt === 1 ? '' : oneLine(nodeSummary(node));
  return `  ${paint(colour, symbol)} ${node.id.padEnd(idWidth)}  ${paint(colour, status.padEnd(9))}${paint('dim', timeAndCost.padStart(20))}  ${summary}`.trimEnd();
}
