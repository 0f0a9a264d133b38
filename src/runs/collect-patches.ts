// When no node is running, this prepares the patches that the run does not push. It combines the patches of parallel
// nodes, and saves each patch that a person needs as a file.

import { isDeepStrictEqual } from 'node:util';
import type { RunJournal } from '../engine/journal.ts';
import { type CollectedPatches, type CombinedPatch, isShownWhole, type SavedPatch } from '../engine/patch.ts';
import { listNodes, type NodeState, type Run, withDescendants } from '../engine/run.ts';
import {
  findPatchProblem,
  listContributors,
  listLastPatches,
  listPatches,
  type RunPatch,
} from '../engine/run-patches.ts';
import { isLocalSubject } from '../engine/subject.ts';
import { findPushedCommit } from '../engine/verdict.ts';
import { messageOf, SluiceError } from '../errors.ts';
import { debugError } from '../log.ts';
import { findApprovalReasons } from '../nodes/publish/approval.ts';
import { describePatch, exportPatch, patchDigest } from '../workspace/patches.ts';
import { applyAncestorPatches } from './node/patches.ts';
import type { NodeRuntime } from './node/runtime.ts';

/**
 * Adds the result to the journal. `openRuntime` is undefined if this job may not fetch the code. Returns false, and adds
 * nothing, if a decision arrived meanwhile, so that the run has to be scheduled again.
 */
export async function collectPatches(journal: RunJournal, openRuntime?: () => Promise<NodeRuntime>): Promise<boolean> {
  const { run, events } = journal;
  const needsCombining = listLastPatches(run).length > (findPushedCommit(run) ? 0 : 1);
  if (!openRuntime || run.stop?.status === 'superseded') return true;
  if (!(needsCombining || listPatches(run).some((each) => needsFile(run, each)))) return true;
  const eventCount = events.length;
  const notices: string[] = [];
  const collected = await openRuntime()
    .then((runtime) => combineAndSave(runtime, notices))
    .catch((error: unknown) => void debugError('collecting the patches', error));
  if (events.slice(eventCount).some(({ type }) => type !== 'notice_added')) return false;
  for (const message of notices) if (!run.notices.includes(message)) journal.append({ type: 'notice_added', message });
  if (collected && !isDeepStrictEqual(collected, run.collected))
    journal.append({ type: 'patches_collected', collected });
  return true;
}

function needsFile({ subject }: Run, { state, patch }: RunPatch): boolean {
  if (state === 'pushed' || state === 'proposed') return false;
  return !isShownWhole(patch) || (isLocalSubject(subject) && state !== 'waiting');
}

async function combineAndSave(runtime: NodeRuntime, notices: string[]): Promise<CollectedPatches> {
  const { journal, workspace, delivery, job } = runtime;
  const collected: CollectedPatches = { combined: await combineLastPatches(runtime), saved: {}, approvalReasons: {} };
  const run = { ...journal.run, collected };
  for (const each of listPatches(run).filter((candidate) => needsFile(run, candidate))) {
    const { tree, digest } = each.patch;
    const { onto, conflictsWith } = collected.combined.find(({ patch }) => patch.tree === tree) ?? {};
    try {
      const from = onto && !conflictsWith ? onto : workspace.headTree;
      collected.saved[tree] = journal.run.collected?.saved[tree] ?? (await savePatch(runtime, { from, tree, digest }));
    } catch (error) {
      notices.push(job.platform.redactor.redact(`The whole patch ${digest} could not be saved. ${messageOf(error)}`));
    }
    if (each.state !== 'offered' || !isLocalSubject(run.subject)) continue;
    // The tests that ran on the patch may be in any node.
    const testers = listNodes(run).filter(({ result }) => result?.test?.tree === tree);
    const ancestors = [...new Set([...listContributors(run, each.nodes), ...testers])];
    const gates = withDescendants(run, each.nodes).filter(({ waitsForApproval }) => waitsForApproval);
    collected.approvalReasons[tree] = [
      ...(await findApprovalReasons({ workspace, tree, ancestors, delivery })),
      ...gates.map(({ id }) => `The pipeline asks for an approval at ${id}.`),
    ];
  }
  return collected;
}

/** A patch that fails a check or was declined stays by itself, so that it does not spoil the others. */
async function combineLastPatches(runtime: NodeRuntime): Promise<CombinedPatch[]> {
  const { workspace, job, journal } = runtime;
  const { run } = journal;
  const onto = findPushedCommit(run)?.patch.tree;
  const pushers = listNodes(run).filter(({ result }) => result?.pushed);
  const last = listLastPatches(run).filter(({ node, patch }) => !findPatchProblem(run, [node], patch));
  const merged: { nodes: NodeState[]; parts: string[]; tree?: string } = { nodes: pushers, parts: [] };
  const conflicting: CombinedPatch[] = [];
  for (const { node, patch } of last) {
    const nodes = [...merged.nodes, node];
    try {
      merged.tree = await applyAncestorPatches(workspace, listContributors(run, nodes));
      merged.nodes = nodes;
      merged.parts.push(patch.tree);
    } catch (error) {
      if (!(error instanceof SluiceError && error.kind === 'conflict')) throw error;
      conflicting.push({ patch, parts: [patch.tree], onto, conflictsWith: merged.nodes.map(({ id }) => id) });
    }
  }
  const { tree, parts } = merged;
  if (!tree || (parts.length === 1 && !onto)) return conflicting;
  const described = await describePatch(workspace.repository, onto ?? workspace.head, tree);
  const preview = job.platform.redactor.redact(described.preview);
  return [{ patch: { ...described, digest: patchDigest(workspace.head, tree), preview }, parts, onto }, ...conflicting];
}

/** No changed line contains a secret, but a line next to one may. The file then has no context lines. */
async function savePatch(
  { workspace: { repository }, delivery, job }: NodeRuntime,
  { from, tree, digest }: { from: string; tree: string; digest: string },
): Promise<SavedPatch> {
  const withContext = await repository.git.bytes([
    'diff-tree',
    '-r',
    '--patch',
    '--binary',
    '--find-renames',
    from,
    tree,
  ]);
  const text = withContext.toString();
  const hasContext = job.platform.redactor.redact(text) === text;
  const content = hasContext ? withContext : await exportPatch(repository, from, tree);
  const applyCommand = hasContext ? 'git apply' : 'git apply --unidiff-zero';
  return delivery.savePatch({ name: `${digest}.patch`, content, applyCommand });
}
