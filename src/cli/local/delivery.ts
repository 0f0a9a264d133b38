import type { RunSubject } from '../../engine/subject.ts';
import { SluiceError } from '../../errors.ts';
import type { FixDelivery } from '../../nodes/node-context.ts';
import { isFixCommit } from '../../nodes/publish/commit-message.ts';
import { type CommitAuthor, commitTree, isCommitOf, listRecentCommits } from '../../workspace/history.ts';
import { type GitRemote, pushRef } from '../../workspace/remote.ts';
import type { Repository } from '../../workspace/repository.ts';
import { type LocalRepository, resolveLocalCommit } from './repository.ts';

interface LocalDeliveryOptions {
  subject: RunSubject;
  /** The run's temporary repository, which contains the fixed tree. */
  repository: Repository;
  /** The user's repository, as a remote to push to. */
  remote: GitRemote;
  author: CommitAuthor;
}

/** Commits a fix to the branch `sluice/fix/BRANCH`. The user's branch, index and work tree are not changed. */
export function createLocalDelivery(
  local: LocalRepository,
  { subject, repository, remote, author }: LocalDeliveryOptions,
): FixDelivery {
  const branch = `sluice/fix/${subject.branch}`;
  const ref = `refs/heads/${branch}`;
  return {
    async push({ tree, message }) {
      const currentHead = await resolveLocalCommit(local, `refs/heads/${subject.branch}`);
      if (currentHead && currentHead !== subject.head) return undefined;
      const expected = await resolveLocalCommit(local, ref);
      const [tip] = expected ? await listRecentCommits(repository, expected, 1) : [];
      if (tip && isCommitOf(tip, { parent: subject.head, tree })) return { commit: tip.id, branch };
      if (tip && !isFixCommit(tip))
        throw new SluiceError(
          'refused',
          `${branch} contains a commit that Sluice did not make. Rename or delete that branch, then retry.`,
        );

      const commit = await commitTree(repository, { tree, parent: subject.head, message, author });
      const result = await pushRef(repository.git, remote, { ref, commit, expected: expected ?? '' });
      if (result.outcome !== 'pushed')
        throw new SluiceError('refused', `git could not update ${branch}: ${result.detail}`);
      return { commit, branch };
    },
  };
}
