// The content of `insights.json`. These types are the stored format, so renaming a field or a value needs a migration.
//
// Each finished run adds a `RunRecord`. Detectors read those records and propose an `Insight`, which is one change to a
// plan together with the evidence for it. Applied insights then adjust the plans of later runs.

import type { RunStatus } from '../engine/events.ts';
import type { RejectionKind } from '../engine/gate.ts';
import type { NodeResult } from '../engine/result.ts';
import type { ErrorKind } from '../errors.ts';
import type { ConfigScalar, Experiment, InsightSettings } from '../pipeline/config/insights.ts';
import type { NodeRole } from '../pipeline/node-descriptor.ts';
import type { ModelChoice } from '../pipeline/plan/plan.ts';
import type { NodeMeasurements } from './node-measurements.ts';
import type { PlanChange } from './plan-change.ts';
import type { RuleState, StoredFinding } from './rules/stored.ts';

export const INSIGHTS_VERSION = 1;

/** What a maintainer did with a finding. Earlier releases stored `dismissed` for a resolved thread. It is ignored. */
export type FindingOutcome = 'fixed' | 'dismissed' | 'upvoted' | 'downvoted';

export interface FindingRecord {
  fingerprint: string;
  /** See `findingKind`. */
  kind?: string;
  /** What a maintainer did with the finding. It is unset if nobody reacted, or if the reactions disagree. */
  reception?: FindingOutcome;
}

/** How one node was planned in one run, and what it did. */
export interface NodeRecord extends NodeMeasurements {
  id: string;
  type: string;
  /** The role `check` is stored as `judge`. */
  role: Exclude<NodeRole, 'check'> | 'judge';
  /** The result of `isGuarded`. */
  guarded?: boolean;
  /** The node depends on no other node. */
  root?: boolean;
  /** The result of `isFailFastCheck`. */
  stops?: boolean;
  /** The result of `mustNotRestart`. */
  noRestart?: boolean;
  /** An insight, an experiment or `optimize_for` made the node differ from the pipeline's file. */
  adjusted?: boolean;
  model?: string;
  timeoutSeconds?: number;
  /** The values of the config keys that an insight may tune. */
  settings?: Record<string, ConfigScalar>;
  status: NodeResult['status'];
  /** The kind of the node's first failure. It is kept even if a retry succeeded. */
  error?: ErrorKind;
  tokens?: number;
  costUsd: number;
  durationMs: number;
  /** The node reused model answers from an earlier run, so its cost and duration are not representative. */
  reused?: boolean;
  /** The number of findings. `findings` contains only the most severe of them. */
  found?: number;
  findings?: FindingRecord[];
  /** The node produced a patch. */
  patched?: boolean;
  /** The files that the model asked to read. */
  requested?: string[];
}

/** The summary of one finished run. */
export interface RunRecord {
  id: string;
  /** The run's position among all recorded runs, starting at 1. */
  serial: number;
  /** When the run ended. */
  at: number;
  pipeline: string;
  /** `#12` for a pull request or an issue, or a branch's name. */
  subject: string;
  head: string;
  /** The model tier that the change was rated to need. */
  rating?: string;
  /** The size of the change, in thousands of input tokens. Costs are divided by it before runs are compared. */
  size: number;
  status: RunStatus;
  costUsd: number;
  durationMs: number;
  /** What a maintainer did with the run's patch. */
  patch?: 'approved' | RejectionKind | 'reverted';
  /** The commit that the run pushed. */
  commit?: string;
  /** The ids of the insights that changed the run's plan. */
  applied: string[];
  nodes: NodeRecord[];
}

/** The measurements that support an insight. `confidenceOf` combines them into one number. */
export interface InsightEvidence {
  samples: number;
  /** The size of the improvement, from 0 to 1. */
  effect: number;
  /** How regularly the runs show the improvement, from 0 to 1. */
  consistency: number;
  /** When the latest measured run ended. */
  lastSeen: number;
  /** The ids of the latest measured runs. */
  runs: string[];
  summary: string;
  /** The effect is not statistically significant, so the insight can only be a note. */
  unproven?: boolean;
  /** A reason why the insight may be suggested but must not be applied automatically. */
  caveat?: string;
}

/** In ascending order of importance. When there are too many insights, one with the earliest status is deleted. */
export const INSIGHT_STATUSES = [
  // The evidence no longer supports the insight, or a maintainer dropped it. New evidence can bring it back.
  'retired',
  // There is some evidence, but too little for a suggestion.
  'note',
  // The insight was applied, and then results got worse or its confidence fell.
  'withdrawn',
  'suggested',
  // A maintainer said never to apply the insight.
  'ignored',
  // The evidence looks suspicious, or a guard refused the insight repeatedly. Only a maintainer can release it.
  'quarantined',
  'applied',
] as const;

export type InsightStatus = (typeof INSIGHT_STATUSES)[number];

