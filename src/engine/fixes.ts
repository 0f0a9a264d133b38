import type { Fix, TreeTestResult } from './result.ts';
import type { NodeState } from './run.ts';

/** Returns the fixes that these nodes made, except those that one of the nodes dropped. */
export function keptFixes(nodes: readonly NodeState[]): Fix[] {
  const dropped = new Set(nodes.flatMap((node) => node.result?.dropped ?? []).map((fix) => fix.id));
  return nodes.flatMap((node) => node.result?.fixes ?? []).filter((fix) => !dropped.has(fix.id));
}

/** Returns the worst test result that these nodes have for exactly this tree. */
export function testResultForTree(nodes: readonly NodeState[], tree: string): TreeTestResult {
  const results = nodes.flatMap((node) => node.result?.test ?? []);
  const forTree = results.filter((test) => test.tree === tree);
  const worstFirst = (['failed', 'untested', 'passed'] as const).flatMap((outcome) =>
    forTree.filter((test) => test.outcome === outcome),
  );
  const detail = results.length > 0 ? 'it changed after the tests ran' : 'no TestRunner ran on it';
  return worstFirst[0] ?? { tree, outcome: 'untested', detail };
}
