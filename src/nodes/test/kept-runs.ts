// The AutoFixer runs the tests to find out whether there is something to repair. It keeps those runs for the TestRunner,
// which would otherwise run the same commands on the same tree again.

import type { CheckoutPool } from '../../workspace/checkout-pool.ts';
import type { NodeContext } from '../node-context.ts';
import type { TestCommandRun } from './run-project-tests.ts';

/** The runs of each job. The pool of checkouts identifies the job, because a worker has its own copy of the workspace. */
const keptByJob = new WeakMap<CheckoutPool, Map<string, TestCommandRun[]>>();

/** Without `keep`, a kept run is used only once, so that a node that is retried really runs the tests again. */
export async function runOrReuse(
  { workspace }: NodeContext,
  { inputs, keep }: { inputs: unknown; keep?: boolean },
  run: () => Promise<TestCommandRun[]>,
): Promise<TestCommandRun[]> {
  const kept = keptByJob.get(workspace.checkouts) ?? new Map<string, TestCommandRun[]>();
  keptByJob.set(workspace.checkouts, kept);
  const key = JSON.stringify(inputs);
  const runs = kept.get(key) ?? (await run());
  if (keep) kept.set(key, runs);
  else kept.delete(key);
  return runs;
}