/** A recommended change to a plan, with its evidence and its status. */
export interface Insight {
  id: string;
  /** If this is unset, the insight is for every pipeline in the repository. */
  pipeline?: string;
  change: PlanChange;
  /** `writer` means that a maintainer added the insight with `insights record`. `trial` is a comparison of two models. */
  source: 'history' | 'experiment' | 'trial' | 'writer';
  status: InsightStatus;
  /** Why the insight has this status, if its confidence does not explain that. */
  reason?: string;
  confidence: number;
  evidence: InsightEvidence;
  /** Only runs with a greater `serial` count as evidence. */
  since: number;
  /** `at` is the `serial` of the latest run when the insight was applied. `by` is set if a maintainer applied it. */
  applied?: { at: number; by?: string };
  /** The confidence after each of the latest runs, which is kept to detect a sudden jump. */
  trail: number[];
  /** How many times a guard has refused the insight. */
  attempts: number;
}

/** The progress of one experiment from the configuration. */
export interface ExperimentRecord {
  /** See `experimentId`. */
  id: string;
  name: string;
  metric: Experiment['metric'];
  groups: string[];
  /** The number of pull requests that each group needs. */
  groupSize: number;
  /** One for each run. They are deleted when the experiment has a result. */
  samples: { run: string; subject: string; group: string; value?: number }[];
  result?: { winner?: string; summary: string };
}

export const MEMORY_KINDS = ['decision', 'bug_fix', 'context'] as const;
export const MAX_CODE_LINKS = 10;

/** The code that a memory is about. A memory without links applies to every change. */
export interface CodeLinks {
  paths: string[];
  symbols: string[];
}

/** A note for reviewers, which a maintainer stored with `remember`. */
export interface Memory extends CodeLinks {
  id: string;
  kind: (typeof MEMORY_KINDS)[number];
  text: string;
  /** Hashes of the linked code on the head and on the merge base, from the time when the memory was stored. */
  digests: string[];
  by: string;
  at: number;
  confidence: number;
  /** The linked code has changed since the memory was stored. */
  stale: boolean;
}

/** Everything that Sluice has learned about one repository. Every list has a maximum length. */
export interface InsightsData {
  version: number;
  /** How many runs have been recorded, including those that have since been deleted from `runs`. */
  recorded: number;
  /** Oldest first. */
  runs: RunRecord[];
  insights: Insight[];
  experiments: ExperimentRecord[];
  memories: Memory[];
  /** The findings from which rules are learned, oldest first. */
  findings?: StoredFinding[];
  rules?: RuleState[];
  /** See `calibrateThresholds`. */
  calibration: {
    /** An insight's confidence before a run, and whether the run supported it. Each calibration empties the list. */
    forecasts: [confidence: number, supported: boolean][];
    /** The Brier score from the last calibration. */
    brier?: number;
    /** This is added to every confidence threshold. */
    margin: number;
  };
  /** The log that `insights history` shows, oldest first. `about` is the id or name of what changed. */
  history: { at: number; about: string; text: string }[];
}

/** The parts of the configuration and the catalogue that govern insights. This is not stored. */
export interface InsightsConfig {
  settings: InsightSettings;
  experiments: readonly Experiment[];
  /** One for each tier that has a model. */
  models: readonly ModelChoice[];
  /** The node types that an insight may add, each with the id that the new node gets. */
  addableNodes: ReadonlyMap<string, string>;
}

/** The data that a step reads or edits, with the settings that govern it and the current time. This is not stored. */
export interface InsightsContext extends InsightsConfig {
  data: InsightsData;
  now: number;
}

export function emptyInsightsData(): InsightsData {
  return {
    version: INSIGHTS_VERSION,
    recorded: 0,
    runs: [],
    insights: [],
    experiments: [],
    memories: [],
    calibration: { forecasts: [], margin: 0 },
    history: [],
  };
}

const MAX_HISTORY_ENTRIES = 100;

export function addHistoryEntry(data: InsightsData, entry: InsightsData['history'][number]): void {
  data.history = [...data.history, entry].slice(-MAX_HISTORY_ENTRIES);
}

export function findNodeRecord(run: RunRecord, id: string): NodeRecord | undefined {
  return run.nodes.find((node) => node.id === id);
}

/** Whether the node ran to its end. It may have succeeded or failed. */
export function hasRun(node: NodeRecord | undefined): node is NodeRecord {
  return node?.status === 'success' || node?.status === 'failed';
}

/** Returns the runs in which the node ran to its end, each with the node's record. */
export function executionsOf(runs: readonly RunRecord[], id: string): { run: RunRecord; node: NodeRecord }[] {
  return runs.flatMap((run) => {
    const node = findNodeRecord(run, id);
    return hasRun(node) ? { run, node } : [];
  });
}

/** The cost, duration and outcome of a run that was stopped or superseded are not representative. */
export function wasInterrupted({ status }: RunRecord): boolean {
  return status === 'cancelled' || status === 'superseded';
}

/** Returns the runs of every pipeline if `pipeline` is undefined. */
export function runsOfPipeline({ runs }: InsightsData, pipeline: string | undefined): RunRecord[] {
  return runs.filter((run) => pipeline === undefined || run.pipeline === pipeline);
}
