import { standingFixes, testVerdict } from '../engine/fixes.ts';
import { type NodeResult, type Outcome, skipped } from '../engine/result.ts';
import { nodesOf } from '../engine/run.ts';
import { messageOf, SluiceError } from '../errors.ts';
import { document, inlineCode, list, quote } from '../text/markdown.ts';
import { shortCommit } from '../text/units.ts';
import { digestOf } from '../workspace/patches.ts';
import { ANY_WRITER, askPerson, reasonsToAsk } from './approval.ts';
import { commitMessage } from './fixing/commit-message.ts';
import { offerOf } from './fixing/offer.ts';
import { choice, flag, noEffect, texts } from './keys.ts';
import { defineNode, type NodeContext } from './node-type.ts';

interface Config {
  action: 'update';
  require_tests: boolean;
  labels: string[];
  include_summary: boolean;
  include_test_results: boolean;
  title_format: 'conventional' | 'descriptive' | 'custom';
}

const ONLY_FOR_NEW = 'it concerns a new pull request, and `update` works on the one that is there';

export const prCreator = defineNode<Config>({
  name: 'PRCreator',
  description: 'Pushes the patch as one commit on the reviewed head.',
  capabilities: ['read'],
  role: () => 'publish',
  keys: {
    action: choice(['update'], 'update', "Push to the pull request's branch; in the CLI, to `sluice/fix/BRANCH`."),
    require_tests: flag(true, 'False lets an untested patch through without a person. A red one is never pushed.'),
    labels: texts([], 'Labels to add to the pull request.'),
    include_summary: flag(false, "Keep a marked section with the run's results in the description."),
    include_test_results: flag(true, "Whether that section has the tests' results."),
    title_format: choice(
      ['conventional', 'descriptive', 'custom'],
      'conventional',
      "Whether the commit's subject starts with `fix:` (`conventional`) or with no prefix, unless a fixer sets `commit_message_prefix`.",
    ),
    include_checklist: noEffect(ONLY_FOR_NEW),
    reviewers: noEffect(ONLY_FOR_NEW),
    draft: noEffect(ONLY_FOR_NEW),
    base_branch: noEffect(ONLY_FOR_NEW),
    link_issues: noEffect(ONLY_FOR_NEW),
  },
  async run(context) {
    const outcome = context.tree === context.workspace.headTree ? skipped('Nothing to push') : await deliver(context);
    if (outcome.status === 'success' || outcome.status === 'skipped') await annotate(context, outcome);
    return outcome;
  },
});

async function deliver(context: NodeContext<Config>): Promise<Outcome> {
  const { config, ancestors, workspace, tree, delivery } = context;
  const anywhere = testVerdict(nodesOf(context.run), tree);
  if (anywhere.outcome === 'failed')
    throw new SluiceError('refused', `The patch is not pushed, because ${anywhere.detail}.`);
  if (delivery.refusal) {
    return skipped(`Not pushed: ${delivery.refusal}`, { offer: await offerOf(workspace, tree, delivery.refusal) });
  }

  const digest = digestOf(workspace.head, tree);
  const asked = ancestors.filter((node) => node.gate?.patch && node.result?.approved);
  const voided = asked.findLast((node) => node.result?.approved !== digest);
  const approvers = asked.flatMap((node) => (node.result?.approved === digest ? (node.gate?.approvals ?? []) : []));
  if (approvers.length === 0) {
    const reasons = await reasonsToAsk(context, { requireTests: config.require_tests });
    if (voided) reasons.push(`It changed after it was approved at ${voided.id}.`);
    if (reasons.length > 0) {
      const { approvers: allowed, requiredApprovals, allowAuthor, expiresAfterMs } = voided?.gate ?? ANY_WRITER;
      const answer = await askPerson(
        context,
        { approvers: allowed, requiredApprovals, allowAuthor, expiresAfterMs },
        reasons,
      );
      if (answer.status !== 'success') return answer;
      approvers.push(...(context.node.gate?.approvals ?? []));
    }
  }

  const patch = await workspace.patch(tree);
  const fixes = standingFixes(ancestors);
  const test = testVerdict(ancestors, tree);
  const chosen = ancestors
    .map((node) => node.config.commit_message_prefix)
    .findLast((prefix) => typeof prefix === 'string');
  const { commit, branch } = await context.push(
    commitMessage({
      prefix: chosen ?? (config.title_format === 'conventional' ? 'fix:' : ''),
      runId: context.run.id,
      paths: patch.files.map((file) => file.path),
      approvers: [...new Set(approvers)],
      fixes,
      test,
    }),
  );
  return {
    status: 'success',
    summary: `Pushed ${shortCommit(commit)} to ${branch}${test.outcome === 'passed' ? '' : ', untested'}`,
    pushed: { commit, branch, patch, fixed: fixes.flatMap((fix) => fix.findings) },
    data: { commit, branch },
  };
}

/** The commit is what matters, so a failure here is only noted. */
async function annotate(context: NodeContext<Config>, result: NodeResult): Promise<void> {
  const { config, delivery, run } = context;
  if (config.labels.length === 0 && !config.include_summary) return;
  if (!delivery.annotate)
    return context.leaveOut('Labels and the summary', 'there is no pull request that Sluice can write to');
  const shown = context.ancestors.filter((node) => config.include_test_results || !node.result?.test);
  const lines = [...shown, { id: context.node.id, result }].map(
    (node) => `${inlineCode(node.id)}: ${quote(node.result?.summary ?? '')}`,
  );
  const section = document([
    `**Sluice** ran ${inlineCode(run.plan.pipeline)} on ${shortCommit(run.subject.head)}:`,
    list(lines, 4000),
  ]);
  await delivery
    .annotate({ labels: config.labels, section: config.include_summary ? section : undefined })
    .catch((error: unknown) => context.leaveOut('Labels and the summary', messageOf(error)));
}
