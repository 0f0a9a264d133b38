// A run as terminal text.
import { formatFindingSources } from '../../engine/findings/finding.ts';
import type { Patch } from '../../engine/patch.ts';
import { listNodes, type NodeState, type Run, reachedLimits, waitingGates } from '../../engine/run.ts';
import { collectFindings, finalVerdict } from '../../engine/verdict.ts';
import { abbreviateList, formatDuration, formatUsd, pluralize, shortCommit } from '../../text/format.ts';
import { oneLine, sanitizeText } from '../../text/plain.ts';
import { attachmentTexts } from '../attachments.ts';
import { failsWithoutFix, isDeclinedOffer, nodeSummary } from '../check-summary.ts';
import { answerWords, commandFor, headlineOf } from '../headline.ts';
import { proofLines, proofMark } from '../proof-text.ts';
import {
  describeBudgetLimit,
  describePatchSize,
  describePatchTests,
  formatLocation,
  isFixed,
  leftOutItems,
  reportedPatch,
  runNotes,
  runWarnings,
} from '../run-details.ts';
import { causeTexts } from '../verdict-text.ts';
import type { RunView } from '../view.ts';

export type Colour = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

/** Leaves the text as it is where there is no colour. */
export type Paint = (colour: Colour, text: string) => string;

const MARKS: Record<NodeState['status'], [Colour, string]> = {
  pending: ['dim', '·'],
  running: ['cyan', '▸'],
  waiting: ['yellow', '?'],
  success: ['green', '✓'],
  failed: ['red', '✗'],
  skipped: ['dim', '-'],
  blocked: ['dim', '⊘'],
  cancelled: ['dim', '■'],
};

const SEVERITY_COLOURS = { critical: 'red', high: 'red', medium: 'yellow', low: 'dim' } as const;
const MAX_FINDINGS = 50;
const LOG_LINES = 25;

/** One node on one line. `now` makes a running node's time tick. */
export function nodeLine(run: Run, node: NodeState, paint: Paint, now?: number): string {
  const width = Math.max(...run.plan.nodes.map(({ id }) => id.length));
  const [colour, mark] = MARKS[isDeclinedOffer(node) ? 'skipped' : node.status];
  const elapsed = node.durationMs + (node.startedAt && now ? now - node.startedAt : 0);
  const figures =
    node.attempt > 0
      ? `${formatDuration(elapsed).padStart(11)} ${formatUsd(node.costUsd).padStart(8)}`
      : ' '.repeat(20);
  const status = (isDeclinedOffer(node) ? 'declined' : node.status).padEnd(9);
  const summary = node.status === 'running' && node.attempt === 1 ? '' : oneLine(nodeSummary(node));
  return `  ${paint(colour, mark)} ${node.id.padEnd(width)}  ${paint(colour, status)}${paint('dim', figures)}  ${summary}`.trimEnd();
}

export function titleLine({ plan, subject }: Run, paint: Paint): string {
  return `${paint('bold', plan.pipeline)} on ${oneLine(subject.branch)} at ${shortCommit(subject.head)}, against ${oneLine(subject.baseBranch)}`;
}

/** The title and one line for each node. `now` adds the elapsed time of running nodes. */
export function progressLines(run: Run, paint: Paint, now?: number): string[] {
  return [titleLine(run, paint), ...listNodes(run).map((node) => nodeLine(run, node, paint, now))];
}

export function diffText(patch: Patch, paint: Paint): string {
  const lines = sanitizeText(patch.preview)
    .trimEnd()
    .split('\n')
    .filter((line) => !/^(index |diff --git )/.test(line));
  const colourOf = (line: string): Colour | undefined =>
    /^(\+\+\+|---) /.test(line) ? 'bold' : ({ '+': 'green', '-': 'red', '@': 'cyan' } as const)[line.charAt(0) as '+'];
  const painted = lines.map((line) => {
    const colour = colourOf(line);
    return colour ? paint(colour, line) : line;
  });
  return [
    ...painted,
    ...(patch.cut
      ? [
          `[truncated; it changes ${oneLine(
            abbreviateList(
              patch.files.map((file) => file.path),
              40,
            ),
          )}]`,
        ]
      : []),
  ].join('\n');
}

