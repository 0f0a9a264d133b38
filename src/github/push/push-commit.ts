// Commits a fix and pushes it, in the form that the repository's rules accept.

import { SluiceError } from '../../errors.ts';
import { expectsSignoff, withSignoff } from '../../nodes/publish/signoff.ts';
import type { Configuration } from '../../pipeline/config/configuration.ts';
import { commitTree, isCommitOf } from '../../workspace/history.ts';
import { type PushResult, pushRef } from '../../workspace/remote.ts';
import type { WorkspaceSource } from '../../workspace/workspace.ts';
import type { RepositoryClone } from '../read/clone.ts';
import type { RepositoryClient } from '../repository-client.ts';
import { explainRefusal } from './refusals.ts';
import { createSignedCommit, fetchSignedCommitAuthor, type SignedPushResult } from './signed-commit.ts';

export interface FixToPush {
  tree: string;
  message: string;
}

export interface CommitOptions {
  clone: RepositoryClone;
  source: WorkspaceSource;
  configuration: Configuration;
}

const SIGNATURE_REQUIRED = /verified signatures|must be signed(?![ -]off)/i;
const SIGNOFF_REQUIRED = /sign(ed)?[ -]?off|\bDCO\b/i;
const MAX_PUSH_ATTEMPTS = 4;

/**
 * Commits the fix on top of the run's head, and moves `branch` from `expectedTip` to that commit. An empty
 * `expectedTip` means that the branch must not exist. Returns the commit, or undefined if someone else moved the branch.
 */
export async function pushCommit(
  client: RepositoryClient,
  options: CommitOptions,
  { branch, expectedTip, tree, message: plainMessage }: FixToPush & { branch: string; expectedTip: string },
): Promise<string | undefined> {
  const { clone, source, configuration } = options;
  const { repository, head } = source;
  const { signoff } = configuration.commit;
  let expected = expectedTip;
  let signed = configuration.sign_commits;
  let signedOff = signoff === 'auto' ? await repositoryExpectsSignoff(client, options) : signoff;
  const moveBranch = (commit: string): Promise<PushResult> =>
    pushRef(repository.git, client.remote, { ref: `refs/heads/${branch}`, commit, expected });

  async function pushWithGit(): Promise<SignedPushResult> {
    const author = client.committer;
    const message = signedOff ? withSignoff(plainMessage, author) : plainMessage;
    const commit = await commitTree(repository, { tree, parent: head, message, author });
    return { ...(await moveBranch(commit)), commit };
  }

  async function pushSigned(): Promise<SignedPushResult> {
    // GitHub creates a signed commit only on the tip of a branch, so Sluice first resets its own branch to the head.
    if (expected !== head) {
      const reset = await moveBranch(head);
      if (reset.outcome === 'refused') return reset;
      if (reset.outcome === 'pushed') expected = head;
    }
    const message = signedOff ? withSignoff(plainMessage, await fetchSignedCommitAuthor(client)) : plainMessage;
    return createSignedCommit(client, repository, { branch, head, tree, message });
  }

  for (let attempt = 1; ; attempt++) {
    const result = await (signed ? pushSigned() : pushWithGit());
    if (result.outcome === 'pushed') return result.commit;

    // The fix may be on the branch anyway, if the response was lost or an earlier job died just after its push.
    const tip = await clone.fetchBranchTip(branch);
    if (tip && isCommitOf(tip, { parent: head, tree })) return tip.id;
    if ((tip?.id ?? '') !== expected) return undefined;
    if (!signed && SIGNATURE_REQUIRED.test(result.detail)) {
      signed = true;
    } else if (!signedOff && signoff === 'auto' && SIGNOFF_REQUIRED.test(result.detail)) {
      signedOff = true;
    } else if (result.outcome === 'refused') {
      const cause = explainRefusal(result.detail, branch);
      throw new SluiceError('refused', `GitHub refused the fix: ${cause} You can also apply the patch by hand.`);
    } else if (attempt >= MAX_PUSH_ATTEMPTS) {
      throw new SluiceError('transient_error', `The fix could not be pushed: ${result.detail} Try again.`);
    }
  }
}

async function repositoryExpectsSignoff(client: RepositoryClient, { clone, source }: CommitOptions): Promise<boolean> {
  if (await expectsSignoff(await clone.trustedFiles(), source)) return true;
  const settings = await client.octokit.rest.repos.get(client.repo).catch(() => undefined);
  return settings?.data.web_commit_signoff_required === true;
}
