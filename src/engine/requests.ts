// Reads the state of a run that a command requested. pipeline/plan/request.ts says what such a run is.

import { keptFixes, testResultForTree } from './fixes.ts';
import type { Fix } from './result.ts';
import { getNode, listNodes, type NodeState, type Run } from './run.ts';

/** Identifies a run's patch. A requested run keeps its id when its patch is moved to a newer commit. */
export function patchIdOf({ id, plan }: Run): string {
  return plan.request ? plan.pipeline : id;
}

/** Whether the patch of `run` includes or replaces the patch of `other`. */
export function buildsOn(run: Run, other: Run): boolean {
  return run.plan.request?.buildsOn.includes(patchIdOf(other)) ?? false;
}

export function listWorkNodes(run: Run): NodeState[] {
  return (run.plan.request?.workNodes ?? []).map((id) => getNode(run, id));
}

/** The fixes that were made for the request and have not been dropped, without those that were already waiting. */
export function listRequestedFixes(run: Run): Fix[] {
  const made = listWorkNodes(run).flatMap(({ result }) => result?.fixes ?? []);
  return keptFixes(listNodes(run)).filter((fix) => made.includes(fix));
}

/** Returns a clause if the request's own work has failed, or if the tests have dropped a part of it. */
function whyWorkFailed(run: Run): string | undefined {
  const work = listWorkNodes(run);
  const failed = work.find(({ status }) => status === 'failed');
  if (failed) return failed.result?.summary;
  if (!run.plan.request?.selection && listRequestedFixes(run).length > 0) return undefined;
  const ids = work.flatMap(({ result }) => result?.fixes ?? []).map(({ id }) => id);
  const dropped = listNodes(run)
    .flatMap(({ result }) => result?.dropped ?? [])
    .find(({ id }) => ids.includes(id));
  return dropped && `the fix "${dropped.title}" fails the checks: ${dropped.reason}`;
}

/** Returns the reason to skip a node that comes after the request's own work, if that work has left no patch to offer. */
export function whyNothingToOffer(run: Run, node: NodeState): string | undefined {
  const workNodes = run.plan.request?.workNodes ?? [];
  const ancestors = run.graph.ancestors(node.id);
  if (workNodes.length === 0 || !workNodes.every((id) => ancestors.includes(id))) return undefined;
  return whyWorkFailed(run) || listRequestedFixes(run).length === 0 ? 'There is no patch to offer' : undefined;
}

/** For a run whose nodes have all ended, returns why it did not do what was asked, or undefined if it did. */
export function whyRequestFailed(run: Run): string | undefined {
  const nodes = listNodes(run);
  const publisher = nodes.find(({ role }) => role === 'publish');
  const workFailure = whyWorkFailed(run);
  if (workFailure || !publisher) return workFailure;
  if (publisher.status === 'success' || publisher.result?.offer) return undefined;
  if (listRequestedFixes(run).length === 0) {
    const work = listWorkNodes(run);
    if (work.some(({ result }) => result?.offer)) return undefined;
    const [omission] = work.flatMap(({ result }) => result?.leftOut ?? []);
    return omission?.reason;
  }
  const tree = nodes.findLast(({ result }) => result?.patch)?.result?.patch?.tree ?? '';
  const test = testResultForTree(nodes, tree);
  if (test.outcome === 'failed') return `with the patch, ${test.detail}`;
  return (nodes.findLast(({ status }) => status === 'failed') ?? publisher).result?.summary;
}
