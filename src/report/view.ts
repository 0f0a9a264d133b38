// The input of every renderer in src/report. Rendering is pure: the same input always gives the same text.

import type { RunStatus } from '../engine/events.ts';
import type { Run } from '../engine/run.ts';
import type { InsightsReport } from '../insights/reports.ts';
import type { Answer } from './answer.ts';
import type { PlannedRun } from './plan.ts';
import type { PipelineDraft } from './validation.ts';

/** A run, with the details of its pull request or branch that its report also shows. */
export interface RunView {
  run: Run;
  /** True if the pipeline has no newer run. Only the latest run may write the pipeline's comment. */
  latest: boolean;
  /** True if a run of another pipeline on the same pull request is waiting for a maintainer. */
  othersWait: boolean;
  /** The total cost of all runs on the pull request or branch. */
  subjectUsd: number;
  /** This run's budget limit. */
  limitUsd: number;
  /** The report warns when the run has used this percentage of `limitUsd`. */
  warnFromPercent?: number;
  warnings: string[];
}

/** One pipeline in the output of `list`. `sluice list --json` prints these fields as they are. */
export interface PipelineListing {
  name: string;
  description: string;
  version?: string;
  source: string;
  valid: boolean;
  tags: string[];
  estimated_cost?: string;
  estimated_duration?: string;
  runs: Partial<Record<RunStatus, number>>;
}

/** The result of handling an intent. A `run` has already been published. The entry point shows every other kind. */
export type Reply =
  | { kind: 'run'; view: RunView }
  | { kind: 'skipped'; pipeline: string; head: string; reason: string; draft?: boolean; byMaintainer?: boolean }
  | { kind: 'invalid'; pipeline: string; head: string; errors: string[] }
  | { kind: 'plan'; planned: PlannedRun; head: string }
  /** The pipeline may not run until someone has done a dry run. `reason` is a clause such as "it is new". */
  | { kind: 'needs_dry_run'; pipeline: string; head: string; reason: string }
  | { kind: 'answer'; answer: Answer }
  | { kind: 'draft'; draft: PipelineDraft }
  /** The command did nothing. If it was ambiguous, `choices` lists the commands that the user may have meant. */
  | { kind: 'refusal'; reason: string; choices?: string[]; errors?: string[] }
  | { kind: 'status'; views: RunView[] }
  | { kind: 'list'; pipelines: PipelineListing[] }
  | { kind: 'insights'; report: InsightsReport }
  | { kind: 'help' };

/** For example "3 success, 1 failed". */
export function describeRunCounts({ runs }: PipelineListing): string {
  const counts = Object.entries(runs).map(([status, count]) => `${count} ${status}`);
  return counts.join(', ') || 'none';
}
