import type { Plan } from '../pipeline/plan/plan.ts';

/** The order that a plan imposes. Beyond `dependsOn`, whoever waits for a node waits for its fallbacks too. */
export interface NodeGraph {
  parents(id: string): readonly string[];
  children(id: string): readonly string[];
  fallbacks(id: string): readonly string[];
  /** Every ancestor comes after its own ancestors. */
  ancestors(id: string): string[];
  /** The given nodes and all that follows them. */
  downstream(ids: readonly string[]): Set<string>;
}

export function buildNodeGraph(plan: Plan): NodeGraph {
  const lists = (): Map<string, string[]> => new Map(plan.nodes.map((node) => [node.id, []]));
  const [parents, children, fallbacks] = [lists(), lists(), lists()];
  for (const node of plan.nodes) if (node.fallbackFor) fallbacks.get(node.fallbackFor)?.push(node.id);
  for (const node of plan.nodes) {
    const awaited = node.dependsOn.flatMap((id) => (id === node.fallbackFor ? [id] : [...reach([id], fallbacks)]));
    for (const id of new Set(awaited)) {
      parents.get(node.id)?.push(id);
      children.get(id)?.push(node.id);
    }
  }
  return {
    parents: (id) => parents.get(id) ?? [],
    children: (id) => children.get(id) ?? [],
    fallbacks: (id) => fallbacks.get(id) ?? [],
    ancestors: (id) => parentsFirst(id, parents).slice(0, -1),
    downstream: (ids) => reach(ids, children),
  };
}

function reach(starts: readonly string[], edges: Map<string, string[]>): Set<string> {
  const seen = new Set(starts);
  for (const id of seen) for (const next of edges.get(id) ?? []) seen.add(next);
  return seen;
}

function parentsFirst(start: string, parents: Map<string, string[]>): string[] {
  const order: string[] = [];
  const seen = new Set([start]);
  const path = [{ id: start, next: 0 }];
  for (let top = path.at(-1); top; top = path.at(-1)) {
    const parent = parents.get(top.id)?.[top.next++];
    if (parent === undefined) {
      order.push(top.id);
      path.pop();
    } else if (!seen.has(parent)) {
      seen.add(parent);
      path.push({ id: parent, next: 0 });
    }
  }
  return order;
}
