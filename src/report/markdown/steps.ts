// The folded part of a report that says how the run went: each node's result, time and cost, the notes and the graph.

import { unique } from '../../collections.ts';
import { listNodes, type NodeStatus, type Run } from '../../engine/run.ts';
import { formatDuration, formatUsd } from '../../text/format.ts';
import {
  bulletList,
  detailsBlock,
  escapeAndTruncate,
  escapeMarkdown,
  inlineCode,
  joinMarkdownBlocks,
  markdownTable,
} from '../../text/markdown.ts';
import { failsWithoutFix, isDeclinedOffer, nodeSummary } from '../check-summary.ts';
import { runNotes, stepsTitle } from '../run-details.ts';
import { mermaidGraph } from './graph.ts';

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

/** The section is open while the run is in progress, because there is nothing else to read then. */
export function stepsSection(run: Run, { graph }: { graph: boolean }): string {
  const notes = runNotes(run)
    .filter((note) => !run.notices.includes(note))
    .map((note) => escapeAndTruncate(note, 800));
  const body = joinMarkdownBlocks([
    nodeTable(run),
    bulletList([`The run's id is ${inlineCode(run.id)}.`, ...notes], 4000),
    graph && mermaidGraph(listNodes(run)),
  ]);
  return detailsBlock(stepsTitle(run), body, { open: run.status === 'running' });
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
  const hiddenNote = hiddenCount > 0 ? `${hiddenCount} more steps are not listed` : '';
  rows.push(['**Total**', '', hiddenNote, `**${time(run.durationMs)}**`, `**${cost(run.costUsd)}**`]);
  return markdownTable(['Step', 'Status', 'Result', 'Time:', 'Cost:'], rows);
}
