import type { Fix, TreeTestResult } from './result.ts';
import type { NodeState } from './run.ts';

/** The fixes that these nodes made and none of them dropped. */
export function keptFixes(nodes: readonly NodeState[]): Fix[] {
  const dropped = new Set(nodes.flatMap((node) => node.result?.dropped ?? []).map((fix) => fix.id));
  return nodes.flatMap((node) => node.result?.fixes ?? []).filter((fix) => !dropped.has(fix.id));
}

/** What these nodes' tests say of exactly this tree. One red result outweighs any number of green ones. */
export function testResultForTree(nodes: readonly NodeState[], tree: string): TreeTestResult {
  const all = nodes.flatMap((node) => node.result?.test ?? []);
  const own = all.filter((test) => test.tree === tree);
  const worst = (['failed', 'untested', 'passed'] as const).flatMap((outcome) =>
    own.filter((test) => test.outcome === outcome),
  );
  const detail = all.length > 0 ? 'it changed after the tests ran' : 'no TestRunner ran on it';
  return worst[0] ?? { tree, outcome: 'untested', detail };
}
