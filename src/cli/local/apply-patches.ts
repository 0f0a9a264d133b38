// Implements `--apply`, which adds a run's patches to the current branch.

import { readFile } from 'node:fs/promises';
import { keptFixes, testResultForTree } from '../../engine/fixes.ts';
import { listNodes, type Run } from '../../engine/run.ts';
import { listContributors, listPatches, type RunPatch } from '../../engine/run-patches.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import { SluiceError } from '../../errors.ts';
import { configuredPrefix, formatCommitMessage } from '../../nodes/publish/commit-message.ts';
import type { Platform } from '../../runs/ports.ts';
import { restoreTree } from '../../workspace/patches.ts';
import { isWorkTreeClean, type LocalRepository } from './repository.ts';

export interface ApplyResult {
  /** The commit that each applied patch became, by the patch's digest. */
  commits: Map<string, string>;
  /** A sentence for each patch that should have been applied and was not, with the reason and the next step. */
  refusals: string[];
}

/** Asks the user to approve an offered patch. Resolves to undefined if nobody can be asked. */
export type ConfirmPatch = (offered: RunPatch, reasons: string[]) => Promise<boolean | undefined>;

/** Applies the fix that a PRCreator committed. Once the run has ended, it also applies a patch that reached none. */
export async function applyPatches(
  local: LocalRepository,
  platform: Platform,
  run: Run,
  confirm: ConfirmPatch,
): Promise<ApplyResult> {
  const result: ApplyResult = { commits: new Map(), refusals: [] };
  let { head } = run.subject;
  async function fastForward(digest: string, { commit, branch }: { commit: string; branch: string }): Promise<void> {
    const [current, clean] = await Promise.all([local.git.text(['rev-parse', 'HEAD']), isWorkTreeClean(local)]);
    if (current !== head || !clean) throw workTreeChanged(`It is on ${branch}.`);
    await local.git.bytes(['merge', '--quiet', '--ff-only', commit]);
    head = commit;
    result.commits.set(digest, commit);
  }

  const pushed = findPushedCommit(run);
  if (pushed) await fastForward(pushed.patch.digest, pushed);
  if (run.stop || run.status === 'waiting' || run.status === 'paused') return result;
  for (const offered of listPatches(run).filter(({ state }) => state === 'offered')) {
    const { patch, nodes, saved } = offered;
    if (nodes.some(({ gate }) => gate?.rejection)) continue;
    const refuse = (reason: string, advice = ''): void => {
      const byHand = saved ? ` To apply it yourself, run \`${saved.command}\`.` : '';
      result.refusals.push(`The patch ${patch.digest} was not applied, because ${reason}.${advice}${byHand}`);
    };
    const reasons = run.collected?.approvalReasons[patch.tree];
    if (offered.problem || !saved?.file || !reasons) {
      refuse(offered.problem ?? 'it could not be saved');
      continue;
    }
    const wasApproved = nodes.some((node) => node.result?.approved && node.gate?.patch?.tree === patch.tree);
    const isApproved = wasApproved || reasons.length === 0 || (await confirm(offered, reasons));
    if (isApproved === undefined) refuse('it needs an approval', ` ${reasons.join(' ')} \`--yes\` gives the approval.`);
    if (isApproved)
      await fastForward(patch.digest, await commitPatch(platform, run, { ...offered, head, file: saved.file }));
  }
  return result;
}

/** Commits the patch on top of `head` to the branch for fixes, as a PRCreator would. */
async function commitPatch(
  platform: Platform,
  run: Run,
  { patch, nodes, head, file }: RunPatch & { head: string; file: string },
): Promise<{ commit: string; branch: string }> {
  const { tree } = patch;
  const source = await platform.repository.fetchSource(run.subject, run.mergeBase);
  await restoreTree(source.repository, head, tree, await readFile(file));
  const contributors = listContributors(run, nodes);
  const paths = patch.files.map(({ path }) => path);
  const message = formatCommitMessage({
    prefix: configuredPrefix(contributors) ?? 'fix:',
    runId: run.id,
    fixes: keptFixes(contributors).filter((fix) => fix.paths.some((path) => paths.includes(path))),
    paths,
    test: testResultForTree(listNodes(run), tree),
    approvers: [],
  });
  const { configuration } = await platform.repository.readConfig();
  const delivery = platform.openDelivery({ ...run, subject: { ...run.subject, head } }, source, configuration);
  const delivered = await delivery.push({ tree, message });
  if (!delivered) throw workTreeChanged(`It is in ${file}.`);
  return delivered;
}

function workTreeChanged(location: string): SluiceError {
  return new SluiceError('conflict', `The work tree changed during the run, so the fix was not applied. ${location}`);
}
