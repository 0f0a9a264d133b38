// What the control commands have in common.

import type { Run } from '../../engine/run.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import type { StoredRun } from '../../store/record.ts';

/** Why a command did nothing. `choices` are more exact commands that the person can give instead. */
export interface CommandRefusal {
  reason: string;
  choices?: string[];
}

/** A run that a command may act on. `run` includes the decisions that are still in its inbox. */
export interface TargetRun {
  stored: StoredRun;
  run: Run;
}

/** GitHub rounds comment times down to the second, so a comment may be this much later than its time says. */
export const COMMENT_TIME_SLACK_MS = 1000;

/** The commit that the run leaves at the tip of the branch: its fix if it pushed one, and otherwise its head. */
export function branchTipAfter(run: Run): string {
  return findPushedCommit(run)?.commit ?? run.subject.head;
}
