import type { Run } from '../../engine/run.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import type { StoredRun } from '../../store/record.ts';
import type { IntentOf } from '../intent.ts';

export type Steering = IntentOf<'approve' | 'reject' | 'approve_budget' | 'stop' | 'pause' | 'resume' | 'retry'>;

/** Why a command did nothing. `choices` are arguments that would make it plain. */
export interface Refusal {
  reason: string;
  choices?: string[];
}

/** A run that a command is about, as it will be once it has taken in its inbox. */
export interface Target {
  stored: StoredRun;
  run: Run;
}

/** GitHub dates a comment to the second, so it may have been written this much later than it says. */
export const DATE_SLACK_MS = 1000;

/** The commit that the run leaves at the tip of the branch. */
export function tipOf(run: Run): string {
  return findPushedCommit(run)?.commit ?? run.subject.head;
}
