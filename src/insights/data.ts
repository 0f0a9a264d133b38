// What `insights.json` holds. These shapes are the stored format.
import type { RunStatus } from '../engine/events.ts';
import type { RejectionKind } from '../engine/gate.ts';
import type { NodeResult } from '../engine/result.ts';
import type { ErrorKind } from '../errors.ts';
import type { ConfigScalar, Experiment } from '../pipeline/config/insights.ts';
import type { NodeRole } from '../pipeline/node-descriptor.ts';
import type { PlanChange } from './plan-change.ts';

export const INSIGHTS_VERSION = 1;

export type FindingOutcome = 'fixed' | 'dismissed' | 'upvoted' | 'downvoted';

export interface FindingRecord {
  fingerprint: string;
  /** Unset for one that may never be quietened. */
  kind?: string;
  reception?: FindingOutcome;
}

export interface NodeRecord {
  id: string;
  type: string;
  role: NodeRole;
  guarded?: boolean;
  /** It waits for no other node. */
  root?: boolean;
  /** It only judges, and its failure ends the run. */
  stops?: boolean;
  /** An insight, an experiment or the bandit made it differ from the pipeline's file. */
  adjusted?: boolean;
  model?: string;
  timeoutSeconds?: number;
  settings?: Record<string, ConfigScalar>;
  status: NodeResult['status'];
  /** Kept even if a retry then passed. */
  error?: ErrorKind;
  tokens?: number;
  costUsd: number;
  durationMs: number;
  /** Part of its answer came from an earlier run, so its cost says nothing about its model. */
  reused?: boolean;
  /** How many findings it had. `findings` holds the most severe. */
  found?: number;
  findings?: FindingRecord[];
  patched?: boolean;
  requested?: string[];
}

export interface RunRecord {
  id: string;
  /** Counts the recorded runs, from 1. */
  serial: number;
  at: number;
  pipeline: string;
  /** `#12`, or a local branch. */
  subject: string;
  head: string;
  rating?: string;
  size: number;
  status: RunStatus;
  costUsd: number;
  durationMs: number;
  /** What people did with its patch. */
  patch?: 'approved' | RejectionKind | 'reverted';
  commit?: string;
  applied: string[];
  nodes: NodeRecord[];
}

export interface Evidence {
  samples: number;
  /** From 0 to 1. */
  effect: number;
  consistency: number;
  lastSeen: number;
  /** Ids of the latest runs that it rests on. */
  runs: string[];
  summary: string;
  /** Chance could explain it, so it is at most a note. */
  unproven?: boolean;
  /** Why it is at most a suggestion. */
  caveat?: string;
}

export type InsightStatus = 'note' | 'suggested' | 'applied' | 'withdrawn' | 'ignored' | 'retired' | 'quarantined';

export interface Insight {
  id: string;
  /** Unset: the whole repository. */
  pipeline?: string;
  change: PlanChange;
  source: 'history' | 'experiment' | 'writer';
  status: InsightStatus;
  /** Why it has this status, where the confidence does not say. */
  reason?: string;
  confidence: number;
  evidence: Evidence;
  /** Only runs with a greater serial are evidence. */
  since: number;
  /** The serial at which it was applied, and the writer who did, if one did. */
  applied?: { at: number; by?: string };
  /** Its strength after each of the latest runs. */
  trail: number[];
  /** How often a guard has refused it. */
  attempts: number;
}

export interface ExperimentRecord {
  /** Of the definition, so that an edited experiment starts afresh. */
  id: string;
  name: string;
  metric: Experiment['metric'];
  groups: string[];
  groupSize: number;
  samples: { run: string; subject: string; group: string; value?: number }[];
  result?: { winner?: string; summary: string };
}

export const MEMORY_KINDS = ['decision', 'bug_fix', 'context'] as const;

export interface Memory {
  id: string;
  kind: (typeof MEMORY_KINDS)[number];
  text: string;
  paths: string[];
  symbols: string[];
  /** Digests of its code, as it was on the head and on the merge base. */
  digests: string[];
  by: string;
  at: number;
  confidence: number;
  stale: boolean;
}

interface Calibration {
  /** Since the last check: a confidence, and whether the next run bore it out. */
  forecasts: [confidence: number, held: boolean][];
  brier?: number;
  /** Added to every threshold. */
  margin: number;
}

/** All that one repository's runs and writers have taught. Every list in it is bounded. */
export interface InsightsData {
  version: number;
  recorded: number;
  /** Oldest first, as is `history`. */
  runs: RunRecord[];
  insights: Insight[];
  experiments: ExperimentRecord[];
  memories: Memory[];
  calibration: Calibration;
  history: { at: number; about: string; text: string }[];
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

const KEPT_HISTORY = 100;

export function addHistoryEntry(knowledge: InsightsData, entry: InsightsData['history'][number]): void {
  knowledge.history = [...knowledge.history, entry].slice(-KEPT_HISTORY);
}

export function findNodeRecord(run: RunRecord, id: string): NodeRecord | undefined {
  return run.nodes.find((node) => node.id === id);
}

/** It did its work to the end, well or badly. */
export function hasRun(node: NodeRecord | undefined): node is NodeRecord {
  return node?.status === 'success' || node?.status === 'failed';
}

/** It was stopped or superseded, so its cost, time and outcome say nothing. */
export function wasInterrupted({ status }: RunRecord): boolean {
  return status === 'cancelled' || status === 'superseded';
}

export function runsOfPipeline({ runs }: InsightsData, pipeline: string | undefined): RunRecord[] {
  return pipeline === undefined ? runs : runs.filter((run) => run.pipeline === pipeline);
}
