// The ledger's statistics for each version of a pipeline, over all pull requests. Automatic rollback uses them.

import { sum, unique } from '../collections.ts';
import { isFinalStatus, listNodes, type NodeState, type Run, reachedLimits } from '../engine/run.ts';
import type { ErrorKind } from '../errors.ts';
import type { RollbackCause } from '../pipeline/pipeline.ts';
import type { Ledger, RunSummary } from './record.ts';

export interface VersionRecord {
  pipeline: string;
  digest: string;
  version?: string;
  /** The number of finished runs that were neither cancelled nor superseded. */
  runs: number;
  passed: number;
  spentUsd: number;
  durationMs: number;
  /** True if a run of this version offered a fix at a gate, and none of its nodes had failed. */
  reachedGate?: boolean;
  faults: RollbackCause[];
}

/** Both lists are oldest first, and absent from a ledger until they have an entry. */
export type VersionLedger = Ledger & {
  versions?: VersionRecord[];
  /** The pipeline contents, as hashes, for which a maintainer has requested a dry run. */
  dryRuns?: DryRunRecord[];
};

export interface DryRunRecord {
  pipeline: string;
  content: string;
  /** When the latest dry run of this content was requested. */
  at?: number;
  /** The result of `countRuns` at the first dry run of this content. */
  runsBefore?: number;
}

const MAX_ENTRIES = 300;

/** Errors that point to a fault in the pipeline. Failing tests and findings point to the change instead. */
const PIPELINE_ERROR_KINDS: readonly (ErrorKind | undefined)[] = ['usage', 'configuration', 'internal'];
/** A shell's exit codes for a program that is not executable or was not found. */
const NOT_RUN_EXIT_CODES: readonly unknown[] = [126, 127];
const FAILURES_WITHOUT_A_PASS = 3;

export function versionsOf({ versions = [] }: VersionLedger, pipeline: string): VersionRecord[] {
  return versions.filter((row) => row.pipeline === pipeline);
}

/** Replaces a run's earlier summary with its new one in its version's statistics. Runs on forks are not counted. */
export function updateVersionRecord(
  ledger: VersionLedger,
  run: Run,
  { before, now }: { before: RunSummary; now: RunSummary },
): void {
  if (run.subject.fork) return;
  const { pipeline, digest, version } = now;
  const known = versionsOf(ledger, pipeline).find((row) => row.digest === digest);
  const row = known ?? { pipeline, digest, version, runs: 0, passed: 0, spentUsd: 0, durationMs: 0, faults: [] };
  if (!known) ledger.versions = [...(ledger.versions ?? []), row].slice(-MAX_ENTRIES);
  countRun(row, before, -1);
  countRun(row, now, 1);
  const nodes = listNodes(run);
  if (nodes.some(({ gate }) => gate?.patch) && !nodes.some(({ status }) => status === 'failed')) row.reachedGate = true;
  row.faults = unique([...row.faults, ...faultsOf(run, row)]);
}

function countRun(row: VersionRecord, { status, spentUsd, durationMs }: RunSummary, sign: 1 | -1): void {
  if (!isFinalStatus(status) || status === 'cancelled' || status === 'superseded') return;
  row.runs += sign;
  row.passed += status === 'success' ? sign : 0;
  row.spentUsd = Math.max(0, row.spentUsd + sign * spentUsd);
  row.durationMs += sign * durationMs;
}

export function hasWorked({ passed, reachedGate }: VersionRecord): boolean {
  return passed > 0 || reachedGate === true;
}

function faultsOf(run: Run, row: VersionRecord): RollbackCause[] {
  const faults: RollbackCause[] = [];
  const limits = reachedLimits(run).map(({ budgetLimit }) => budgetLimit.name);
  if (limits.includes('run') || limits.includes('node')) faults.push('cost_exceeded');
  const keepsFailing = !hasWorked(row) && row.runs >= FAILURES_WITHOUT_A_PASS;
  const isBroken = run.timedOut || keepsFailing || listNodes(run).some(hasPipelineError);
  if (run.status === 'failed' && isBroken) faults.push('critical_failure');
  return faults;
}

function hasPipelineError({ result }: NodeState): boolean {
  return PIPELINE_ERROR_KINDS.includes(result?.failure?.kind) || NOT_RUN_EXIT_CODES.includes(result?.data?.exit_code);
}

/** Returns how many runs of the pipeline have finished, in all of its versions. */
export function countRuns(ledger: VersionLedger, pipeline: string): number {
  return sum(versionsOf(ledger, pipeline).map(({ runs }) => runs));
}

export function recordDryRun(ledger: VersionLedger, pipeline: string, content: string): void {
  const known = ledger.dryRuns ?? [];
  const earlier = known.find((entry) => entry.pipeline === pipeline && entry.content === content);
  const record = { pipeline, content, at: Date.now(), runsBefore: earlier?.runsBefore ?? countRuns(ledger, pipeline) };
  ledger.dryRuns = [...known.filter((entry) => entry !== earlier), record].slice(-MAX_ENTRIES);
}