/** What follows the lines of the nodes. The verdict comes last, where the eye rests. `advice` replaces its next step. */
export function runReportText(view: RunView, paint: Paint, advice?: string): string {
  const { run } = view;
  const nodes = listNodes(run);
  const section = (title: string, lines: string[]): string[] =>
    lines.length > 0 ? [[paint('bold', title), ...lines.map((line) => `  ${line}`.trimEnd())].join('\n')] : [];
  const findings = collectFindings(nodes);
  const findingLines = findings.slice(0, MAX_FINDINGS).map((finding) => {
    const origin = paint('dim', oneLine(formatFindingSources(finding)));
    const fixed = isFixed(run, finding) ? paint('green', ' (fixed)') : '';
    return `${paint(SEVERITY_COLOURS[finding.severity], finding.severity.padEnd(8))} ${oneLine(formatLocation(finding))}  ${oneLine(finding.message)}  ${origin}${proofMark(finding)}${fixed}`;
  });
  const patch = reportedPatch(run);
  const gates = waitingGates(run);
  const { outcome, verdict, next } = headlineOf(run, 'above');
  const colour = outcome === 'passed' ? 'green' : outcome === 'failed' ? 'red' : 'yellow';
  return [
    ...nodes
      .filter(
        (node) =>
          node.result?.log?.trim() &&
          (node.status === 'failed' || failsWithoutFix(node) || node.result.logIsDocument || node.model),
      )
      .flatMap(({ id, result }) =>
        section(
          `Output of ${id}`,
          sanitizeText(result?.log ?? '')
            .trimEnd()
            .split('\n')
            .slice(result?.logIsDocument ? 0 : -LOG_LINES),
        ),
      ),
    ...attachmentTexts(nodes).flatMap(([title, lines]) => section(title, lines)),
    ...section('Findings', [
      ...findingLines,
      ...(findings.length > MAX_FINDINGS ? [`and ${findings.length - MAX_FINDINGS} more; --json prints all`] : []),
    ]),
    ...findings.flatMap((finding) => section(`Proof of ${oneLine(formatLocation(finding))}`, proofLines(finding))),
    ...(patch
      ? section(`Fix: ${describePatchSize(patch)}`, [
          ...diffText(patch, paint).split('\n'),
          '',
          oneLine(describePatchTests(run, patch)),
        ])
      : []),
    ...nodes.flatMap(({ result }) =>
      result?.offer
        ? section(`Not applied: ${oneLine(result.offer.reason)}`, diffText(result.offer.patch, paint).split('\n'))
        : [],
    ),
    ...section(
      'Dropped from the fix',
      nodes
        .flatMap((node) => node.result?.dropped ?? [])
        .map(({ paths, title, reason }) => oneLine(`${abbreviateList(paths)}  ${title} — ${reason}`)),
    ),
    ...section(
      'Left out',
      leftOutItems(run).map(({ what, reason }) => oneLine(`${what}: ${reason}`)),
    ),
    ...section(
      'Notes',
      [
        ...runNotes(run),
        ...nodes.flatMap((node) =>
          node.result?.discarded?.length
            ? [`${node.id}: ${pluralize(node.result.discarded.length, 'finding')} did not hold on a second look.`]
            : [],
        ),
      ].map(oneLine),
    ),
    ...section('Warnings', runWarnings(view).map(oneLine)),
    ...causeTexts(finalVerdict(run)).flatMap(([title, lines]) => section(title, lines)),
    ...section('Waiting', [
      ...reachedLimits(run).map(({ budgetLimit, node }) => describeBudgetLimit(budgetLimit, node)),
      ...gates.flatMap(({ gate }) => gate.reasons.map(oneLine)),
      ...(gates.length > 1
        ? gates.map((node) => `${node.id}: ${commandFor(run, `approve ${answerWords(run, node)}`)}`)
        : []),
    ]),
    `${paint(colour, `${oneLine(verdict)}.`)} ${oneLine(advice ?? next)} ${paint('dim', `(${formatDuration(run.durationMs)}, ${formatUsd(run.costUsd)})`)}`,
  ].join('\n\n');
}

export function textTable(headings: string[], rows: string[][], paint: Paint): string {
  const all = [headings.map((heading) => heading.replace(/:$/, '')), ...rows.map((row) => row.map(oneLine))];
  const widths = headings.map((_, index) => Math.max(...all.map((row) => row[index]?.length ?? 0)));
  const lines = all.map((row) =>
    row
      .map((cell, index) => cell[headings[index]?.endsWith(':') ? 'padStart' : 'padEnd'](widths[index] ?? 0))
      .join('  ')
      .trimEnd(),
  );
  return lines.map((line, index) => (index === 0 ? paint('dim', line) : line)).join('\n');
}
