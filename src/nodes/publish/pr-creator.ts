import { unique } from '../../collections.ts';
import { keptFixes, testResultForTree } from '../../engine/fixes.ts';
import {
  type Attachment,
  type NodeOutcome,
  type NodeResult,
  skippedResult,
  type TreeTestResult,
} from '../../engine/result.ts';
import { listNodes } from '../../engine/run.ts';
import { isLocalSubject } from '../../engine/subject.ts';
import { whyPatchFails } from '../../engine/verdict.ts';
import { messageOf, SluiceError } from '../../errors.ts';
import { renderAttachmentBody, renderChecklist } from '../../text/attachment.ts';
import { formatUsd, shortCommit } from '../../text/format.ts';
import { bulletList, detailsBlock, escapeAndTruncate, inlineCode, joinMarkdownBlocks } from '../../text/markdown.ts';
import { type ConfigOf, defineNode } from '../define-node.ts';
import type { PublishContext, PullRequestProposal } from '../node-context.ts';
import { booleanKey, enumKey, onlyWith, stringKey, stringListKey } from '../shared/config-keys.ts';
import { ANY_MAINTAINER, approvalDigestOf, findApprovalReasons, requestApproval } from './approval.ts';
import { configuredPrefix, formatCommitMessage } from './commit-message.ts';
import { createOffer } from './offer.ts';
import { deliveryVerb } from './wording.ts';

const KEYS = {
  action: enumKey(
    ['update', 'create', 'draft'],
    'update',
    "`update` pushes to the pull request's branch, or opens a pull request if there is none. `create` and `draft` always open one. In the CLI, all three commit to `sluice/fix/BRANCH`.",
  ),
  require_tests: booleanKey(
    true,
    'If false, an untested patch is pushed without approval. A patch that fails the tests is never pushed.',
  ),
  labels: stringListKey([], 'Labels to add to the pull request.'),
  include_summary: booleanKey(
    undefined,
    "Keep a section with the run's results in the description. By default, only a pull request that Sluice opens gets it.",
  ),
  include_test_results: onlyWith(
    { include_summary: [true, null] },
    booleanKey(true, 'Whether that section includes the test results.'),
  ),
  title_format: enumKey(
    ['conventional', 'descriptive', 'custom'],
    'conventional',
    "`conventional` starts the commit's subject with `fix:`, and the others use no prefix. An earlier node's `commit_message_prefix` overrides this.",
  ),
  include_checklist: booleanKey(true, 'In a new pull request, list what was checked and what is left to a person.'),
  reviewers: stringListKey([], 'Logins, or `org/team`, to ask for a review of a new pull request.'),
  draft: booleanKey(false, 'Open a new pull request as a draft.'),
  base_branch: stringKey(
    undefined,
    'The base branch of a new pull request. By default it is the branch that the run is on.',
  ),
  link_issues: booleanKey(true, 'In a new pull request, link the issue or pull request that the run is about.'),
};
type CreatorContext = PublishContext<ConfigOf<typeof KEYS>>;

export const prCreator = defineNode({
  name: 'PRCreator',
  description: 'Pushes the patch as one commit on top of the reviewed commit, to the pull request or to a new one.',
  capabilities: ['read'],
  role: () => 'publish',
  resultKeys: ['commit', 'branch', 'pull_request'],
  keys: KEYS,
  async run(context) {
    const outcome =
      context.tree === context.workspace.headTree
        ? skippedResult(`Nothing to ${deliveryVerb(context.run).present}`)
        : await pushPatch(context);
    if (!opensPullRequest(context) && (outcome.status === 'success' || outcome.status === 'skipped'))
      await annotatePullRequest(context, outcome);
    return outcome;
  },
});

