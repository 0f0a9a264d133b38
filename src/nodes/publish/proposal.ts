import type { TreeTestResult } from '../../engine/result.ts';
import { renderAttachmentBody, renderChecklist } from '../../text/attachment.ts';
import { formatUsd, shortCommit } from '../../text/format.ts';
import { bulletList, detailsBlock, escapeAndTruncate, inlineCode, joinMarkdownBlocks } from '../../text/markdown.ts';
import type { FullNodeContext, PullRequestProposal } from '../node-context.ts';

export interface ProposalConfig {
  action: 'update' | 'create' | 'draft';
  draft: boolean;
  labels: string[];
  reviewers: string[];
  base_branch?: string;
  include_summary?: boolean;
  include_test_results: boolean;
  include_checklist: boolean;
  link_issues: boolean;
}

/** What each node did, as Markdown. */
export function formatNodeSummaries({ config, ancestors, run }: FullNodeContext<ProposalConfig>): string {
  const shown = ancestors.filter((node) => config.include_test_results || !node.result?.test);
  const lines = shown.map((node) => `${inlineCode(node.id)}: ${escapeAndTruncate(node.result?.summary ?? '')}`);
  return `**Sluice** ran ${inlineCode(run.plan.pipeline)} on ${shortCommit(run.subject.head)}, for ${escapeAndTruncate(formatUsd(run.costUsd))}:\n\n${bulletList(lines, 4000)}`;
}

/** The pull request to open for the node's patch. Ancestors may add to it, and make it a draft, through their exhibits and `pitch`. */
export function buildProposal(
  context: FullNodeContext<ProposalConfig>,
  { title, test, approvers }: { title: string; test: TreeTestResult; approvers: string[] },
): PullRequestProposal {
  const { config, run, ancestors } = context;
  const pitches = ancestors.flatMap((node) => node.result?.pullRequest ?? []);
  const draft = config.action === 'draft' || config.draft || pitches.some((pullRequest) => pullRequest.draft);
  const { issue, pull } = run.subject;
  const tick = (done: boolean, text: string): string => `[${done ? 'x' : ' '}] ${escapeAndTruncate(text)}`;
  const checks = [
    tick(
      test.outcome === 'passed',
      test.outcome === 'passed' ? 'The tests passed on exactly this tree' : `Run the tests: ${test.detail}`,
    ),
    ...(approvers.length > 0 ? [tick(true, `Approved by ${approvers.join(', ')}`)] : []),
    tick(false, 'A person has read the change'),
  ];
  // Unfinished work must not close the issue when it is merged.
  const link = issue ? `${draft ? 'Part of' : 'Closes'} #${issue}.` : pull && `A fix for #${pull}.`;
  const blocks = [
    config.link_issues && (link || undefined),
    ...ancestors.flatMap(({ result, progress }) => [
      result?.attachment &&
        detailsBlock(result.attachment.title, renderAttachmentBody(result.attachment), {
          open: !result.attachment.digest,
        }),
      progress && renderChecklist(progress.items),
    ]),
    config.include_summary !== false && formatNodeSummaries(context),
    config.include_checklist && bulletList(checks),
  ];
  return {
    title,
    body: joinMarkdownBlocks(blocks, 50_000),
    draft,
    labels: config.labels,
    reviewers: config.reviewers,
    base: config.base_branch,
  };
}
