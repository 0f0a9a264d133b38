// Opens the pull request for a proposed change, and adds a run's labels and summary to an existing pull request.

import { messageOf, SluiceError } from '../../errors.ts';
import type { DeliveredFix, PullRequestProposal } from '../../nodes/node-context.ts';
import { withRetries } from '../client.ts';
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
    const open = await octokit.rest.pulls.list({ ...repo, state: 'open', head: `${repo.owner}:${branch}` });
    const [existing] = open.data;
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
    const users = names.filter((name) => !name.includes('/'));
    const teams = names.filter((name) => name.includes('/')).map((name) => name.slice(name.indexOf('/') + 1));
    await octokit.rest.pulls
      .requestReviewers({ ...repo, pull_number: data.number, reviewers: users, team_reviewers: teams })
      .catch((error) => remarks.push(`The reviewers could not be added: ${messageOf(error)}`));
  }
  return { number: data.number, url: data.html_url, remarks };
}

/** Adds or replaces the pipeline's section in a pull request's description. The rest of the text is unchanged. */
function withPipelineSection(description: string, pipeline: string, section: string): string {
  const startMarker = `<!-- sluice-summary:${pipeline} -->`;
  const endMarker = `<!-- /sluice-summary:${pipeline} -->`;
  const marked = `${startMarker}\n${section}\n${endMarker}`;
  // The search runs backwards. If an earlier start marker has lost its end marker, the author's text after it is kept.
  const end = description.lastIndexOf(endMarker);
  const start = end === -1 ? -1 : description.lastIndexOf(startMarker, end);
  if (start === -1) return description ? `${description}\n\n${marked}` : marked;
  return description.slice(0, start) + marked + description.slice(end + endMarker.length);
}

/** Adds the labels and the pipeline's section. It reads the description again, because the author may have edited it. */
export async function annotatePullRequest(
  client: RepositoryClient,
  pull: number,
  { labels, pipeline, section }: { labels: string[]; pipeline: string; section?: string },
): Promise<void> {
  const { octokit, repo } = client;
  await addLabels(client, pull, labels);
  if (!section) return;
  const target = { ...repo, pull_number: pull };
  const { data } = await octokit.rest.pulls.get(target);
  const body = withPipelineSection(data.body ?? '', pipeline, section);
  // The client does not redact `data`. The section is already redacted, and the author's text must not be changed.
  if (body !== data.body) await octokit.rest.pulls.update({ ...target, data: { body } });
}
