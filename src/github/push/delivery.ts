// Pushes a tested fix to the pull request's branch, or to a branch of Sluice's own for a new pull request.

import type { Run } from '../../engine/run.ts';
import type { RunSubject } from '../../engine/subject.ts';
import { SluiceError } from '../../errors.ts';
import type { FixDelivery } from '../../nodes/node-context.ts';
import { isFixCommit } from '../../nodes/publish/commit-message.ts';
import { STATE_BRANCH } from '../../store/store.ts';
import { commitTree, isCommitOf } from '../../workspace/history.ts';
import { type PushResult, pushRef } from '../../workspace/remote.ts';
import type { RepositoryClone } from '../read/clone.ts';
import { DEPENDABOT } from '../read/pull-request.ts';
import { updateDescription } from '../report/description.ts';
import { addLabels } from '../report/labels.ts';
import type { RepositoryClient } from '../repository-client.ts';
import { openPullRequest } from './open-pull-request.ts';
import { createSignedCommit, type SignedPushResult } from './signed-commit.ts';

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
    { tree, message }: { tree: string; message: string },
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
    annotate:
      pull === undefined
        ? undefined
        : async ({ labels, section }) => {
            await addLabels(client, pull, labels);
            if (section) await updateDescription(client, pull, { pipeline, section });
          },
  };
}

function reasonNotToPush(
  { fork, author, branch, onDefaultBranch }: RunSubject,
  defaultBranch: string,
): string | undefined {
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
