// Pushes a tested fix to the pull request's branch, or to a branch of Sluice's own for a new pull request.

import type { Run } from '../../engine/run.ts';
import type { RunSubject } from '../../engine/subject.ts';
import { messageOf, SluiceError } from '../../errors.ts';
import type { FixDelivery } from '../../nodes/node-context.ts';
import { isFixCommit } from '../../nodes/publish/commit-message.ts';
import { STATE_BRANCH } from '../../store/store.ts';
import { shortCommit } from '../../text/format.ts';
import { readChange } from '../../workspace/change.ts';
import { commitTree, isCommitOf } from '../../workspace/history.ts';
import { type PushResult, pushRef } from '../../workspace/remote.ts';
import type { Repository } from '../../workspace/repository.ts';
import { isRetryable } from '../client.ts';
import type { RepositoryClone } from '../read/clone.ts';
import { DEPENDABOT } from '../read/pull-request.ts';
import type { RepositoryClient } from '../repository-client.ts';
import { annotatePullRequest, openPullRequest } from './pull-request.ts';

type FixToPush = { tree: string; message: string };

const SIGNATURE_REQUIRED = /verified signatures|must be signed/i;
const MAX_PUSH_ATTEMPTS = 4;

export function createGitHubDelivery(
  client: RepositoryClient,
  { run, clone, defaultBranch, sign }: { run: Run; clone: RepositoryClone; defaultBranch: string; sign: boolean },
): FixDelivery {
  const { subject } = run;
  const { head, pull } = subject;
  const { pipeline } = run.plan;
  const { repository } = clone;
  const refusal = reasonNotToPush(subject, defaultBranch);

  /**
   * Commits the fix on top of the run's head, and moves `branch` from `expectedTip` to that commit. An empty
   * `expectedTip` means that the branch must not exist. Returns the commit, or undefined if someone else moved the branch.
   */
  async function pushCommit(
    branch: string,
    expectedTip: string,
    { tree, message }: FixToPush,
  ): Promise<string | undefined> {
    const localCommit = await commitTree(repository, { tree, parent: head, message, author: client.committer });
    let expected = expectedTip;
    let signed = sign;
    const moveBranch = (commit: string): Promise<PushResult> =>
      pushRef(repository.git, client.remote, { ref: `refs/heads/${branch}`, commit, expected });

    for (let attempt = 1; ; attempt++) {
      // GitHub creates a signed commit only on the tip of a branch, so Sluice first resets its own branch to the head.
      if (signed && expected !== head && (await moveBranch(head)).outcome === 'pushed') expected = head;
      const result: SignedPushResult = signed
        ? await createSignedCommit(client, repository, { branch, head, tree, message })
        : await moveBranch(localCommit);
      if (result.outcome === 'pushed') return result.commit ?? localCommit;

      // The fix may be on the branch anyway, if the response was lost or an earlier job died just after its push.
      const tip = await clone.fetchBranchTip(branch);
      if (tip && isCommitOf(tip, { parent: head, tree })) return tip.id;
      if ((tip?.id ?? '') !== expected) return undefined;
      if (!signed && SIGNATURE_REQUIRED.test(result.detail)) {
        signed = true;
      } else if (result.outcome === 'refused') {
        const advice = `Give Sluice contents: write and let it push to ${branch} in the branch rules, or apply the patch by hand.`;
        throw new SluiceError('refused', `GitHub refused the fix: ${result.detail} ${advice}`);
      } else if (attempt >= MAX_PUSH_ATTEMPTS) {
        throw new SluiceError('transient_error', `The fix could not be pushed: ${result.detail} Try again.`);
      }
    }
  }

  return {
    refusal,
    async push({ proposal, ...fix }) {
      if (refusal) throw new SluiceError('refused', `The fix is not pushed: ${refusal}.`);
      if (!proposal) {
        if (pull === undefined) throw new SluiceError('refused', `Sluice never pushes a fix to ${subject.branch}.`);
        const commit = await pushCommit(subject.branch, head, fix);
        return commit ? { commit, branch: subject.branch } : undefined;
      }
      const branch = proposalBranch(run);
      const tip = await clone.fetchBranchTip(branch);
      if (tip && tip.id !== head && !isFixCommit(tip)) {
        const message = `${branch} contains a commit that Sluice did not make. Merge or delete that branch, then retry.`;
        throw new SluiceError('refused', message);
      }
      const isPushed = tip && isCommitOf(tip, { parent: head, tree: fix.tree });
      const commit = isPushed ? tip.id : await pushCommit(branch, tip?.id ?? '', fix);
      if (!commit) return undefined;
      const base = proposal.base ?? subject.branch;
      return { commit, branch, pull: await openPullRequest(client, { ...proposal, branch, base, pipeline }) };
    },
    annotate: pull === undefined ? undefined : (notes) => annotatePullRequest(client, pull, { ...notes, pipeline }),
  };
}

function reasonNotToPush(subject: RunSubject, defaultBranch: string): string | undefined {
  const { fork, author, branch, onDefaultBranch } = subject;
  if (onDefaultBranch) return undefined;
  if (author === DEPENDABOT) return 'Dependabot stops updating a branch that others push to';
  if (fork) return 'the branch is in a fork';
  return branch === defaultBranch || branch === STATE_BRANCH ? `Sluice never pushes a fix to ${branch}` : undefined;
}

/** The name depends only on the pipeline and the subject, so that a later run updates the same pull request. */
function proposalBranch({ subject, plan }: Run): string {
  const branch = `sluice/changes/${plan.pipeline}`;
  if (subject.pull !== undefined) return `${branch}-pull-${subject.pull}`;
  return subject.issue ? `${branch}-issue-${subject.issue}` : branch;
}

const CREATE_COMMIT = `mutation ($input: CreateCommitOnBranchInput!) {
  createCommitOnBranch(input: $input) { commit { oid tree { oid } } }
}`;

interface CreateCommitResponse {
  createCommitOnBranch: { commit: { oid: string; tree: { oid: string } } };
}

/** `commit` is set if GitHub created the commit. */
type SignedPushResult = PushResult & { commit?: string };

/** Asks GitHub to create and sign the commit. GitHub does so only if the branch is still at `head`. */
async function createSignedCommit(
  { octokit, repo }: RepositoryClient,
  { git, blobs }: Repository,
  { branch, head, tree, message }: FixToPush & { branch: string; head: string },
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
