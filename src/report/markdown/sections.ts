// Sections that several reports show. Each function returns a complete Markdown block, or undefined if it has nothing
// to show.

import { unique } from '../../collections.ts';
import { testResultForTree } from '../../engine/fixes.ts';
import { gateExpiryTime } from '../../engine/gate.ts';
import type { Patch } from '../../engine/patch.ts';
import type { Omission } from '../../engine/result.ts';
import { listNodes, type NodeState, type NodeStatus, type Run, type WaitingGate } from '../../engine/run.ts';
import type { PlanNode } from '../../pipeline/plan/plan.ts';
import { abbreviateList, formatTimestamp, pluralize } from '../../text/format.ts';
import {
  bulletList,
  codeBlock,
  detailsBlock,
  escapeAndTruncate,
  exactCodeBlock,
  inlineCode,
  joinMarkdownBlocks,
} from '../../text/markdown.ts';
import { sanitizeText, truncateEnd, truncateStart } from '../../text/plain.ts';
import { describeFixChoice } from '../fix-choice.ts';
import { approveCommandText, gateFlag } from '../headline.ts';
import { describePatchSize, describePatchTests, describeTruncatedDiff, displayedDiff } from '../run-details.ts';

const SHORT_PATCH_LINES = 40;

export function patchSection(patch: Patch, title: string, { openIfShort = false } = {}): string {
  const fullDiff = displayedDiff(patch);
  const diff = truncateEnd(fullDiff, 20_000);
  const body = joinMarkdownBlocks([
    codeBlock(diff, 'diff'),
    (patch.cut || diff !== fullDiff) && `_${escapeAndTruncate(describeTruncatedDiff(patch), 3000)}_`,
  ]);
  const open = openIfShort && diff.split('\n').length <= SHORT_PATCH_LINES;
  return detailsBlock(`${title}: ${describePatchSize(patch)}`, body, { open });
}

export function gateSection(run: Run, node: WaitingGate): string {
  const { id, gate } = node;
  const { patch } = gate;
  const expiry = gateExpiryTime(gate);
  const approvers = gate.approvers.join(', ') || 'anyone with write access';
  const sentences = [
    // If the patch is untested, the gate's reasons already say so.
    patch && testResultForTree(listNodes(run), patch.tree).outcome !== 'untested' && describePatchTests(run, patch),
    ...gate.reasons,
    `It needs ${pluralize(gate.requiredApprovals, 'approval')} from ${approvers}${gate.allowAuthor ? '' : ', but not the author'}.`,
    gate.approvals.length > 0 && `Approved so far by ${gate.approvals.join(', ')}.`,
    expiry !== undefined && `It expires at ${formatTimestamp(expiry)}.`,
  ];
  return [
    patch ? patchSection(patch, `Fix ready at ${id}`, { openIfShort: true }) : `**${inlineCode(id)} is waiting.**`,
    escapeAndTruncate(sentences.filter(Boolean).join(' '), 2000),
    'To approve, add the label `sluice:approve` or comment:',
    codeBlock(approveCommandText(run, node)),
    `To decline, comment \`/sluice reject${run.plan.request ? ` ${gate.digest}` : gateFlag(run, node)} REASON\`.`,
    ...fixChoiceBlocks(run, node),
  ].join('\n\n');
}

const MAX_NUMBERED_FIXES = 50;

function fixChoiceBlocks(run: Run, node: WaitingGate): string[] {
  const choice = describeFixChoice(run, node);
  if (!choice) return [];
  const { fixes, command } = choice;
  const items = fixes.slice(0, MAX_NUMBERED_FIXES).map((fix, index) => `${index + 1}. ${escapeAndTruncate(fix, 200)}`);
  const list = [items.join('\n'), fixes.length > items.length && `… and ${fixes.length - items.length} more`];
  const heading = `To take only some of these ${fixes.length} fixes, give their numbers, as in ${inlineCode(command)}.`;
  const body = joinMarkdownBlocks(list);
  return [heading, fixes.length > 10 ? detailsBlock('The fixes', body) : body];
}

