import { listNodes, type NodeState, type Run, waitingGates } from '../../engine/run.ts';
import { collectFindings, finalVerdict, findProposedPullRequest, findPushedCommit } from '../../engine/verdict.ts';
import { formatUsd, shortCommit } from '../../text/format.ts';
import {
  bulletList,
  detailsBlock,
  escapeAndTruncate,
  escapeMarkdown,
  inlineCode,
  joinMarkdownBlocks,
  MAX_BODY_BYTES,
} from '../../text/markdown.ts';
import { attachmentSections } from '../attachments.ts';
import { type CheckConclusion, failsWithoutFix } from '../check-summary.ts';
import { headlineOf } from '../headline.ts';
import { describePatchTests, leftOutItems, reportedPatch, runNotes, runWarnings } from '../run-details.ts';
import { causeSections } from '../verdict-text.ts';
import type { RunView } from '../view.ts';
import { findingSections, followUpSections, type Link, proofSections } from './findings.ts';
import { mermaidGraph } from './graph.ts';
import {
  ceilingSection,
  doubtSection,
  droppedSection,
  gateSection,
  leftOutSection,
  nodeTable,
  outputSection,
  patchBlock,
} from './sections.ts';

export interface ReportOptions {
  link?: Link;
  /** What the entrance has to add about a pushed fix. */
  afterPush?: string;
  /** False where Mermaid is not drawn. */
  graph?: boolean;
}

const ICONS: Record<CheckConclusion, string> = {
  success: '✅',
  failure: '❌',
  neutral: '➖',
  skipped: '➖',
  cancelled: '⏹️',
  action_required: '🟡',
};

export function commentMarker(pipeline: string): string {
  return `<!-- sluice:${pipeline} -->`;
}

export function headlineLine(run: Run): string {
  const { conclusion, outcome, verdict, next } = headlineOf(run, 'below');
  const icon = outcome === 'unchecked' ? '🚧' : conclusion ? ICONS[conclusion] : '🔵';
  return `${icon} **${escapeAndTruncate(verdict)}.** ${escapeAndTruncate(next)}`;
}

/** The whole report of a run, as the comment, the run's check and the job summary show it. Most needed first. */
export function renderReport(view: RunView, { link, afterPush, graph = true }: ReportOptions = {}): string {
  const { run } = view;
  const nodes = listNodes(run);
  const notes = runNotes(run);
  const diagram = graph && mermaidGraph(nodes);
  const speaks = (node: NodeState): boolean =>
    node.status === 'failed' ||
    failsWithoutFix(node) ||
    Boolean(node.result?.dropped || node.result?.logIsDocument || (node.model && node.result?.log));
  const footer = [
    `Sluice · ${inlineCode(run.plan.pipeline)} on ${shortCommit(run.subject.head)}`,
    escapeMarkdown(`this run ${formatUsd(run.costUsd)} of ${formatUsd(view.limitUsd)}`),
    escapeMarkdown(`${run.subject.pull ? 'this pull request' : 'all runs'} ${formatUsd(view.subjectUsd)}`),
    '`/sluice help`',
  ];
  const body = joinMarkdownBlocks(
    [
      headlineLine(run),
      ...causeSections(finalVerdict(run), link),
      nodeTable(run),
      ...runWarnings(view).map((warning) => `> ⚠️ ${escapeAndTruncate(warning, 1000)}`),
      ceilingSection(run),
      ...findingSections(run, collectFindings(nodes), link),
      ...followUpSections(run),
      ...attachmentSections(nodes),
      ...fixSections(run, afterPush),
      droppedSection(nodes),
      ...proofSections(collectFindings(nodes)),
      leftOutSection(leftOutItems(run)),
      ...nodes.filter(speaks).map((node) => outputSection(node, 4000)),
      doubtSection(nodes),
      notes.length > 0 &&
        detailsBlock(
          'Notes',
          bulletList(
            notes.map((note) => escapeAndTruncate(note, 800)),
            4000,
          ),
          { open: run.notices.length > 0 },
        ),
      diagram && detailsBlock('Pipeline', diagram),
    ],
    MAX_BODY_BYTES - 1000,
  );
  return `${body}\n\n<sub>${footer.join(' · ')}</sub>`;
}

function fixSections(run: Run, afterPush: string | undefined): (string | undefined)[] {
  const gates = run.stop ? [] : waitingGates(run);
  const patch = reportedPatch(run);
  const pushed = findPushedCommit(run);
  const proposed = findProposedPullRequest(run);
  if (proposed)
    return [
      patchBlock(proposed.patch, 'Proposed'),
      `${escapeAndTruncate(describePatchTests(run, proposed.patch), 1000)} It is in #${proposed.number}.`,
    ];
  const offers = listNodes(run).flatMap((node) => node.result?.offer ?? []);
  const own =
    patch &&
    run.status !== 'running' &&
    !gates.some(({ gate }) => gate.patch) &&
    !offers.some((offer) => offer.patch.tree === patch.tree);
  return [
    ...gates.map((node) => gateSection(run, node)),
    own
      ? [
          patchBlock(patch, pushed ? `Pushed as ${shortCommit(pushed.commit)}` : 'Not pushed'),
          escapeAndTruncate([describePatchTests(run, patch), pushed && afterPush].filter(Boolean).join(' '), 1000),
        ].join('\n\n')
      : undefined,
    ...offers.map(
      (offer) =>
        `${patchBlock(offer.patch, 'Suggested')}\n\n${escapeAndTruncate(`Sluice does not push this: ${offer.reason}. ${describePatchTests(run, offer.patch)}`, 1000)}`,
    ),
  ];
}
