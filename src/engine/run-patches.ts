// Lists every patch that a run has made, with what happened to it. All reports, and `--apply`, use this one list.

import { unique } from '../collections.ts';
import { abbreviateList } from '../text/format.ts';
import { testResultForTree } from './fixes.ts';
import type { CombinedPatch, Patch, SavedPatch } from './patch.ts';
import { listRequestedFixes } from './requests.ts';
import { ancestorsOf, hasEnded, listNodes, type NodeState, type Run, withDescendants } from './run.ts';
import { findPushedCommit, whyPatchFails } from './verdict.ts';

export interface RunPatch {
  patch: Patch;
  /**
   * - `waiting`: it waits at a gate.
   * - `pushed`: it is on the pull request's branch or, in a local run, on the branch for fixes.
   * - `proposed`: it is in a new pull request.
   * - `offered`: Sluice does not push it, and a person can apply it.
   * - `protected`: it is offered in the same way, and changes only protected paths.
   */
  state: 'waiting' | 'pushed' | 'proposed' | 'offered' | 'protected';
  /** The last nodes that had the patch. For a waiting patch, this is its gate. */
  nodes: NodeState[];
  /** For `offered` and `protected`: why Sluice does not push it, as a clause. */
  reason?: string;
  /** For `offered`: why it should not be applied as it is, as a clause. */
  problem?: string;
  /** Where the whole patch is. A local run saves every offered patch. Otherwise it is saved if a report cannot show it. */
  saved?: SavedPatch;
}

const STATE_ORDER: RunPatch['state'][] = ['waiting', 'pushed', 'proposed', 'offered', 'protected'];

/** Returns each patch once, with the one that the reader should see first at the start. */
export function listPatches(run: Run): RunPatch[] {
  const nodes = listNodes(run);
  const protectedPatches = nodes.flatMap((node): RunPatch[] => {
    const offer = node.role === 'publish' ? undefined : node.result?.offer;
    return offer ? [{ patch: offer.patch, state: 'protected', nodes: [node], reason: offer.reason }] : [];
  });
  // A request that has changed nothing must not show the patch that it would have built on.
  const isEmptyRequest = run.plan.request && listRequestedFixes(run).length === 0;
  const others = isEmptyRequest ? [] : [...nodes.flatMap((node) => deliveryAt(run, node) ?? []), ...listOffered(run)];
  const rank = ({ state, problem }: RunPatch): number => STATE_ORDER.indexOf(state) * 2 + (problem ? 1 : 0);
  const sorted = [...others, ...protectedPatches].sort((a, b) => rank(a) - rank(b));
  return unique(sorted, ({ patch }) => patch.tree)
    .filter(({ patch }) => patch.files.length > 0)
    .map((each) => ({ ...each, saved: run.collected?.saved[each.patch.tree] }));
}

/** Returns the patch that waits at this node, or that the node has pushed or was not allowed to push. */
function deliveryAt(run: Run, node: NodeState): RunPatch | undefined {
  const { status, gate, role, result } = node;
  const nodes = [node];
  if (status === 'waiting' && gate?.patch && !run.stop) return { patch: gate.patch, state: 'waiting', nodes };
  if (result?.pushed) return { patch: result.pushed.patch, state: 'pushed', nodes };
  if (result?.proposed) return { patch: result.proposed.patch, state: 'proposed', nodes };
  if (role !== 'publish' || !result?.offer) return undefined;
  return { patch: result.offer.patch, state: 'offered', nodes, reason: result.offer.reason };
}

/** Returns the patches that no later node has extended, reduced, pushed or put up for approval. */
export function listLastPatches(run: Run): { node: NodeState; patch: Patch }[] {
  const holders = listNodes(run).flatMap((node) => {
    const delivered = deliveryAt(run, node)?.patch;
    const patch = delivered ?? node.result?.patch ?? node.gate?.patch;
    return patch ? [{ node, patch, isDelivered: delivered !== undefined }] : [];
  });
  const passedOn = new Set(holders.flatMap(({ node }) => run.graph.ancestors(node.id)));
  return holders.filter(({ node, patch, isDelivered }) => !isDelivered && !passedOn.has(node.id) && patch.files.length);
}

/** The last patches are listed as they were combined. One that has changed since then is listed by itself. */
function listOffered(run: Run): RunPatch[] {
  const last = listLastPatches(run);
  const isCurrent = ({ parts, onto }: CombinedPatch): boolean =>
    onto === findPushedCommit(run)?.patch.tree && parts.every((tree) => last.some(({ patch }) => patch.tree === tree));
  const combined = run.collected?.combined.filter(isCurrent) ?? [];
  const single = last
    .filter(({ patch }) => !combined.some(({ parts }) => parts.includes(patch.tree)))
    .map(({ patch }): CombinedPatch => ({ patch, parts: [patch.tree] }));
  return [...combined, ...single].map(({ patch, parts, conflictsWith }) => {
    const nodes = last.filter((each) => parts.includes(each.patch.tree)).map(({ node }) => node);
    const conflict = conflictsWith && `it conflicts with the patch of ${abbreviateList(conflictsWith)}`;
    const problem = findPatchProblem(run, nodes, patch) ?? conflict;
    return { patch, state: 'offered', nodes, problem, reason: problem ?? whyNotPushed(run, nodes) };
  });
}

/** Returns a clause if a person has declined the patch that these nodes ended with, or if a check fails with it. */
export function findPatchProblem(run: Run, nodes: NodeState[], { tree }: Patch): string | undefined {
  const declined = nodes.find(({ gate }) => gate?.rejection || gate?.expired);
  if (declined) return declined.gate?.rejection ? 'it was rejected' : 'nobody approved it in time';
  const test = testResultForTree(listNodes(run), tree);
  if (test.outcome === 'failed') return `with it, ${test.detail}`;
  const failedCheck = withDescendants(run, nodes).find(
    ({ role, status, onFailure, result }) =>
      role === 'check' && status === 'failed' && onFailure !== 'skip' && !result?.allowsFix && result?.tree,
  );
  return whyPatchFails(run, tree) ?? (failedCheck && `${failedCheck.id} did not pass with it`);
}

function whyNotPushed(run: Run, nodes: NodeState[]): string {
  if (run.stop) return 'the run was stopped';
  const publisher = withDescendants(run, nodes).find(({ role }) => role === 'publish');
  if (!publisher) return `no PRCreator comes after ${abbreviateList(nodes.map(({ id }) => id))}`;
  if (!hasEnded(publisher)) return `${publisher.id} has not run yet`;
  if (publisher.status === 'failed') return `${publisher.id} failed`;
  return `${publisher.id} did not run (${publisher.result?.summary.replace(/\.$/, '')})`;
}

/** These nodes and their ancestors, in the order in which their edits are applied. */
export function listContributors(run: Run, nodes: NodeState[]): NodeState[] {
  const contributors = new Set(nodes.flatMap((node) => [...ancestorsOf(run, node.id), node]));
  return listNodes(run).filter((node) => contributors.has(node));
}
