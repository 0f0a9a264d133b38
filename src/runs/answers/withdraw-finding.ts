// Withdraws a finding: from the stored runs, whose reports and verdicts are then published again, and from later runs.

import { unique } from '../../collections.ts';
import { fingerprintsOf } from '../../engine/findings/finding.ts';
import { isWithdrawn, type Withdrawal } from '../../engine/findings/withdrawal.ts';
import { findKeptFix } from '../../engine/fixes.ts';
import { isFinalStatus, listNodes, type Run } from '../../engine/run.ts';
import { collectFindings } from '../../engine/verdict.ts';
import type { Answer } from '../../report/answer.ts';
import { latestRuns, type SubjectRecord } from '../../store/record.ts';
import { executeRuns } from '../execute-run.ts';
import type { JobContext } from '../ports.ts';
import { reconcileRuns } from '../reconcile.ts';
import { afterExecuting, done, rereadHead, type Step, waitIf } from '../step.ts';
import { withPendingDecisions } from '../stored-run.ts';
import type { Question } from './ask-model.ts';

const MAX_WITHDRAWALS = 200;

/** It is safe to repeat. The answer is returned only when every run has taken the withdrawal from its inbox. */
export async function withdrawFinding(job: JobContext, { thread, person }: Question, answer: Answer): Promise<Step> {
  const { store } = job.platform;
  const fingerprint = thread?.fingerprint;
  // The thread was deleted after the answer was written.
  if (!fingerprint) return done();
  await store.update('Withdraw a finding', ({ record }) => recordWithdrawal(record, fingerprint, person.by));
  const reconciled = await reconcileRuns(job, { type: 'status', person }, false);
  if ('newerRunAt' in reconciled) return rereadHead(reconciled.newerRunAt);
  const { next } = afterExecuting(job, await executeRuns(job, reconciled.claims));

  const stored = latestRuns((await store.readCached()).record);
  if (stored.some(({ inbox }) => inbox.some(({ type }) => type === 'finding_withdrawn'))) return waitIf(true);
  const hasWaitingFix = stored
    .map(withPendingDecisions)
    .some((run) => run.status === 'waiting' && findKeptFix(run, fingerprint));
  return { replies: [{ kind: 'answer', answer: { ...answer, fingerprint, hasWaitingFix } }], next };
}

function recordWithdrawal(record: SubjectRecord, fingerprint: string, by: string): void {
  const runs = latestRuns(record).map((stored) => ({ stored, run: withPendingDecisions(stored) }));
  const fingerprints = unique([fingerprint, ...runs.flatMap(({ run }) => reportedFingerprints(run, fingerprint))]);
  const withdrawal: Withdrawal = { fingerprints, by };
  const { withdrawals = [] } = record;
  if (!withdrawals.some((earlier) => earlier.fingerprints.includes(fingerprint)))
    record.withdrawals = [...withdrawals, withdrawal].slice(-MAX_WITHDRAWALS);

  for (const { stored, run } of runs) {
    const mayReportIt = !isFinalStatus(run.status) || reportedFingerprints(run, fingerprint).length > 0;
    if (mayReportIt && run.stop?.status !== 'superseded' && !isWithdrawn(run.earlier, [fingerprint]))
      stored.inbox.push({ type: 'finding_withdrawn', ...withdrawal });
  }
}

/** Returns all fingerprints of the run's finding that has this one. */
function reportedFingerprints(run: Run, fingerprint: string): string[] {
  return (
    collectFindings(listNodes(run))
      .map(fingerprintsOf)
      .find((all) => all.includes(fingerprint)) ?? []
  );
}
