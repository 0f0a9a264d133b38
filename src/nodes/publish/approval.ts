// Asking a person, as a gate does, and as a push does when it may not go ahead alone.
import { keptFixes, testResultForTree } from '../../engine/fixes.ts';
import { type Gate, isGateApproved } from '../../engine/gate.ts';
import { failedResult, type NodeOutcome } from '../../engine/result.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import { findWeakenedTests } from '../../policy/weakened-tests.ts';
import { abbreviateList } from '../../text/format.ts';
import { listRecentCommits } from '../../workspace/history.ts';
import { patchDigest } from '../../workspace/patches.ts';
import type { FullNodeContext } from '../node-context.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { isFixCommit } from './commit-message.ts';

type GateRules = Omit<Gate, 'digest' | 'patch' | 'reasons'>;

export const ANY_MAINTAINER: GateRules = { approvers: [], requiredApprovals: 1, allowAuthor: true };

/** A model can always find something more to change. */
const MAX_FIXES_IN_A_ROW = 3;

/** Why the node's patch must not be pushed without a person, whatever the pipeline says. */
export async function findApprovalReasons(
  context: FullNodeContext<unknown>,
  { requireTests = true } = {},
): Promise<string[]> {
  const { workspace, tree, ancestors } = context;
  const test = testResultForTree(ancestors, tree);
  const [weakened, commits] = await Promise.all([
    findWeakenedTests(await workspace.edits(tree), workspace.files(workspace.headTree), workspace.files(tree)),
    listRecentCommits(workspace.repository, workspace.head, MAX_FIXES_IN_A_ROW),
  ]);
  const standing = keptFixes(ancestors);
  const cautious = ancestors.filter(
    ({ config, result }) => config.require_confirmation && result?.fixes?.some((fix) => standing.includes(fix)),
  );
  const reasons = [
    weakened.length > 0 && `It deletes or disables tests, or changes how they run, in ${abbreviateList(weakened)}.`,
    commits.filter(isFixCommit).length === MAX_FIXES_IN_A_ROW &&
      `Sluice has pushed ${MAX_FIXES_IN_A_ROW} fixes in a row.`,
    ancestors.some(({ feedback }) => feedback.some(({ from }) => from === context.node.id)) &&
      'It replaces a patch that was rejected.',
    ...cautious.map(({ id }) => `${id} has require_confirmation.`),
  ].filter((reason) => reason !== false);
  // Even where tests are not required, a person who is asked for another reason must know that the patch is untested.
  const mentionTests = test.outcome === 'untested' && (requireTests || reasons.length > 0);
  return mentionTests ? [`The patch is untested: ${test.detail}.`, ...reasons] : reasons;
}

/** Names the head, the patch and any plan that the node's ancestors have put before people. */
export function approvalDigestOf({ workspace, tree, ancestors }: FullNodeContext<unknown>): string {
  return patchDigest(
    workspace.head,
    [tree, ...ancestors.flatMap(({ result }) => result?.attachment?.digest || [])].join(' '),
  );
}

/**
 * Opens the gate, or acts on the answer that it has. The digest is worked out afresh from the tree in hand, so an
 * answer for anything else opens the gate again.
 */
export async function requestApproval(
  context: FullNodeContext<unknown>,
  terms: GateRules,
  reasons: string[],
): Promise<NodeOutcome> {
  const { workspace, tree, node } = context;
  const digest = approvalDigestOf(context);
  const gate = node.gate?.digest === digest ? node.gate : undefined;
  if (gate?.expired) return failedResult({ kind: 'refused', message: 'Expired without an answer' });
  if (gate?.rejection) {
    const { by, kind, reason } = gate.rejection;
    const verdict = `Rejected by ${by}${kind === 'unwanted' ? '' : ` as ${kind}`}${reason ? `: ${reason}` : ''}`;
    const fixers = context.ancestors
      .filter(({ role, model, result }) => model && (gate.patch ? role === 'fix' : result?.attachment?.digest))
      .map(({ id }) => id);
    if (kind !== 'unwanted' && findPushedCommit(context.run)) {
      context.note('The fix is pushed already, so there is no other round. Start a new run instead.');
    } else if (kind !== 'unwanted' && fixers.length > 0) {
      const attempt = gate.patch && `The rejected patch:\n${gate.patch.preview.slice(0, 6000)}`;
      return { status: 'rewind', to: fixers, feedback: paragraphs(verdict, attempt) };
    } else if (kind !== 'unwanted') {
      context.note('No model made this patch, so another round would only give the same one.');
    }
    return failedResult({ kind: 'refused', message: verdict });
  }
  if (gate && isGateApproved(gate))
    return { status: 'success', summary: `Approved by ${gate.approvals.join(', ')}`, approved: digest };
  const patch = tree === workspace.headTree ? undefined : await workspace.patch(tree);
  return { status: 'waiting', gate: { ...terms, digest, patch, reasons } };
}
