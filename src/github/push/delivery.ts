import type { Run } from '../../engine/run.ts';
import type { RunSubject } from '../../engine/subject.ts';
import { SluiceError } from '../../errors.ts';
import type { FixDelivery } from '../../nodes/node-context.ts';
import { STATE_BRANCH } from '../../store/store.ts';
import { commitTree, isCommitOf } from '../../workspace/history.ts';
import { type PushResult, pushRef } from '../../workspace/remote.ts';
import type { RepositoryClone } from '../read/clone.ts';
import { DEPENDABOT } from '../read/pull-request.ts';
import { writeSection } from '../report/description.ts';
import { addLabels } from '../report/labels.ts';
import type { RepositoryClient } from '../repository-client.ts';
import { openProposal, ownTip } from './open-pull-request.ts';
import { createSignedCommit } from './signed-commit.ts';

const NEEDS_SIGNATURE = /verified signatures|must be signed/i;
const MAX_PUSHES = 4;

function whyNoPush({ fork, author, branch, onDefaultBranch }: RunSubject, defaultBranch: string): string | undefined {
  if (onDefaultBranch) return undefined;
  if (author === DEPENDABOT) return 'Dependabot stops updating a branch that others push to';
  if (fork) return 'the branch is in a fork';
  return branch === defaultBranch || branch === STATE_BRANCH ? `Sluice never pushes a fix to ${branch}` : undefined;
}

/** One branch for each thing that Sluice proposes changes to, so that a later run updates the same pull request. */
function proposalBranch({ subject, plan }: Run): string {
  const about = subject.pull === undefined ? subject.issue && `issue-${subject.issue}` : `pull-${subject.pull}`;
  return `sluice/changes/${[plan.pipeline, about].filter(Boolean).join('-')}`;
}

export function createGitHubDelivery(
  connection: RepositoryClient,
  { run, clone, defaultBranch, sign }: { run: Run; clone: RepositoryClone; defaultBranch: string; sign: boolean },
): FixDelivery {
  const { subject } = run;
  const { head, pull } = subject;
  const { repository } = clone;
  const refusal = whyNoPush(subject, defaultBranch);

  /** Puts one commit on `head` at the tip of `branch`, if that is still `expected`. */
  async function land(
    branch: string,
    start: string,
    { tree, message }: { tree: string; message: string },
  ): Promise<string | undefined> {
    const own = await commitTree(repository, { tree, parent: head, message, author: connection.committer });
    const move = (commit: string, expected: string): Promise<PushResult> =>
      pushRef(repository.git, connection.remote, { ref: `refs/heads/${branch}`, commit, expected });
    for (let attempt = 1, signed = sign, expected = start; ; attempt++) {
      // GitHub signs only on top of a branch's tip, so one of Sluice's own is first put back at the head.
      if (signed && expected !== head && (await move(head, expected)).outcome === 'pushed') expected = head;
      const result: PushResult & { commit?: string } = signed
        ? await createSignedCommit(connection, repository, { branch, head, tree, message })
        : await move(own, expected);
      if (result.outcome === 'pushed') return result.commit ?? own;

      // An answer can be lost, and an earlier job can have died just after its push: the branch itself tells.
      const tip = await clone.fetchBranchTip(branch);
      if (tip && isCommitOf(tip, { parent: head, tree })) return tip.id;
      if ((tip?.id ?? '') !== expected) return undefined;
      if (!signed && NEEDS_SIGNATURE.test(result.detail)) {
        signed = true;
      } else if (result.outcome === 'refused') {
        const advice = `Let Sluice push to ${branch} (contents: write, and its rules), or apply the patch by hand.`;
        throw new SluiceError('refused', `GitHub refused the fix: ${result.detail} ${advice}`);
      } else if (attempt >= MAX_PUSHES) {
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
        const commit = await land(subject.branch, head, fix);
        return commit === undefined ? undefined : { commit, branch: subject.branch };
      }
      const branch = proposalBranch(run);
      const tip = await ownTip(clone, branch, head);
      const commit =
        tip && isCommitOf(tip, { parent: head, tree: fix.tree }) ? tip.id : await land(branch, tip?.id ?? '', fix);
      if (commit === undefined) return undefined;
      const base = proposal.base ?? subject.branch;
      return {
        commit,
        branch,
        pull: await openProposal(connection, { branch, base, pipeline: run.plan.pipeline, proposal }),
      };
    },
    annotate:
      pull === undefined
        ? undefined
        : async ({ labels, section }) => {
            if (labels.length > 0) await addLabels(connection, pull, labels);
            if (section) await writeSection(connection, pull, { pipeline: run.plan.pipeline, section });
          },
  };
}
