// The full report of a run in Markdown. The pull-request comment, the run's check run and the job summary all show it.

import { unique } from '../../collections.ts';
import type { Patch } from '../../engine/patch.ts';
import { listNodes, type NodeState, type NodeStatus, type Run, waitingGates } from '../../engine/run.ts';
import { collectFindings, finalVerdict, findProposedPullRequest, findPushedCommit } from '../../engine/verdict.ts';
import { renderAttachmentBody, renderChecklist } from '../../text/attachment.ts';
import { formatDuration, formatUsd, shortCommit } from '../../text/format.ts';
import {
  bulletList,
  detailsBlock,
  escapeAndTruncate,
  escapeMarkdown,
  inlineCode,
  joinMarkdownBlocks,
  MAX_BODY_BYTES,
  markdownTable,
} from '../../text/markdown.ts';
import { describeReachedLimits } from '../budget-text.ts';
import { type CheckConclusion, failsWithoutFix, isDeclinedOffer, nodeSummary } from '../check-summary.ts';
import { buildHeadline } from '../headline.ts';
import {
  describePatchTests,
  leftOutItems,
  reportedPatch,
  runNotes,
  runWarnings,
  shouldShowOutput,
} from '../run-details.ts';
import type { RunView } from '../view.ts';
import type { FileUrl } from './finding-parts.ts';
import {
  causeSections,
  discardedFindingsSection,
  findingSections,
  previousFindingsSections,
  proofSection,
  uncertainFindingsSection,
} from './findings.ts';
import {
  droppedFixesSection,
  gateSection,
  leftOutSection,
  mermaidGraph,
  outputSection,
  patchSection,
  pipelineGraphSection,
} from './sections.ts';

/** What differs between the places that show a report. */
export interface ReportOptions {
  link?: FileUrl;
  /** Text that the entry point adds after a pushed fix. */
  afterPush?: string;
  /** Set to false where GitHub does not render Mermaid diagrams. */
  graph?: boolean;
}

const CONCLUSION_ICONS: Record<CheckConclusion | 'running', string> = {
  running: '🔵',
  success: '✅',
  failure: '❌',
  neutral: '➖',
  skipped: '➖',
  cancelled: '⏹️',
  action_required: '🟡',
};

const NODE_ICONS: Record<NodeStatus, string> = {
  pending: '⚪',
  running: '🔵',
  waiting: '🟡',
  success: '✅',
  failed: '❌',
  skipped: '➖',
  blocked: '⛔',
  cancelled: '⏹️',
};

const MAX_TABLE_ROWS = 80;
const FOOTER_BYTES = 1000;

/** The hidden line by which Sluice finds a pipeline's comment again. Do not change its format. */
export function commentMarker(pipeline: string): string {
  return `<!-- sluice:${pipeline} -->`;
}

export function headlineMarkdown(run: Run): string {
  const { conclusion = 'running', outcome, title, nextStep } = buildHeadline(run, 'below');
  const icon = outcome === 'unchecked' ? '🚧' : CONCLUSION_ICONS[conclusion];
  return `${icon} **${escapeAndTruncate(title)}.** ${escapeAndTruncate(nextStep)}`.trimEnd();
}

export function footerMarkdown(pipeline: string, head: string, ...details: string[]): string {
  return `<sub>${['Sluice', `${inlineCode(pipeline)} on ${shortCommit(head)}`, ...details].join(' · ')}</sub>`;
}

/** The most important sections come first, because later ones are left out if the report is too large for GitHub. */
export function renderReport(view: RunView, { link, afterPush, graph = true }: ReportOptions = {}): string {
  const { run } = view;
  const nodes = listNodes(run);
  const findings = collectFindings(nodes);
  const limits = describeReachedLimits(run).map((limit) => escapeAndTruncate(limit));
  const notes = runNotes(run).map((note) => escapeAndTruncate(note, 800));
  const sections = [
    headlineMarkdown(run),
    ...causeSections(finalVerdict(run).assessments, link),
    nodeTable(run),
    ...runWarnings(view).map((warning) => `> ⚠️ ${escapeAndTruncate(warning, 1000)}`),
    limits.length > 0 && `**Budget**\n\n${bulletList(limits, 2000)}`,
    ...findingSections(run, findings, link),
    ...previousFindingsSections(run),
    ...attachmentSections(nodes),
    ...fixSections(run, afterPush),
    droppedFixesSection(nodes),
    uncertainFindingsSection(nodes, link),
    ...findings.map(proofSection),
    leftOutSection(leftOutItems(run)),
    ...nodes.filter((node) => shouldShowOutput(node) || node.result?.dropped).map((node) => outputSection(node, 4000)),
    discardedFindingsSection(nodes),
    notes.length > 0 && detailsBlock('Notes', bulletList(notes, 4000), { open: run.notices.length > 0 }),
    graph && pipelineGraphSection(nodes),
  ];
  const footer = footerMarkdown(
    run.plan.pipeline,
    run.subject.head,
    escapeMarkdown(`this run ${formatUsd(run.costUsd)} of ${formatUsd(view.limitUsd)}`),
    escapeMarkdown(`${run.subject.pull ? 'this pull request' : 'all runs'} ${formatUsd(view.subjectUsd)}`),
    '`/sluice help`',
  );
  return `${joinMarkdownBlocks(sections, MAX_BODY_BYTES - FOOTER_BYTES)}\n\n${footer}`;
}

