// What the ledger knows of each version of a pipeline, over all pull requests.

import { isFinalStatus, listNodes, type Run, reachedLimits } from '../engine/run.ts';
import type { ErrorKind } from '../errors.ts';
import type { RollbackCause } from '../pipeline/pipeline.ts';
import type { Ledger, RunSummary } from './record.ts';

export interface VersionRecord {
  pipeline: string;
  digest: string;
  version?: string;
  /** Runs that came to an end of their own, and how many of them succeeded. */
  runs: number;
  passed: number;
  spentUsd: number;
  durationMs: number;
  /** Some run of it got as far as a fix that waits for a person, with nothing failed. */
  reachedGate?: boolean;
  faults: RollbackCause[];
}

/** Both lists are oldest first, and absent from a ledger until they have an entry. */
export type VersionLedger = Ledger & {
  versions?: VersionRecord[];
  /** The contents that a writer has seen a dry run of. */
  dryRuns?: { pipeline: string; content: string }[];
};

const KEPT = 300;

/** Failures that say something of the pipeline, where red tests or findings speak of the change. */
const OWN_FAILURES: readonly (ErrorKind | undefined)[] = ['usage', 'configuration', 'internal'];
/** A shell's codes for a program that cannot be run, or found. */
const NOT_RUN: readonly unknown[] = [126, 127];
const FAILURES_WITHOUT_A_PASS = 3;

export function versionsOf({ versions = [] }: VersionLedger, pipeline: string): VersionRecord[] {
  return versions.filter((row) => row.pipeline === pipeline);
}

/** Moves a run's part in its version's record from `before` to `now`. A stranger's run counts for nothing. */
export function updateVersionRecord(
  ledger: VersionLedger,
  run: Run,
  { before, now }: { before: RunSummary; now: RunSummary },
): void {
  if (run.subject.fork) return;
  const { pipeline, digest, version } = now;
  const known = versionsOf(ledger, pipeline).find((row) => row.digest === digest);
  const row = known ?? { pipeline, digest, version, runs: 0, passed: 0, spentUsd: 0, durationMs: 0, faults: [] };
  if (!known) ledger.versions = [...(ledger.versions ?? []), row].slice(-KEPT);
  for (const [summary, sign] of [
    [before, -1],
    [now, 1],
  ] as const) {
    if (!isFinalStatus(summary.status) || summary.status === 'cancelled' || summary.status === 'superseded') continue;
    row.runs += sign;
    row.passed += summary.status === 'success' ? sign : 0;
    row.spentUsd = Math.max(0, row.spentUsd + sign * summary.spentUsd);
    row.durationMs += sign * summary.durationMs;
  }
  const nodes = listNodes(run);
  if (nodes.some(({ gate }) => gate?.patch) && !nodes.some(({ status }) => status === 'failed')) row.reachedGate = true;
  row.faults = [...new Set([...row.faults, ...faultsOf(run, row)])];
}

export function hasWorked({ passed, reachedGate }: VersionRecord): boolean {
  return passed > 0 || reachedGate === true;
}

function faultsOf(run: Run, row: VersionRecord): RollbackCause[] {
  const overspent = reachedLimits(run).some(
    ({ budgetLimit }) => budgetLimit.name === 'run' || budgetLimit.name === 'node',
  );
  const broken =
    run.timedOut ||
    (!hasWorked(row) && row.runs >= FAILURES_WITHOUT_A_PASS) ||
    listNodes(run).some(
      ({ result }) => OWN_FAILURES.includes(result?.failure?.kind) || NOT_RUN.includes(result?.data?.exit_code),
    );
  return [
    ...(overspent ? ['cost_exceeded' as const] : []),
    ...(run.status === 'failed' && broken ? ['critical_failure' as const] : []),
  ];
}

export function recordDryRun(ledger: VersionLedger, pipeline: string, content: string): void {
  const known = ledger.dryRuns ?? [];
  if (known.some((entry) => entry.pipeline === pipeline && entry.content === content)) return;
  ledger.dryRuns = [...known, { pipeline, content }].slice(-KEPT);
}
