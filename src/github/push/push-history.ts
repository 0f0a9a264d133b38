// Remembers the fixes that Sluice has pushed to a pull request, so that it never fights a person or a bot over the branch.

import { isGateApproved } from '../../engine/gate.ts';
import { listNodes, type Run } from '../../engine/run.ts';
import { isFixCommit } from '../../nodes/publish/commit-message.ts';
import type { FixPush } from '../../store/record.ts';
import type { Store } from '../../store/store.ts';
import { shortCommit } from '../../text/format.ts';
import { type GitCommit, isBotCommit, listRecentCommits } from '../../workspace/history.ts';
import { findFateOfEdits, fingerprintEdits } from '../../workspace/reverts.ts';
import type { WorkspaceSource } from '../../workspace/workspace.ts';

/** A model can always find more to change, and another bot can answer every fix, so a person must approve after this many. */
const MAX_FIXES_IN_A_ROW = 3;
/** This limit also ends an exchange with a bot that commits under a person's name. */
const MAX_FIXES_WITHOUT_APPROVAL = 10;
const MAX_COMMITS = 250;

interface PushHistory {
  /** Returns the reasons why a person must approve the next push. */
  findReasonsToAsk(): Promise<string[]>;
  /** Records the fix with the run's next save. After a crash before that, the node runs again and records it then. */
  record(fix: { commit: string; tree: string }): Promise<void>;
}

export function openPushHistory(store: Store, run: Run, { repository, head, mergeBase }: WorkspaceSource): PushHistory {
  const listCommits = (): Promise<GitCommit[]> => listRecentCommits(repository, `${mergeBase}..${head}`, MAX_COMMITS);

  /** The state has no pushes if an earlier release made them, or if it cannot be saved. The branch may still show them. */
  async function readEarlierPushes(): Promise<FixPush[]> {
    const { pushes } = (await store.readCached()).record;
    if (pushes) return pushes.filter((push) => push.run !== run.id);
    const fixes = (await listCommits()).filter(isFixCommit).slice(0, MAX_FIXES_WITHOUT_APPROVAL);
    return Promise.all(
      fixes.toReversed().map(async ({ id, tree, parents: [parent = id], authoredAt }) => ({
        commit: id,
        at: authoredAt,
        edits: await fingerprintEdits(repository, parent, tree),
      })),
    );
  }

  async function findRemovedFix(pushes: FixPush[], commits: GitCommit[]): Promise<FixPush | undefined> {
    for (const push of pushes.toReversed()) {
      const fate = await findFateOfEdits(repository, push.edits, head);
      const wasRewritten = !commits.some(({ id }) => id === push.commit);
      if (fate === 'reverted' || (fate === 'replaced' && wasRewritten)) return push;
    }
    return undefined;
  }

  return {
    async findReasonsToAsk() {
      const pushes = await readEarlierPushes();
      if (pushes.length === 0) return [];
      // Every later run makes the other fixes again, and must not push what the maintainer left out.
      if (pushes.some(({ isSubset }) => isSubset)) return ['A maintainer chose only some of the previous fixes.'];
      const commits = await listCommits();
      const removed = await findRemovedFix(pushes, commits);
      if (removed)
        return [`Sluice's earlier fix, ${shortCommit(removed.commit)}, was reverted or removed from this branch.`];
      const inARow = countSincePersonCommitted(pushes, commits);
      if (inARow >= MAX_FIXES_IN_A_ROW) return [`Sluice has pushed ${inARow} fixes in a row.`];
      if (pushes.length < MAX_FIXES_WITHOUT_APPROVAL) return [];
      return [`Sluice has pushed ${pushes.length} fixes to this pull request.`];
    },
    async record({ commit, tree }) {
      const edits = await fingerprintEdits(repository, head, tree);
      const push: FixPush = { run: run.id, commit, at: Date.now(), edits };
      if (run.plan.request?.selection) push.isSubset = true;
      // A person who approves a fix has seen the reasons for asking, so the earlier pushes no longer count.
      const isApproved = listNodes(run).some(({ gate }) => gate?.patch?.tree === tree && isGateApproved(gate));
      const all = await readEarlierPushes();
      // The approval of a requested fix says nothing about the fixes that were left out before.
      const earlier = isApproved ? all.filter(({ isSubset }) => isSubset && run.plan.request) : all;
      store.addToNextUpdate(({ record }) => {
        if (!record.pushes?.some((known) => known.commit === commit)) record.pushes = [...earlier, push];
      });
    },
  };
}

/** `commits` is newest first. A push whose commit was rewritten is placed by its time, which a rebase does not change. */
function countSincePersonCommitted(pushes: FixPush[], commits: GitCommit[]): number {
  const byPerson = commits.find((commit) => !isBotCommit(commit) && !pushes.some((push) => push.commit === commit.id));
  if (!byPerson) return pushes.length;
  return pushes.filter(({ commit, at }) => {
    const index = commits.findIndex(({ id }) => id === commit);
    return index === -1 ? at > byPerson.authoredAt : index < commits.indexOf(byPerson);
  }).length;
}
