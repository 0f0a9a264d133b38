// Closing or merging a pull request cancels its run. If the run only waited for a fix to be approved, the commit keeps
// its verdict.

import { listNodes, type Run } from './run.ts';

/** Do not reword this. It is stored with the run, and tells a closed pull request from other reasons to stop. */
export const CLOSED_REASON = 'The pull request was closed';

export function wasStoppedByClosing({ stop }: Run): boolean {
  return stop?.reason === CLOSED_REASON;
}

/** True if closing the pull request cancelled the offer of a fix, but no check and no push. */
export function wasClosedWhileFixWaited(run: Run): boolean {
  if (!wasStoppedByClosing(run) || run.push) return false;
  const cancelled = listNodes(run).filter(({ status }) => status === 'cancelled');
  return cancelled.some(({ gate }) => gate?.patch) && cancelled.every(({ role }) => role !== 'check');
}
