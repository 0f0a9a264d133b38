// When Sluice pushes one patch, the other patches on that commit no longer apply. A pipeline runs again on the new commit, but
// nothing would repeat a command. So the patch of a requested run is moved to the new commit, where it is tested and waits again.

import type { RunStop } from '../../engine/events.ts';
import { keptFixes } from '../../engine/fixes.ts';
import { listRequestedFixes, listWorkNodes } from '../../engine/requests.ts';
import type { Fix } from '../../engine/result.ts';
import { hasEnded, listNodes, type Run } from '../../engine/run.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import type { SubjectRecord } from '../../store/record.ts';
import { shortCommit } from '../../text/format.ts';
import type { JobContext } from '../ports.ts';
import { addRun, listTargetRuns, type TargetRun } from '../stored-run.ts';
import { originOf, reuseFindings, reuseFixes } from './earlier-work.ts';
import { planRequest } from './plan-request.ts';

/**
 * Call this for a run that is not on the head any more. If its patch is moved or is already on the branch, this returns the
 * stop for the old run.
 */
export function movePatchToHead(job: JobContext, record: SubjectRecord, source: TargetRun): RunStop | undefined {
  const { run } = source;
  const { head } = job.subject;
  const { request } = run.plan;
  const pusher = listTargetRuns(record).find(
    (other) => other.run.subject.head === run.subject.head && findPushedCommit(other.run)?.commit === head,
  )?.run;
  const hasPatch = listWorkNodes(run).every(hasEnded) && listRequestedFixes(run).length > 0;
  const isRejected = listNodes(run).some(({ gate }) => gate?.rejection);
  if (!request || request.selection || run.stop || isRejected || !pusher || !hasPatch) return undefined;

  const pushed = new Set(listFixes(pusher).map((fix) => originOf(pusher, fix)));
  const isMissing = (fix: Fix): boolean => !pushed.has(originOf(run, fix));
  const stop = { status: 'superseded', replaced: true } as const;
  if (!listRequestedFixes(run).some(isMissing))
    return { ...stop, reason: `This patch was pushed as part of ${shortCommit(head)}` };
  const plan = planRequest({
    name: run.plan.pipeline,
    request: { ...request, movedFrom: run.subject.head },
    rules: run.plan,
    preparation: [reuseFindings(run, head)],
    work: { nodes: reuseFixes(source, listFixes(run).filter(isMissing)), offersPatch: true },
  });
  const subject = { ...job.subject, baseBranch: run.subject.baseBranch };
  addRun({ ...job, subject }, record, { plan, by: run.by, mergeBase: run.mergeBase, estimate: {} });
  return {
    ...stop,
    reason: `Another fix moved the branch to ${shortCommit(head)}, so this patch is tested again there`,
  };
}

function listFixes(run: Run): Fix[] {
  return keptFixes(listNodes(run));
}
