// What reports are made from. Rendering is pure: the same view gives the same text.

import type { RunStatus } from '../engine/events.ts';
import type { Run } from '../engine/run.ts';
import type { InsightsReport } from '../insights/reports.ts';
import type { PipelineDraft } from './draft.ts';
import type { PlannedRun } from './plan.ts';

/** A run, with what is known around it. */
export interface RunView {
  run: Run;
  /** No newer run of its pipeline exists, so the comment is this run's to write. */
  latest: boolean;
  /** Another pipeline's run on the pull request waits for a person. */
  othersWait: boolean;
  /** What all runs on the pull request or branch have cost. */
  subjectUsd: number;
  limitUsd: number;
  warnFromPercent?: number;
  warnings: string[];
}

/** As `sluice list --json` prints it. */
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

/** What came of an intent. A run has been published by then; the rest is for the entrance to tell. */
export type Reply =
  | { kind: 'run'; view: RunView }
  | { kind: 'skipped'; pipeline: string; head: string; reason: string; draft?: boolean }
  | { kind: 'invalid'; pipeline: string; head: string; errors: string[] }
  | { kind: 'plan'; planned: PlannedRun; head: string }
  /** The pipeline waits for a dry run, for this reason. */
  | { kind: 'needs_dry_run'; pipeline: string; head: string; reason: string }
  | { kind: 'draft'; draft: PipelineDraft }
  /** A command did nothing. `choices` are arguments that would make it plain. */
  | { kind: 'refusal'; reason: string; choices?: string[]; errors?: string[] }
  | { kind: 'status'; views: RunView[] }
  | { kind: 'list'; pipelines: PipelineListing[] }
  | { kind: 'insights'; report: InsightsReport }
  | { kind: 'help' };