/** If there are too many nodes for the table, failed and waiting nodes are listed first. */
function nodeTable(run: Run): string {
  const nodes = listNodes(run);
  const hiddenCount = nodes.length - MAX_TABLE_ROWS;
  const important = nodes.filter(({ status }) => status === 'failed' || status === 'waiting');
  const shown = hiddenCount > 0 ? unique([...important, ...nodes]).slice(0, MAX_TABLE_ROWS) : nodes;
  const time = (ms: number): string => formatDuration(ms).replaceAll(' ', '&nbsp;');
  const cost = (usd: number): string => escapeMarkdown(formatUsd(usd));
  const rows = shown.map((node) => {
    const icon = failsWithoutFix(node) ? '⚠️' : NODE_ICONS[node.status];
    const started = node.attempt > 0;
    return [
      inlineCode(node.id),
      isDeclinedOffer(node) ? '➖&nbsp;declined' : `${icon}&nbsp;${node.status}`,
      escapeAndTruncate(nodeSummary(node), 160),
      started && node.status !== 'running' ? time(node.durationMs) : '',
      started ? cost(node.costUsd) : '',
    ];
  });
  const hiddenNote = hiddenCount > 0 ? `${hiddenCount} more nodes are not listed` : '';
  rows.push(['**Total**', '', hiddenNote, `**${time(run.durationMs)}**`, `**${cost(run.costUsd)}**`]);
  return markdownTable(['Node', 'Status', 'Result', 'Time:', 'Cost:'], rows);
}

/** Shows attachments, such as a plan, and task checklists. An attachment that needed approval is collapsed once approved. */
export function attachmentSections(nodes: NodeState[]): (string | undefined)[] {
  const approved = nodes.some((node) => node.result?.approved);
  return nodes.flatMap(({ id, result, progress }) => {
    const checklist = progress && `**${inlineCode(id)}**\n\n${renderChecklist(progress.items)}`;
    if (!result?.attachment) return checklist;
    const { title, digest, graph } = result.attachment;
    const body = [renderAttachmentBody(result.attachment), graph && mermaidGraph(graph)].filter(Boolean).join('\n\n');
    return [detailsBlock(title, body, { open: !(digest && approved) }), checklist];
  });
}

/** Shows each patch once: in a new pull request, at a waiting gate, pushed, not pushed, or only suggested. */
export function fixSections(run: Run, afterPush = ''): string[] {
  const section = (patch: Patch, title: string, { before = '', after = '' } = {}): string =>
    `${patchSection(patch, title)}\n\n${escapeAndTruncate(before + describePatchTests(run, patch) + after, 1000)}`;
  const proposed = findProposedPullRequest(run);
  if (proposed) return [`${section(proposed.patch, 'Proposed')} It is in #${proposed.number}.`];
  const gates = run.stop ? [] : waitingGates(run);
  const offers = listNodes(run).flatMap((node) => node.result?.offer ?? []);
  const sections = gates.map((node) => gateSection(run, node));

  const patch = reportedPatch(run);
  const shownElsewhere =
    gates.some(({ gate }) => gate.patch) || offers.some((offer) => offer.patch.tree === patch?.tree);
  if (patch && run.status !== 'running' && !shownElsewhere) {
    const pushed = findPushedCommit(run);
    if (pushed) sections.push(section(patch, `Pushed as ${shortCommit(pushed.commit)}`, { after: ` ${afterPush}` }));
    else sections.push(section(patch, run.plan.request && run.stop?.replaced ? 'The patch' : 'Not pushed'));
  }
  for (const { patch, reason } of offers) {
    sections.push(section(patch, 'Suggested', { before: `Sluice does not push this: ${reason}. ` }));
  }
  return sections;
}
