import { findPushedCommit } from '../engine/verdict.ts';
import { latestRun } from '../store/record.ts';
import type { JobContext } from './ports.ts';
import { withPendingDecisions } from './stored-run.ts';

/**
 * Returns the id of the pipeline's latest run if it pushed a fix and the branch was then reset to the run's own commit.
 * That run's report is no longer true. GitHub's API also shows the old head for a moment after a push, so git is asked.
 */
export async function findRunWithRemovedFix(
  { platform, subject }: JobContext,
  pipeline: string,
): Promise<string | undefined> {
  const stored = latestRun((await platform.store.readCached()).record, pipeline);
  if (stored?.summary.head !== subject.head || !findPushedCommit(withPendingDecisions(stored))) return undefined;
  return (await platform.repository.fetchBranchHead?.(subject.branch)) === subject.head ? stored.summary.id : undefined;
}
