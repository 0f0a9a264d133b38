// Keeps test runs for the TestRunner, which would otherwise run the same commands on the same tree again. They come
// from the TestRunner itself, which precomputes them before its turn, and from nodes that look for something to repair.

import { untilAborted } from '../../async.ts';
import type { Omission } from '../../engine/result.ts';
import type { CheckoutPool } from '../../workspace/checkout-pool.ts';
import type { CommandContext, NodeContext } from '../node-context.ts';

interface KeptRuns {
  runs: unknown[];
  /** What was skipped on the way, such as a build. Every node that uses the runs reports it. */
  skipped: Omission[];
}

interface JobRuns {
  kept: Map<string, KeptRuns>;
  /** The precomputations that are under way. The signal of its context identifies each. */
  precomputing: Map<AbortSignal, Promise<unknown>>;
}

/** The pool of checkouts identifies the job, because a worker has its own copy of the workspace. */
const runsByJob = new WeakMap<CheckoutPool, JobRuns>();

function runsOfJob({ workspace }: NodeContext): JobRuns {
  const runs = runsByJob.get(workspace.checkouts) ?? { kept: new Map(), precomputing: new Map() };
  runsByJob.set(workspace.checkouts, runs);
  return runs;
}

/** Runs `work`, and lets other nodes wait for it. */
export async function precomputeTests(context: NodeContext, work: () => Promise<unknown>): Promise<void> {
  const { precomputing } = runsOfJob(context);
  const result = work();
  precomputing.set(context.signal, result);
  await result.finally(() => precomputing.delete(context.signal));
}

/** Returns at once if the caller is itself precomputing. */
export async function waitForPrecomputedTests(context: NodeContext): Promise<void> {
  const { precomputing } = runsOfJob(context);
  if (precomputing.has(context.signal)) return;
  await untilAborted(Promise.allSettled(precomputing.values()), context.signal);
}

/** Without `keep`, a kept run is used only once, so that a node that is retried really runs the tests again. */
export async function runOrReuse<Run>(
  context: CommandContext,
  { inputs, keep }: { inputs: unknown; keep?: boolean },
  run: (context: CommandContext) => Promise<Run[]>,
): Promise<Run[]> {
  await waitForPrecomputedTests(context);
  const { kept } = runsOfJob(context);
  const key = JSON.stringify(inputs);
  const found = kept.get(key);
  const skipped = found?.skipped ?? [];
  for (const { what, reason } of skipped) context.reportSkipped(what, reason);
  function reportSkipped(what: string, reason: string): void {
    skipped.push({ what, reason });
    context.reportSkipped(what, reason);
  }
  const runs = (found?.runs as Run[] | undefined) ?? (await run({ ...context, reportSkipped }));
  if (keep) kept.set(key, { runs, skipped });
  else kept.delete(key);
  return runs;
}
