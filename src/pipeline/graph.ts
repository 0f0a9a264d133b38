// The graph algorithms that Sluice uses, and the dependency graph of a pipeline's nodes.

import { getOrCreate, unique } from '../collections.ts';
import type { PlanNode } from './plan/plan.ts';

const MAX_CYCLES = 20;

/** Returns the starting items and everything that can be reached from them, in breadth-first order. */
export function reachable<T>(starts: Iterable<T>, neighborsOf: (item: T) => Iterable<T>): Set<T> {
  const found = new Set(starts);
  // A loop over a set also visits the items that are added during the loop.
  for (const item of found) for (const neighbor of neighborsOf(item)) found.add(neighbor);
  return found;
}

/**
 * Sorts the items and their transitive dependencies so that each comes after its dependencies. Otherwise the given
 * order is kept. Each of the `cycles` starts and ends with the same item, and each item in it depends on the next.
 */
export function topologicalSort<T>(
  items: Iterable<T>,
  dependenciesOf: (item: T) => Iterable<T>,
): { sorted: T[]; cycles: T[][] } {
  const sorted = new Set<T>();
  const visiting = new Set<T>();
  const cycles: T[][] = [];

  function visit(item: T): void {
    if (sorted.has(item)) return;
    if (!visiting.has(item)) {
      visiting.add(item);
      for (const dependency of dependenciesOf(item)) visit(dependency);
      visiting.delete(item);
      sorted.add(item);
    } else if (cycles.length < MAX_CYCLES) {
      const path = [...visiting, item];
      cycles.push(path.slice(path.indexOf(item)));
    }
  }

  for (const item of items) visit(item);
  return { sorted: [...sorted], cycles };
}

/** The properties that place a node of a pipeline or of a plan in the graph. */
type NodeEdges = Pick<PlanNode, 'id' | 'dependsOn' | 'fallbackFor'>;

/**
 * Which nodes wait for which. A node waits for each node in its `dependsOn`, and also for the fallbacks of that node.
 */
export interface NodeGraph {
  parents(id: string): string[];
  children(id: string): string[];
  fallbacks(id: string): string[];
  /** Every ancestor comes after its own ancestors. */
  ancestors(id: string): string[];
  /** The given nodes and all of their descendants. */
  downstream(ids: readonly string[]): Set<string>;
}

export function buildNodeGraph({ nodes }: { nodes: readonly NodeEdges[] }): NodeGraph {
  const parents = createEdgeLists();
  const children = createEdgeLists();
  const fallbacks = createEdgeLists();
  for (const { id, fallbackFor } of nodes) if (fallbackFor) fallbacks(fallbackFor).push(id);
  for (const { id, dependsOn, fallbackFor } of nodes) {
    const awaited = new Set<string>();
    // Skipping the fallbacks that are already awaited keeps a long chain of fallbacks from being walked repeatedly.
    const unvisitedFallbacks = (primary: string): string[] =>
      fallbacks(primary).filter((fallback) => fallback === fallbackFor || !awaited.has(fallback));
    for (const other of dependsOn) {
      // A fallback waits only for its primary node, and not for that node's fallbacks, which include itself.
      for (const parent of other === fallbackFor ? [other] : reachable([other], unvisitedFallbacks))
        awaited.add(parent);
    }
    for (const parent of awaited) {
      parents(id).push(parent);
      children(parent).push(id);
    }
  }
  return {
    parents,
    children,
    fallbacks,
    ancestors: (id) => topologicalSort(parents(id), parents).sorted,
    downstream: (ids) => reachable(ids, children),
  };
}

/** Returns a function that gives the list of edges for an id. Each list is empty at first. */
function createEdgeLists(): (id: string) => string[] {
  const lists = new Map<string, string[]>();
  return (id) => getOrCreate(lists, id, () => []);
}

/**
 * Returns a function that tests whether one node is an ancestor of another through `dependsOn` alone. Validation asks
 * this for many pairs, so the ancestors of each node are computed once, as a bit set.
 */
export function createAncestorTest(sorted: readonly NodeEdges[]): (ancestor: string, descendant: string) => boolean {
  const bits = new Map(sorted.map(({ id }, index) => [id, 1n << BigInt(index)]));
  const ancestors = new Map<string, bigint>();
  for (const { id, dependsOn } of sorted) {
    let inherited = 0n;
    for (const parent of dependsOn) inherited |= (ancestors.get(parent) ?? 0n) | (bits.get(parent) ?? 0n);
    ancestors.set(id, inherited);
  }
  return (ancestor, descendant) => ((ancestors.get(descendant) ?? 0n) & (bits.get(ancestor) ?? 0n)) !== 0n;
}

/** Removes nodes from a sorted list. A node that depended on a removed node inherits the dependencies of that node. */
export function withoutNodes<Node extends NodeEdges>(
  sorted: readonly Node[],
  shouldRemove: (node: Node) => boolean,
): Node[] {
  const replacements = new Map<string, string[]>();
  return sorted.flatMap((node) => {
    const dependsOn = unique(node.dependsOn.flatMap((id) => replacements.get(id) ?? id));
    if (!shouldRemove(node)) return { ...node, dependsOn };
    replacements.set(node.id, dependsOn);
    return [];
  });
}