export function droppedFixesSection(nodes: NodeState[]): string | undefined {
  const dropped = nodes.flatMap((node) => node.result?.dropped ?? []);
  const items = dropped.map(
    ({ title, paths, reason }) =>
      `${inlineCode(abbreviateList(paths))} ${escapeAndTruncate(title, 200)} — ${escapeAndTruncate(reason, 400)}`,
  );
  return items.length > 0 ? `**Dropped from the fix**\n\n${bulletList(items, 5000)}` : undefined;
}

/** An error message up to this length fits in the table of nodes, so the output section does not repeat it. */
const SHORT_ERROR_LENGTH = 150;

/** Shows a node's error message, and its log. A document is shown from its start, and any other log from its end. */
export function outputSection({ id, result }: NodeState, maxLogBytes: number): string | undefined {
  const { failure, log = '', logIsDocument } = result ?? {};
  const error = failure && failure.message.length > SHORT_ERROR_LENGTH && escapeAndTruncate(failure.message, 3000);
  const logBlock = logIsDocument
    ? codeBlock(truncateEnd(log, 20_000), 'markdown')
    : codeBlock(truncateStart(sanitizeText(log), maxLogBytes));
  const body = joinMarkdownBlocks([error, log.trim() && logBlock]);
  return body ? detailsBlock(`Output of ${id}`, body, { open: Boolean(error) }) : undefined;
}

export function leftOutSection(omissions: Omission[]): string | undefined {
  if (omissions.length === 0) return undefined;
  const items = omissions.map(
    ({ what, reason }) => `${escapeAndTruncate(what, 2500)}: ${escapeAndTruncate(reason, 500)}`,
  );
  const list = bulletList(items, 9000);
  return list.length > 700
    ? detailsBlock(`Left out: ${pluralize(items.length, 'item')}`, list)
    : `**Left out**\n\n${list}`;
}

const GRAPH_COLOURS: Record<NodeStatus, string> = {
  pending: 'fill:#f6f8fa,stroke:#8c959f',
  running: 'fill:#ddf4ff,stroke:#0969da',
  waiting: 'fill:#fff8c5,stroke:#9a6700',
  success: 'fill:#dafbe1,stroke:#1a7f37',
  failed: 'fill:#ffebe9,stroke:#cf222e',
  skipped: 'fill:#eaeef2,stroke:#8c959f',
  blocked: 'fill:#eaeef2,stroke:#cf222e,stroke-dasharray:4',
  cancelled: 'fill:#eaeef2,stroke:#57606a,stroke-dasharray:4',
};

/** A larger graph is unreadable, and GitHub may refuse to render it. */
const MAX_GRAPH_NODES = 60;

type GraphNode = Pick<PlanNode, 'id' | 'dependsOn' | 'fallbackFor' | 'loop'> & { status?: NodeStatus };

/** Returns undefined if the graph is too large. */
export function mermaidGraph(nodes: readonly GraphNode[]): string | undefined {
  if (nodes.length > MAX_GRAPH_NODES) return undefined;
  // A node id could be a Mermaid keyword, such as `end`. Nodes are therefore numbered, and the id is only their label.
  const names = new Map(nodes.map((node, index) => [node.id, `n${index}`]));
  const edge = (from: string, arrow: string, to: string): string => `${names.get(from)} ${arrow} ${names.get(to)}`;
  const statuses = unique(nodes.map((node) => node.status ?? 'pending'));
  const lines = [
    'flowchart LR',
    ...nodes.map(({ id, status = 'pending' }) => `${names.get(id)}["${id.replace(/[^\w .-]/g, ' ')}"]:::${status}`),
    ...nodes.flatMap(({ id, dependsOn, fallbackFor }) =>
      dependsOn.map((from) => edge(from, from === fallbackFor ? '-.->' : '-->', id)),
    ),
    ...nodes.flatMap(({ id, loop }) => loop?.targets.map((to) => edge(id, '-. loop .->', to)) ?? []),
    ...statuses.map((status) => `classDef ${status} ${GRAPH_COLOURS[status]},color:#1f2328`),
  ];
  return exactCodeBlock(lines.join('\n  '), 'mermaid');
}

export function pipelineGraphSection(nodes: readonly GraphNode[]): string | undefined {
  const graph = mermaidGraph(nodes);
  return graph && detailsBlock('Pipeline', graph);
}
