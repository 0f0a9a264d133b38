import type { Run } from '../engine/run.ts';
import type { Subject } from '../engine/subject.ts';
import { SluiceError } from '../errors.ts';
import type { Delivery } from '../nodes/node-type.ts';
import { STATE_BRANCH } from '../store/store.ts';
import { commitTree, isCommitOf } from '../workspace/history.ts';
import { type PushResult, pushRef } from '../workspace/remote.ts';
import type { Connection } from './connection.ts';
import { writeSection } from './publish/description.ts';
import { addLabels } from './publish/labels.ts';
import { DEPENDABOT } from './pull-request.ts';
import { commitSigned } from './signed-commit.ts';
import type { Clone } from './source.ts';

const NEEDS_SIGNATURE = /verified signatures|must be signed/i;
const MAX_PUSHES = 4;

function whyNoPush({ fork, author, branch }: Subject, defaultBranch: string): string | undefined {
  if (author === DEPENDABOT) return 'Dependabot stops updating a branch that others push to';
  if (fork) return 'the branch is in a fork';
  return branch === defaultBranch || branch === STATE_BRANCH ? `Sluice never pushes a fix to ${branch}` : undefined;
}

export function deliveryTo(
  connection: Connection,
  { run, clone, defaultBranch, sign }: { run: Run; clone: Clone; defaultBranch: string; sign: boolean },
): Delivery {
  const { subject } = run;
  const { branch, head, pull = 0 } = subject;
  const { repository } = clone;
  const refusal = whyNoPush(subject, defaultBranch);

  const push: Delivery['push'] = async ({ tree, message }) => {
    if (refusal) throw new SluiceError('refused', `The fix is not pushed: ${refusal}.`);
    const commit = await commitTree(repository, { tree, parent: head, message, author: connection.committer });
    for (let attempt = 1, signed = sign; ; attempt++) {
      const result: PushResult & { commit?: string } = signed
        ? await commitSigned(connection, repository, { branch, head, tree, message })
        : await pushRef(repository.git, connection.remote, { ref: `refs/heads/${branch}`, commit, expected: head });
      if (result.outcome === 'pushed') return { commit: result.commit ?? commit, branch };

      // An answer can be lost, and an earlier job can have died just after its push: the branch itself tells.
      const tip = await clone.tipOf(branch);
      if (tip && isCommitOf(tip, { parent: head, tree })) return { commit: tip.id, branch };
      if (tip?.id !== head) return undefined;
      if (!signed && NEEDS_SIGNATURE.test(result.detail)) {
        signed = true;
      } else if (result.outcome === 'refused') {
        throw new SluiceError(
          'refused',
          `GitHub refused the fix: ${result.detail} Let Sluice push to ${branch} (contents: write, and its rules), or apply the patch by hand.`,
        );
      } else if (attempt >= MAX_PUSHES) {
        throw new SluiceError('transient_error', `The fix could not be pushed: ${result.detail} Try again.`);
      }
    }
  };

  return {
    refusal,
    push,
    async annotate({ labels, section }) {
      if (labels.length > 0) await addLabels(connection, pull, labels);
      if (section) await writeSection(connection, pull, { pipeline: run.plan.pipeline, section });
    },
  };
}
