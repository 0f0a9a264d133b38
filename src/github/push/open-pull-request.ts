import { messageOf, SluiceError } from '../../errors.ts';
import type { DeliveredFix, PullRequestProposal } from '../../nodes/node-context.ts';
import { withRetries } from '../client.ts';
import { withPipelineSection } from '../report/description.ts';
import { addLabels } from '../report/labels.ts';
import type { RepositoryClient } from '../repository-client.ts';

/**
 * Opens a pull request for `branch`, or updates the one that is already open, so it is safe to repeat.
 * The returned `remarks` tell the user about anything that could not be done as configured.
 */
export async function openPullRequest(
  client: RepositoryClient,
  proposal: PullRequestProposal & { branch: string; base: string; pipeline: string },
): Promise<DeliveredFix['pull']> {
  const { octokit, repo } = client;
  const { branch, base, pipeline, title, draft, labels, reviewers } = proposal;
  const remarks: string[] = [];
  const { data } = await withRetries(async () => {
    const [existing] = (await octokit.rest.pulls.list({ ...repo, state: 'open', head: `${repo.owner}:${branch}` }))
      .data;
    const body = withPipelineSection(existing?.body ?? '', pipeline, proposal.body);
    if (!existing) return octokit.rest.pulls.create({ ...repo, head: branch, base, title, body, draft });
    if (draft && !existing.draft)
      remarks.push('The pull request was already open for review, so this run did not turn it into a draft.');
    return octokit.rest.pulls.update({ ...repo, pull_number: existing.number, title, body });
  }).catch((cause) => {
    if (!(cause instanceof SluiceError) || cause.kind !== 'refused') throw cause;
    const message = `The commit is on ${branch}, but no pull request could be opened. ${cause.message} A workflow may also need "Allow GitHub Actions to create and approve pull requests" in the settings.`;
    throw new SluiceError('refused', message, { cause });
  });

  await addLabels(client, data.number, labels).catch((error) =>
    remarks.push(`The labels could not be added: ${messageOf(error)}`),
  );
  if (reviewers.length > 0) {
    const names = reviewers.map((name) => name.replace(/^@/, ''));
    await octokit.rest.pulls
      .requestReviewers({
        ...repo,
        pull_number: data.number,
        reviewers: names.filter((name) => !name.includes('/')),
        team_reviewers: names.filter((name) => name.includes('/')).map((name) => name.slice(name.indexOf('/') + 1)),
      })
      .catch((error) => remarks.push(`The reviewers could not be added: ${messageOf(error)}`));
  }
  return { number: data.number, url: data.html_url, remarks };
}
