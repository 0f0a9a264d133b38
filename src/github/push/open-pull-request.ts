import { SluiceError } from '../../errors.ts';
import type { PullRequestProposal } from '../../nodes/node-context.ts';
import { isFixCommit } from '../../nodes/publish/commit-message.ts';
import { withRetries } from '../client.ts';
import type { RepositoryClone } from '../read/clone.ts';
import { withSection } from '../report/description.ts';
import { addLabels } from '../report/labels.ts';
import type { RepositoryClient } from '../repository-client.ts';

/** The tip of a branch that Sluice keeps for its own pull requests. Someone else's commit there is never overwritten. */
export async function ownTip(
  clone: RepositoryClone,
  branch: string,
  head: string,
): ReturnType<RepositoryClone['fetchBranchTip']> {
  const tip = await clone.fetchBranchTip(branch);
  if (!tip || tip.id === head || isFixCommit(tip)) return tip;
  throw new SluiceError(
    'refused',
    `${branch} holds a commit that Sluice did not make. Merge or delete that branch, then retry.`,
  );
}

/** Opens the pull request for `branch`, or brings the open one up to date. It looks first, so it is safe to repeat. */
export async function openProposal(
  connection: RepositoryClient,
  {
    branch,
    base,
    pipeline,
    proposal,
  }: { branch: string; base: string; pipeline: string; proposal: PullRequestProposal },
): Promise<{ number: number; url: string; remarks: string[] }> {
  const { octokit: client, repo } = connection;
  const { title, draft, labels, reviewers } = proposal;
  const remarks: string[] = [];
  const { number, html_url: url } = await withRetries(async () => {
    const [open] = (await client.rest.pulls.list({ ...repo, state: 'open', head: `${repo.owner}:${branch}` })).data;
    const body = withSection(open?.body ?? '', pipeline, proposal.body);
    if (!open) return (await client.rest.pulls.create({ ...repo, head: branch, base, title, body, draft })).data;
    if (draft && !open.draft)
      remarks.push(
        'The pull request was open already, and stays ready for review although this run would make it a draft.',
      );
    return (await client.rest.pulls.update({ ...repo, pull_number: open.number, title, body })).data;
  }).catch((cause: unknown) => {
    if (!(cause instanceof SluiceError) || cause.kind !== 'refused') throw cause;
    const advice =
      'A workflow may also need "Allow GitHub Actions to create and approve pull requests" in the settings.';
    throw new SluiceError(
      'refused',
      `The commit is on ${branch}, but no pull request could be opened. ${cause.message} ${advice}`,
      { cause },
    );
  });

  const note =
    (what: string) =>
    (error: Error): void =>
      void remarks.push(`${what} could not be added: ${error.message}`);
  if (labels.length > 0) await addLabels(connection, number, labels).catch(note('The labels'));
  if (reviewers.length > 0) {
    const names = reviewers.map((name) => name.replace(/^@/, ''));
    const teams = names.filter((name) => name.includes('/')).map((name) => name.slice(name.indexOf('/') + 1));
    const request = {
      ...repo,
      pull_number: number,
      reviewers: names.filter((name) => !name.includes('/')),
      team_reviewers: teams,
    };
    await client.rest.pulls.requestReviewers(request).catch(note('The reviewers'));
  }
  return { number, url, remarks };
}
