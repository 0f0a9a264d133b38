import { messageOf, SluiceError } from '../../errors.ts';
import { shortCommit } from '../../text/format.ts';
import { readChange } from '../../workspace/change.ts';
import type { PushResult } from '../../workspace/remote.ts';
import type { Repository } from '../../workspace/repository.ts';
import { isRetryable } from '../client.ts';
import type { RepositoryClient } from '../repository-client.ts';

const CREATE_COMMIT = `mutation ($input: CreateCommitOnBranchInput!) {
  createCommitOnBranch(input: $input) { commit { oid tree { oid } } }
}`;

interface Created {
  createCommitOnBranch: { commit: { oid: string; tree: { oid: string } } };
}

/** Has GitHub make and sign the commit. Like a push with a lease, it takes effect only if the branch is at `head`. */
export async function createSignedCommit(
  { octokit: client, repo }: RepositoryClient,
  { git, blobs }: Repository,
  { branch, head, tree, message }: { branch: string; head: string; tree: string; message: string },
): Promise<PushResult & { commit?: string }> {
  const { files } = await readChange(git, head, tree, { renames: false });
  const written = files.filter((file) => file.status !== 'deleted');
  const special = written.find((file) => file.mode !== '100644' || !['100644', '000000'].includes(file.previousMode));
  if (special) {
    const cause = `A signed commit cannot carry the file mode of ${special.path}, so it would not be the tested tree`;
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

  let commit: Created['createCommitOnBranch']['commit'];
  try {
    ({ commit } = (await client.graphql<Created>(CREATE_COMMIT, { input })).createCommitOnBranch);
  } catch (error) {
    return { outcome: isRetryable(error) ? 'contended' : 'refused', detail: messageOf(error).replace(/\s+/g, ' ') };
  }
  if (commit.tree.oid !== tree) {
    throw new SluiceError(
      'conflict',
      `GitHub made ${shortCommit(commit.oid)} with another tree than the tested one. Check that commit, or revert it.`,
    );
  }
  return { outcome: 'pushed', commit: commit.oid };
}
