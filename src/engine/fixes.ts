import type { Fix, TreeTestResult } from './result.ts';
import { ancestorsOf, hasEnded, listNodes, type NodeState, type Run } from './run.ts';

/** Returns the fixes that these nodes made, except those that one of the nodes dropped. */
export function keptFixes(nodes: readonly NodeState[]): Fix[] {
  const dropped = new Set(nodes.flatMap((node) => node.result?.dropped ?? []).map((fix) => fix.id));
  return nodes.flatMap((node) => node.result?.fixes ?? []).filter((fix) => !dropped.has(fix.id));
}

/** The fingerprints of the findings that a fix was made for, whether or not it is confirmed to fix them. */
export function targetsOf({ findings, attempted }: Pick<Fix, 'findings' | 'attempted'>): string[] {
  return [...findings, ...(attempted?.findings ?? [])];
}

/** Returns the run's fix for a finding, and prefers a confirmed one. After a push, only the pushed fixes count. */
export function findKeptFix(run: Run, fingerprint: string): Fix | undefined {
  const nodes = listNodes(run);
  const pusher = nodes.find((node) => node.result?.pushed);
  const fixes = keptFixes(pusher ? ancestorsOf(run, pusher.id) : nodes);
  return (
    fixes.find((fix) => fix.findings.includes(fingerprint)) ??
    fixes.findLast((fix) => fix.attempted?.findings.includes(fingerprint))
  );
}

/** Returns the result of the last tests that ran on a tree with this fix, or undefined if none did. */
export function testResultForFix(run: Run, fix: Fix): TreeTestResult | undefined {
  const nodes = listNodes(run);
  const tester = nodes.findLast(
    ({ id, result }) => result?.test && ancestorsOf(run, id).some((node) => node.result?.fixes?.includes(fix)),
  );
  // A check can have an early result for the head commit while the fixer waits, so only an ended node counts.
  const test = tester && hasEnded(tester) ? tester.result?.test : undefined;
  return test && testResultForTree(nodes, test.tree);
}

/** Returns the worst test result that these nodes have for exactly this tree. */
export function testResultForTree(nodes: readonly NodeState[], tree: string): TreeTestResult {
  const results = nodes.flatMap((node) => node.result?.test ?? []);
  const forTree = results.filter((test) => test.tree === tree);
  const worstFirst = (['failed', 'untested', 'passed'] as const).flatMap((outcome) =>
    forTree.filter((test) => test.outcome === outcome),
  );
  const detail = results.length > 0 ? 'it changed after the tests ran' : 'no TestRunner ran on it';
  const worst = worstFirst[0] ?? { tree, outcome: 'untested', detail };
  if (worst.outcome !== 'passed' || !keptFixes(nodes).some(({ repair }) => repair?.unconfirmed)) return worst;
  return { tree, outcome: 'untested', detail: `${worst.detail}, but Sluice could not run the job that failed` };
}