async function pushPatch(context: CreatorContext): Promise<NodeOutcome> {
  const { config, ancestors, workspace, tree, delivery } = context;
  const { past: delivered } = deliveryVerb(context.run);
  const testInAnyNode = testResultForTree(listNodes(context.run), tree);
  const patchProblem = testInAnyNode.outcome === 'failed' ? testInAnyNode.detail : whyPatchFails(context.run, tree);
  if (patchProblem) throw new SluiceError('refused', `The patch is not ${delivered}, because ${patchProblem}.`);
  if (delivery.refusal) {
    const offer = await createOffer(workspace, tree, delivery.refusal);
    return skippedResult(`Not ${delivered}: ${delivery.refusal}`, { offer });
  }

  // An approval counts only if it was for exactly this patch. Otherwise this node may have to ask for one itself.
  const digest = approvalDigestOf(context);
  const approvedGates = ancestors.filter((node) => node.gate?.patch && node.result?.approved);
  const outdated = approvedGates.findLast((node) => node.result?.approved !== digest);
  const validGates = approvedGates.filter((node) => node.result?.approved === digest);
  const approvers = validGates.flatMap((node) => node.gate?.approvals ?? []);
  if (approvers.length === 0) {
    const reasons = await findApprovalReasons(context, { requireTests: config.require_tests });
    if (outdated) reasons.push(`It changed after it was approved at ${outdated.id}.`);
    if (reasons.length > 0) {
      const { approvers: allowed, requiredApprovals, allowAuthor, expiresAfterMs } = outdated?.gate ?? ANY_MAINTAINER;
      const rules = { approvers: allowed, requiredApprovals, allowAuthor, expiresAfterMs };
      const outcome = await requestApproval(context, rules, reasons);
      if (outcome.status !== 'success') return outcome;
      approvers.push(...(context.node.gate?.approvals ?? []));
    }
  }

  const patch = await workspace.patch(tree);
  const fixes = keptFixes(ancestors);
  const test = testResultForTree(ancestors, tree);
  const names = unique(approvers);
  const message = formatCommitMessage({
    prefix: configuredPrefix(ancestors) ?? (config.title_format === 'conventional' ? 'fix:' : ''),
    subject: ancestors.findLast((node) => node.result?.pullRequest?.title)?.result?.pullRequest?.title,
    runId: context.run.id,
    paths: patch.files.map((file) => file.path),
    approvers: names,
    fixes,
    test,
  });
  const title = message.slice(0, message.indexOf('\n'));
  const proposal = opensPullRequest(context) ? buildProposal(context, title, test, names) : undefined;
  const { commit, branch, pull } = await context.push(message, proposal);
  const done = { status: 'success' as const, data: { commit, branch, pull_request: pull?.number } };
  const untested = test.outcome === 'passed' ? '' : ', untested';
  if (!pull) {
    const pushed = { commit, branch, patch, fixed: fixes.flatMap((fix) => fix.findings) };
    const summary = isLocalSubject(context.run.subject)
      ? `Committed to ${branch} as ${shortCommit(commit)}`
      : `Pushed ${shortCommit(commit)} to ${branch}`;
    return { ...done, summary: summary + untested, pushed };
  }
  for (const remark of pull.remarks) context.note(remark);
  const summary = `Opened ${proposal?.draft ? 'draft ' : ''}pull request ${pull.number}${untested}`;
  return { ...done, summary, proposed: { commit, branch, patch, number: pull.number, url: pull.url } };
}

function opensPullRequest({ config, run }: CreatorContext): boolean {
  return !isLocalSubject(run.subject) && (config.action !== 'update' || run.subject.pull === undefined);
}

/**
 * Adds the labels and the summary. A failure is reported but does not fail the node, because the commit matters more.
 */
async function annotatePullRequest(context: CreatorContext, result: NodeResult): Promise<void> {
  const { config, delivery, node } = context;
  if (config.labels.length === 0 && !config.include_summary) return;
  if (!delivery.annotate) return context.reportSkipped('Labels and the summary', 'there is no pull request');
  const section = `${formatNodeSummaries(context)}\n- ${inlineCode(node.id)}: ${escapeAndTruncate(result.summary)}`;
  await delivery
    .annotate({ labels: config.labels, section: config.include_summary ? section : undefined })
    .catch((error: unknown) => context.reportSkipped('Labels and the summary', messageOf(error)));
}

/** Lists what each earlier node did, as Markdown. */
function formatNodeSummaries({ config, ancestors, run }: CreatorContext): string {
  const shown = ancestors.filter((node) => config.include_test_results || !node.result?.test);
  const lines = shown.map((node) => `${inlineCode(node.id)}: ${escapeAndTruncate(node.result?.summary ?? '')}`);
  return `**Sluice** ran ${inlineCode(run.plan.pipeline)} on ${shortCommit(run.subject.head)}, for ${escapeAndTruncate(formatUsd(run.costUsd))}:\n\n${bulletList(lines, 4000)}`;
}

/** Describes the pull request to open. An ancestor can add its attachment to the body, and can make it a draft. */
function buildProposal(
  context: CreatorContext,
  title: string,
  test: TreeTestResult,
  approvers: string[],
): PullRequestProposal {
  const { config, run, ancestors } = context;
  const draft = config.action === 'draft' || config.draft || ancestors.some(({ result }) => result?.pullRequest?.draft);
  const { issue, pull } = run.subject;
  const renderAttachment = (attachment: Attachment) =>
    detailsBlock(attachment.title, renderAttachmentBody(attachment), { open: !attachment.digest });
  const checkbox = (done: boolean, text: string): string => `[${done ? 'x' : ' '}] ${escapeAndTruncate(text)}`;
  const isTested = test.outcome === 'passed';
  const checks = [
    checkbox(isTested, isTested ? 'The tests passed on exactly this tree' : `Run the tests: ${test.detail}`),
    ...(approvers.length > 0 ? [checkbox(true, `Approved by ${approvers.join(', ')}`)] : []),
    checkbox(false, 'A person has read the change'),
  ];
  let link = pull ? `A fix for #${pull}.` : undefined;
  // Unfinished work must not close the issue when it is merged.
  if (issue) link = `${draft ? 'Part of' : 'Closes'} #${issue}.`;
  const blocks = [
    config.link_issues && link,
    ...ancestors.flatMap(({ result, progress }) => [
      result?.attachment && renderAttachment(result.attachment),
      progress && renderChecklist(progress.items),
    ]),
    config.include_summary !== false && formatNodeSummaries(context),
    config.include_checklist && bulletList(checks),
  ];
  const { labels, reviewers, base_branch: base } = config;
  return { title, body: joinMarkdownBlocks(blocks, 50_000), draft, labels, reviewers, base };
}
