// Asks a person for approval. An ApprovalGate does this, and so does any node that may not continue without approval.

import { unique } from '../../collections.ts';
import { keptFixes, testResultForTree } from '../../engine/fixes.ts';
import { type Gate, type GateState, isGateApproved, whyCannotApprove } from '../../engine/gate.ts';
import type { Fix } from '../../engine/result.ts';
import { failedResult, type NodeOutcome } from '../../engine/result.ts';
import { getNode, type NodeState } from '../../engine/run.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import { findWeakenedTests } from '../../policy/weakened-tests.ts';
import { abbreviateList } from '../../text/format.ts';
import { patchDigest } from '../../workspace/patches.ts';
import type { NodeContext, NodeInputs } from '../node-context.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { deliveryVerb } from './wording.ts';

type GateRules = Omit<Gate, 'digest' | 'patch' | 'reasons'>;
type GateRejection = NonNullable<GateState['rejection']>;

export const ANY_MAINTAINER: GateRules = { approvers: [], requiredApprovals: 1, allowAuthor: true };

/** Returns the reasons that a person must approve the patch, even if the pipeline has no gate. */
export async function findApprovalReasons(
  context: Pick<NodeContext, 'workspace' | 'tree' | 'ancestors' | 'delivery'> & { node?: NodeState },
  { requireTests = true } = {},
): Promise<string[]> {
  const { workspace, tree, ancestors, delivery } = context;
  const files = workspace.files(tree);
  const test = testResultForTree(ancestors, tree);
  const weakened = await findWeakenedTests(await workspace.edits(tree), workspace.files(workspace.headTree), files);
  const fixes = keptFixes(ancestors);
  const needingConfirmation = ancestors.filter(
    ({ config, result }) => config.require_confirmation && result?.fixes?.some((fix) => fixes.includes(fix)),
  );
  const reasons = [
    ...fixes.flatMap(describeRepair),
    ...fixes.flatMap(({ warnings = [] }) => warnings),
    weakened.length > 0 && `It deletes or disables tests, or changes how they run, in ${abbreviateList(weakened)}.`,
    ...((await delivery.findReasonsToAsk?.()) ?? []),
    ancestors.some(({ feedback }) => feedback.some(({ from }) => from === context.node?.id)) &&
      'It replaces a patch that was rejected.',
    ...needingConfirmation.map(({ id }) => `${id} has require_confirmation.`),
  ].filter((reason) => reason !== false);
  // Even where tests are not required, a person who is asked for another reason must know that the patch is untested.
  const mentionTests = test.outcome === 'untested' && (requireTests || reasons.length > 0);
  return mentionTests ? [`The patch is untested: ${test.detail}.`, ...reasons] : reasons;
}

/** A repair always needs an approval, because passing checks do not show that it does what the author meant. */
function describeRepair({ repair }: Fix): string[] {
  if (!repair) return [];
  const { cause, expectations, unconfirmed } = repair;
  const purpose = unconfirmed
    ? 'It is meant to repair a failed job, which Sluice could not reproduce.'
    : 'It repairs the checks that this change broke.';
  const repairs = `${purpose}${cause && ` The cause: ${cause}`}`;
  if (expectations.length === 0) return [repairs];
  return [
    repairs,
    `It changes what the tests expect, in ${abbreviateList(expectations)}. Approve it only if the new behaviour is intended.`,
  ];
}

/**
 * The id that an approval is bound to. It covers the head commit, the patch, and any plan that an ancestor presented.
 */
export function approvalDigestOf({ workspace, tree, ancestors }: NodeContext): string {
  const attachments = ancestors.flatMap(({ result }) => result?.attachment?.digest || []);
  return patchDigest(workspace.head, [tree, ...attachments].join(' '));
}

/**
 * Opens the gate, or acts on the decision that it already has. The digest is computed again from the current tree, so a
 * decision about any other patch does not count and the gate opens again.
 */
