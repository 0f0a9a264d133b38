// Commits a fix through GitHub's API, which signs the commit.

import { messageOf, SluiceError } from '../../errors.ts';
import { shortCommit } from '../../text/format.ts';
import { readChange } from '../../workspace/change.ts';
import type { CommitAuthor } from '../../workspace/history.ts';
import type { PushResult } from '../../workspace/remote.ts';
import type { Repository } from '../../workspace/repository.ts';
import { isRetryable } from '../client.ts';
import { ACTIONS_BOT, type RepositoryClient } from '../repository-client.ts';

const CREATE_COMMIT = `mutation ($input: CreateCommitOnBranchInput!) {
  createCommitOnBranch(input: $input) { commit { oid tree { oid } } }
}`;

interface CreateCommitResponse {
  createCommitOnBranch: { commit: { oid: string; tree: { oid: string } } };
}

/** `commit` is set if GitHub created the commit. */
export type SignedPushResult = PushResult & { commit?: string };

/** Asks GitHub to create and sign the commit. GitHub does so only if the branch is still at `head`. */
export async function createSignedCommit(
  { octokit, repo }: RepositoryClient,
  { git, blobs }: Repository,
  { branch, head, tree, message }: { branch: string; head: string; tree: string; message: string },
): Promise<SignedPushResult> {
  const { files } = await readChange(git, head, tree, { renames: false });
  const written = files.filter((file) => file.status !== 'deleted');
  // The mutation cannot set file modes, so it can only write regular files that are not executable.
  const isRegularOrAbsent = (mode: string): boolean => mode === '100644' || mode === '000000';
  const unsupported = written.find(({ mode, previousMode }) => mode !== '100644' || !isRegularOrAbsent(previousMode));
  if (unsupported) {
    const cause = `A signed commit cannot set the file mode of ${unsupported.path}, so it would differ from the tested files`;
    throw new SluiceError('refused', `${cause}. Apply the patch by hand.`);
  }
  const [headline, ...body] = message.split('\n\n');
  const input = {
    branch: { repositoryNameWithOwner: `${repo.owner}/${repo.repo}`, branchName: branch },
    expectedHeadOid: head,
    message: { headline, body: body.join('\n\n') },
    fileChanges: {
      additions: await Promise.all(
        written.map(async ({ path, object }) => ({ path, contents: (await blobs.read(object)).toString('base64') })),
      ),
      deletions: files.filter((file) => file.status === 'deleted').map(({ path }) => ({ path })),
    },
  };

  let response: CreateCommitResponse;
  try {
    response = await octokit.graphql(CREATE_COMMIT, { input });
  } catch (error) {
    return { outcome: isRetryable(error) ? 'contended' : 'refused', detail: messageOf(error).replace(/\s+/g, ' ') };
  }
  const { commit } = response.createCommitOnBranch;
  if (commit.tree.oid === tree) return { outcome: 'pushed', commit: commit.oid };
  const problem = `GitHub created ${shortCommit(commit.oid)} with files that differ from the tested ones.`;
  throw new SluiceError('conflict', `${problem} Check that commit, or revert it.`);
}

/** GitHub makes the token's account the author of a signed commit. A sign-off must name that author. */
export async function fetchSignedCommitAuthor({ octokit, login, committer }: RepositoryClient): Promise<CommitAuthor> {
  if (login === ACTIONS_BOT) return committer;
  const user = await octokit.rest.users.getByUsername({ username: login }).catch(() => undefined);
  if (!user) return committer;
  const { id, name, email } = user.data;
  return { name: name || login, email: email || `${id}+${login}@users.noreply.github.com` };
}
