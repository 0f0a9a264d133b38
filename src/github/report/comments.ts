import { ignoreHttpStatus } from '../client.ts';
import { filterWrittenBySluice, type PullRequestClient } from '../repository-client.ts';

/**
 * Creates or updates the comment of Sluice's that has `marker` on its last line, so it is safe to repeat.
 * With `create: false`, a missing comment is not created. With `edit: false`, an existing comment is not changed.
 */
export async function upsertComment(
  client: PullRequestClient,
  marker: string,
  text: string,
  { create = true, edit = true } = {},
): Promise<void> {
  const { octokit, repo } = client;
  const issue = { ...repo, issue_number: client.pull };
  const body = `${text}\n\n${marker}`;

  async function findComments(): Promise<{ id: number; body?: string }[]> {
    const comments = await octokit.paginate(octokit.rest.issues.listComments, { ...issue, per_page: 100 });
    const marked = comments.filter((comment) => comment.body?.trimEnd().endsWith(`\n${marker}`));
    return filterWrittenBySluice(client, marked);
  }

  let comments = await findComments();
  if (comments.length === 0 && create) {
    await octokit.rest.issues.createComment({ ...issue, body });
    comments = await findComments();
  }
  // Two jobs can create the comment at the same time. Both then keep the oldest comment and delete the others.
  const [oldest, ...duplicates] = comments.sort((a, b) => a.id - b.id);
  if (oldest && edit && oldest.body !== body)
    await octokit.rest.issues.updateComment({ ...repo, comment_id: oldest.id, body });
  for (const { id } of duplicates)
    await octokit.rest.issues.deleteComment({ ...repo, comment_id: id }).catch(ignoreHttpStatus(404));
}