export async function requestApproval(context: NodeContext, rules: GateRules, reasons: string[]): Promise<NodeOutcome> {
  const { workspace, tree, node } = context;
  const digest = approvalDigestOf(context);
  const gate = node.gate?.digest === digest ? node.gate : undefined;
  if (gate?.expired) return failedResult({ kind: 'refused', message: 'Expired without an answer' });
  if (gate?.rejection) return handleRejection(context, gate.rejection, gate.patch);
  if (gate && isGateApproved(gate))
    return { status: 'success', summary: `Approved by ${gate.approvals.join(', ')}`, approved: digest };
  const patch = tree === workspace.headTree ? undefined : await workspace.patch(tree);
  const opened = { ...rules, digest, patch, reasons };
  return { status: 'waiting', gate: { ...opened, approvedBy: findWhoChosePatch(context, opened) } };
}

/** `approve --only` approves the subset in advance, unless the subset is less tested than the patch that the person saw. */
function findWhoChosePatch({ run, ancestors, tree }: NodeContext, gate: Gate): string | undefined {
  const { by, plan, subject } = run;
  const selection = plan.request?.selection;
  if (!selection || !by) return undefined;
  const isLessTested = selection.wasTested && testResultForTree(ancestors, tree).outcome !== 'passed';
  const whyNot = whyCannotApprove({ ...gate, approvals: [] }, subject.author, by, selection.teams);
  return isLessTested || whyNot ? undefined : by;
}

/** A patch or plan that was rejected as incorrect or incomplete goes back to the models that wrote it, if possible. */
function handleRejection(context: NodeContext, rejection: GateRejection, patch: Gate['patch']): NodeOutcome {
  const { by, kind, reason } = rejection;
  const message = `Rejected by ${by}${kind === 'unwanted' ? '' : ` as ${kind}`}${reason ? `: ${reason}` : ''}`;
  const rejected = failedResult({ kind: 'refused', message });
  if (kind === 'unwanted') return rejected;
  const authors = context.ancestors
    .filter(({ role, model, result }) => model && (patch ? role === 'fix' : result?.attachment?.digest))
    .map(({ id }) => id);
  if (findPushedCommit(context.run)) {
    context.note(
      `The fix is already ${deliveryVerb(context.run).past}, so Sluice does not try again. Start a new run instead.`,
    );
  } else if (authors.length === 0) {
    context.note('No model made this patch, so trying again would give the same patch.');
  } else {
    const rejectedPatch = patch && `The rejected patch:\n${patch.preview.slice(0, 6000)}`;
    return { status: 'rewind', to: authors, feedback: paragraphs(message, rejectedPatch) };
  }
  return rejected;
}

/**
 * A reviewer can request changes to an earlier node's work, such as a plan. Reviewers run in parallel, so they only
 * record their requests. The node that depends on all of them then starts one new round that answers every request.
 */
const MAX_CHANGE_REQUEST_ROUNDS = 2;

/** Describes each open change request in one sentence for the report. */
export function openChangeRequests({ ancestors }: NodeInputs): string[] {
  return ancestors.flatMap(({ id, result }) =>
    result?.changeRequest ? [`${id} still has a blocker: ${result.changeRequest.text}`] : [],
  );
}

/** Returns an outcome that reruns the nodes with change requests, or undefined if none of them has a round left. */
export function rewindForChangeRequests({ run, ancestors, node }: NodeInputs): NodeOutcome | undefined {
  const to = unique(ancestors.flatMap(({ result }) => result?.changeRequest?.to ?? []));
  const authors = to.map((id) => getNode(run, id));
  if (node.gate || !authors.some(({ feedback }) => feedback.length < MAX_CHANGE_REQUEST_ROUNDS)) return undefined;
  const requests = ancestors.map(({ id, result }) => result?.changeRequest && `${id}: ${result.changeRequest.text}`);
  const previousWork = authors.map(({ result }) => `What was objected to:\n${JSON.stringify(result?.data)}`);
  return { status: 'rewind', to, feedback: paragraphs(...requests, ...previousWork) };
}
