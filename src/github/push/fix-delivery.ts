// Pushes a tested fix to the pull request's branch, or to a branch of Sluice's own for a new pull request.

import type { Run } from '../../engine/run.ts';
import type { RunSubject } from '../../engine/subject.ts';
import { messageOf, SluiceError } from '../../errors.ts';
import type { DeliveredFix, FixDelivery, PullRequestProposal } from '../../nodes/node-context.ts';
import { isFixCommit } from '../../nodes/publish/commit-message.ts';
import { STATE_BRANCH, type Store } from '../../store/store.ts';
import { isCommitOf } from '../../workspace/history.ts';
import { DEPENDABOT } from '../read/dependency-bots.ts';
import type { RepositoryClient } from '../repository-client.ts';
import { annotatePullRequest, openPullRequest } from './pull-request.ts';
import { type CommitOptions, type FixToPush, pushCommit } from './push-commit.ts';
import { openPushHistory } from './push-history.ts';
import { savePatchFile } from './save-patch.ts';

interface DeliveryOptions extends CommitOptions {
  run: Run;
  store: Store;
  defaultBranch: string;
}

export function createGitHubDelivery(client: RepositoryClient, options: DeliveryOptions): FixDelivery {
  const { run, store, clone, source, defaultBranch } = options;
  const { subject } = run;
  const { head, pull } = subject;
  const { pipeline } = run.plan;
  const refusal = reasonNotToPush(subject, defaultBranch);
  const history = openPushHistory(store, run, source);

  async function pushToPullRequest(fix: FixToPush): Promise<DeliveredFix | undefined> {
    const { branch } = subject;
    if (pull === undefined) throw new SluiceError('refused', `Sluice never pushes a fix to ${branch}.`);
    const commit = await pushCommit(client, options, { ...fix, branch, expectedTip: head });
    if (!commit) return undefined;
    // The commit is on the branch by now, so a failure to record it must not fail the node.
    await history
      .record({ commit, tree: fix.tree })
      .catch((error: unknown) => store.warn(`The push could not be recorded. ${messageOf(error)}`));
    return { commit, branch };
  }

  async function propose(fix: FixToPush, proposal: PullRequestProposal): Promise<DeliveredFix | undefined> {
    const branch = proposalBranch(run);
    const tip = await clone.fetchBranchTip(branch);
    const isPushed = tip && isCommitOf(tip, { parent: head, tree: fix.tree });
    // A commit that a person has amended keeps Sluice's message, so its id is compared too.
    const recorded = (await store.readCached()).record.proposals?.find((known) => known.branch === branch)?.commit;
    const isOwnTip = tip && isFixCommit(tip) && (isPushed || tip.id === (recorded ?? tip.id));
    if (tip && tip.id !== head && !isOwnTip) {
      const message = `${branch} contains a commit that Sluice did not make. Merge or delete that branch, then retry.`;
      throw new SluiceError('refused', message);
    }
    const commit = isPushed
      ? tip.id
      : await pushCommit(client, options, { ...fix, branch, expectedTip: tip?.id ?? '' });
    if (!commit) return undefined;
    store.addToNextUpdate(({ record }) => {
      record.proposals = [...(record.proposals ?? []).filter((known) => known.branch !== branch), { branch, commit }];
    });
    const base = proposal.base ?? subject.branch;
    return { commit, branch, pull: await openPullRequest(client, { ...proposal, branch, base, pipeline }) };
  }

  return {
    refusal,
    findReasonsToAsk: history.findReasonsToAsk,
    async push({ proposal, ...fix }) {
      if (refusal) throw new SluiceError('refused', `The fix is not pushed: ${refusal}.`);
      return proposal ? propose(fix, proposal) : pushToPullRequest(fix);
    },
    savePatch: (file) => savePatchFile(client, source.repository, file),
    annotate: pull === undefined ? undefined : (notes) => annotatePullRequest(client, pull, { ...notes, pipeline }),
  };
}

function reasonNotToPush(subject: RunSubject, defaultBranch: string): string | undefined {
  const { fork, author, branch, onDefaultBranch } = subject;
  if (onDefaultBranch) return undefined;
  if (author === DEPENDABOT) return 'Dependabot stops updating a branch that others push to';
  if (subject.dependencyBot) return 'a dependency bot may stop updating a branch that others push to';
  if (fork) return 'the branch is in a fork';
  return branch === defaultBranch || branch === STATE_BRANCH ? `Sluice never pushes a fix to ${branch}` : undefined;
}

/** The name depends only on the pipeline and the subject, so that a later run updates the same pull request. */
function proposalBranch({ subject, plan }: Run): string {
  const branch = `sluice/changes/${plan.pipeline.replaceAll(' ', '-')}`;
  if (subject.pull !== undefined) return `${branch}-pull-${subject.pull}`;
  return subject.issue ? `${branch}-issue-${subject.issue}` : branch;
}
