import { keptFixes, testResultForTree } from '../../engine/fixes.ts';
import { type NodeOutcome, type NodeResult, skippedResult } from '../../engine/result.ts';
import { listNodes } from '../../engine/run.ts';
import { isLocalSubject } from '../../engine/subject.ts';
import { whyPatchFails } from '../../engine/verdict.ts';
import { messageOf, SluiceError } from '../../errors.ts';
import { shortCommit } from '../../text/format.ts';
import { escapeAndTruncate, inlineCode } from '../../text/markdown.ts';
import { defineNode, type FullNodeContext } from '../node-context.ts';
import { booleanKey, enumKey, stringKey, stringListKey } from '../shared/config-keys.ts';
import { ANY_MAINTAINER, approvalDigestOf, findApprovalReasons, requestApproval } from './approval.ts';
import { formatCommitMessage } from './commit-message.ts';
import { createOffer } from './offer.ts';
import { buildProposal, formatNodeSummaries, type ProposalConfig } from './proposal.ts';

interface Config extends ProposalConfig {
  require_tests: boolean;
  title_format: 'conventional' | 'descriptive' | 'custom';
}

export const prCreator = defineNode<Config>({
  name: 'PRCreator',
  description: 'Pushes the patch as one commit on the reviewed head, to the pull request or to a new one.',
  capabilities: ['read'],
  role: () => 'publish',
  keys: {
    action: enumKey(
      ['update', 'create', 'draft'],
      'update',
      "`update` pushes to the pull request's branch. `create` and `draft` open a pull request, as `update` does where there is none. In the CLI all go to `sluice/fix/BRANCH`.",
    ),
    require_tests: booleanKey(
      true,
      'False lets an untested patch through without a person. A red one is never pushed.',
    ),
    labels: stringListKey([], 'Labels to add to the pull request.'),
    include_summary: booleanKey(
      undefined,
      "Keep a marked section with the run's results in the description. By default only in a pull request that Sluice opens.",
    ),
    include_test_results: booleanKey(true, "Whether that section has the tests' results."),
    title_format: enumKey(
      ['conventional', 'descriptive', 'custom'],
      'conventional',
      "Whether the commit's subject starts with `fix:` (`conventional`) or with no prefix, unless a fixer sets `commit_message_prefix`.",
    ),
    include_checklist: booleanKey(true, 'In a new pull request, list what was checked and what is left to a person.'),
    reviewers: stringListKey([], 'Logins, or `org/team`, to ask for a review of a new pull request.'),
    draft: booleanKey(false, 'Open a new pull request as a draft.'),
    base_branch: stringKey(
      undefined,
      'What a new pull request is to be merged into. By default the branch that the run is on.',
    ),
    link_issues: booleanKey(true, 'In a new pull request, link the issue or pull request that the run is about.'),
  },
  async run(context) {
    const outcome =
      context.tree === context.workspace.headTree ? skippedResult('Nothing to push') : await pushPatch(context);
    if (!opensPullRequest(context) && (outcome.status === 'success' || outcome.status === 'skipped'))
      await annotatePullRequest(context, outcome);
    return outcome;
  },
});

async function pushPatch(context: FullNodeContext<Config>): Promise<NodeOutcome> {
  const { config, ancestors, workspace, tree, delivery } = context;
  const anywhere = testResultForTree(listNodes(context.run), tree);
  const broken = anywhere.outcome === 'failed' ? anywhere.detail : whyPatchFails(context.run, tree);
  if (broken) throw new SluiceError('refused', `The patch is not pushed, because ${broken}.`);
  if (delivery.refusal) {
    return skippedResult(`Not pushed: ${delivery.refusal}`, {
      offer: await createOffer(workspace, tree, delivery.refusal),
    });
  }

  const digest = approvalDigestOf(context);
  const asked = ancestors.filter((node) => node.gate?.patch && node.result?.approved);
  const voided = asked.findLast((node) => node.result?.approved !== digest);
  const approvers = asked.flatMap((node) => (node.result?.approved === digest ? (node.gate?.approvals ?? []) : []));
  if (approvers.length === 0) {
    const reasons = await findApprovalReasons(context, { requireTests: config.require_tests });
    if (voided) reasons.push(`It changed after it was approved at ${voided.id}.`);
    if (reasons.length > 0) {
      const { approvers: allowed, requiredApprovals, allowAuthor, expiresAfterMs } = voided?.gate ?? ANY_MAINTAINER;
      const answer = await requestApproval(
        context,
        { approvers: allowed, requiredApprovals, allowAuthor, expiresAfterMs },
        reasons,
      );
      if (answer.status !== 'success') return answer;
      approvers.push(...(context.node.gate?.approvals ?? []));
    }
  }

  const patch = await workspace.patch(tree);
  const fixes = keptFixes(ancestors);
  const test = testResultForTree(ancestors, tree);
  const chosen = ancestors
    .map((node) => node.config.commit_message_prefix)
    .findLast((prefix) => typeof prefix === 'string');
  const names = [...new Set(approvers)];
  const message = formatCommitMessage({
    prefix: chosen ?? (config.title_format === 'conventional' ? 'fix:' : ''),
    subject: ancestors.findLast((node) => node.result?.pullRequest?.title)?.result?.pullRequest?.title,
    runId: context.run.id,
    paths: patch.files.map((file) => file.path),
    approvers: names,
    fixes,
    test,
  });
  const title = message.slice(0, message.indexOf('\n'));
  const proposal = opensPullRequest(context) ? buildProposal(context, { title, test, approvers: names }) : undefined;
  const { commit, branch, pull } = await context.push(message, proposal);
  const done = { status: 'success' as const, data: { commit, branch, pull_request: pull?.number } };
  const untested = test.outcome === 'passed' ? '' : ', untested';
  if (!pull) {
    const pushed = { commit, branch, patch, fixed: fixes.flatMap((fix) => fix.findings) };
    return { ...done, summary: `Pushed ${shortCommit(commit)} to ${branch}${untested}`, pushed };
  }
  for (const remark of pull.remarks) context.note(remark);
  const summary = `Opened ${proposal?.draft ? 'draft ' : ''}pull request ${pull.number}${untested}`;
  return { ...done, summary, proposed: { commit, branch, patch, number: pull.number, url: pull.url } };
}

function opensPullRequest({ config, run }: FullNodeContext<Config>): boolean {
  return !isLocalSubject(run.subject) && (config.action !== 'update' || run.subject.pull === undefined);
}

/** The commit is what matters, so a failure here is only noted. */
async function annotatePullRequest(context: FullNodeContext<Config>, result: NodeResult): Promise<void> {
  const { config, delivery, node } = context;
  if (config.labels.length === 0 && !config.include_summary) return;
  if (!delivery.annotate) return context.leaveOut('Labels and the summary', 'there is no pull request');
  const section = `${formatNodeSummaries(context)}\n- ${inlineCode(node.id)}: ${escapeAndTruncate(result.summary)}`;
  await delivery
    .annotate({ labels: config.labels, section: config.include_summary ? section : undefined })
    .catch((error: unknown) => context.leaveOut('Labels and the summary', messageOf(error)));
}
