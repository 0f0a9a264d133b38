// Draws nodes and their dependencies as a Mermaid diagram.

import { unique } from '../../collections.ts';
import type { NodeStatus } from '../../engine/run.ts';
import type { PlanNode } from '../../pipeline/plan/plan.ts';
import { detailsBlock, exactCodeBlock } from '../../text/markdown.ts';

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
