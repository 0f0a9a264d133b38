import type { NodeStatus } from '../../engine/run.ts';
import type { PlanNode } from '../../pipeline/plan/plan.ts';
import { exactCodeBlock } from '../../text/markdown.ts';

const COLOURS: Record<NodeStatus, string> = {
  pending: 'fill:#f6f8fa,stroke:#8c959f',
  running: 'fill:#ddf4ff,stroke:#0969da',
  waiting: 'fill:#fff8c5,stroke:#9a6700',
  success: 'fill:#dafbe1,stroke:#1a7f37',
  failed: 'fill:#ffebe9,stroke:#cf222e',
  skipped: 'fill:#eaeef2,stroke:#8c959f',
  blocked: 'fill:#eaeef2,stroke:#cf222e,stroke-dasharray:4',
  cancelled: 'fill:#eaeef2,stroke:#57606a,stroke-dasharray:4',
};

/** A larger graph cannot be read, and GitHub may refuse to draw it. */
const MAX_NODES = 60;

export function mermaidGraph(
  nodes: readonly (Pick<PlanNode, 'id' | 'dependsOn' | 'fallbackFor' | 'loop'> & { status?: NodeStatus })[],
): string | undefined {
  if (nodes.length > MAX_NODES) return undefined;
  // An id such as `end` is a word of Mermaid's own, so nodes go by number and the id is only a label.
  const names = new Map(nodes.map((node, index) => [node.id, `n${index}`]));
  const statuses = new Set(nodes.map((node) => node.status ?? 'pending'));
  const lines = [
    'flowchart LR',
    ...nodes.map(({ id, status = 'pending' }) => `  ${names.get(id)}["${id.replace(/[^\w .-]/g, ' ')}"]:::${status}`),
    ...nodes.flatMap((node) =>
      node.dependsOn.map(
        (id) => `  ${names.get(id)} ${id === node.fallbackFor ? '-.->' : '-->'} ${names.get(node.id)}`,
      ),
    ),
    ...nodes.flatMap(
      ({ id, loop }) => loop?.targets.map((to) => `  ${names.get(id)} -. loop .-> ${names.get(to)}`) ?? [],
    ),
    ...[...statuses].map((status) => `  classDef ${status} ${COLOURS[status]},color:#1f2328`),
  ];
  return exactCodeBlock(lines.join('\n'), 'mermaid');
}
