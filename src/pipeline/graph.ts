import type { PipelineNode } from './pipeline.ts';

type Vertex = Pick<PipelineNode, 'id' | 'dependsOn' | 'fallbackFor'>;

interface Ordering {
  /** Ids, each after all that it waits for, and otherwise as given. */
  order: string[];
  /** Each starts and ends with the same id, and each id in it waits for the next. */
  cycles: string[][];
}

/** Marks the moment at which a node and its fallbacks have all ended. It cannot be part of an id. */
const SETTLED = '\0';
const MOST_CYCLES = 20;

/** A depth-first walk with its own stack, linear in nodes and dependencies. Unknown dependencies are passed over. */
export function orderNodes(nodes: readonly Vertex[]): Ordering {
  const waitsFor = waitingGraph(nodes);
  const order: string[] = [];
  const cycles: string[][] = [];
  const depths = new Map<string, number | 'done'>();
  const trail: { key: string; next: number }[] = [];
  const enter = (key: string): void => {
    depths.set(key, trail.length);
    trail.push({ key, next: 0 });
  };

  for (const { id } of nodes) {
    if (!depths.has(id)) enter(id);
    for (let top = trail.at(-1); top; top = trail.at(-1)) {
      const target = waitsFor.get(top.key)?.[top.next++];
      const depth = target === undefined ? undefined : depths.get(target);
      if (target === undefined) {
        trail.pop();
        depths.set(top.key, 'done');
        if (isNode(top.key)) order.push(top.key);
      } else if (depth === undefined) {
        if (waitsFor.has(target)) enter(target);
      } else if (depth !== 'done' && cycles.length < MOST_CYCLES) {
        const ids = trail
          .slice(depth)
          .map(({ key }) => key)
          .filter(isNode);
        if (ids[0] !== undefined) cycles.push([...ids, ids[0]]);
      }
    }
  }
  return { order, cycles };
}

function isNode(key: string): boolean {
  return !key.startsWith(SETTLED);
}

/** The dependents of a failed node wait for its fallbacks, so a fallback that needs one of them would wait for ever. */
function waitingGraph(nodes: readonly Vertex[]): Map<string, string[]> {
  const graph = new Map(nodes.map(({ id }) => [SETTLED + id, [id]]));
  for (const { id, dependsOn, fallbackFor } of nodes) {
    graph.set(
      id,
      dependsOn.map((other) => (other === fallbackFor ? other : SETTLED + other)),
    );
    if (fallbackFor !== undefined) graph.get(SETTLED + fallbackFor)?.push(SETTLED + id);
  }
  return graph;
}

/** A test of whether one node is an ancestor of another, for nodes that each come after their dependencies. */
export function createAncestorTest(ordered: readonly Vertex[]): (ancestor: string, of: string) => boolean {
  const bits = new Map(ordered.map(({ id }, index) => [id, 1n << BigInt(index)]));
  const ancestors = new Map<string, bigint>();
  for (const { id, dependsOn } of ordered) {
    const inherited = dependsOn.reduce(
      (all, other) => all | (ancestors.get(other) ?? 0n) | (bits.get(other) ?? 0n),
      0n,
    );
    ancestors.set(id, inherited);
  }
  return (ancestor, of) => ((ancestors.get(of) ?? 0n) & (bits.get(ancestor) ?? 0n)) !== 0n;
}

/** The ordered nodes less those that `drop` picks, whose dependents take over their dependencies. */
export function withoutNodes<Node extends Vertex>(ordered: readonly Node[], drop: (node: Node) => boolean): Node[] {
  const replacements = new Map<string, string[]>();
  return ordered.flatMap((node) => {
    const dependsOn = [...new Set(node.dependsOn.flatMap((id) => replacements.get(id) ?? [id]))];
    if (!drop(node)) return [{ ...node, dependsOn }];
    replacements.set(node.id, dependsOn);
    return [];
  });
}
