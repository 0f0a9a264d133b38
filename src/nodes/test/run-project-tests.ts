// Runs one project's test commands on one tree, and reruns the tests that fail.

import { groupBy } from '../../collections.ts';
import { SluiceError } from '../../errors.ts';
import { hashJson } from '../../hash.ts';
import { missingProgram } from '../../toolchain/missing-program.ts';
import type { ProjectCommand } from '../../toolchain/projects/project.ts';
import type { TestFailure } from '../../toolchain/reports/test-results.ts';
import { anyPassed, rerunCommand, runTests, type TestRun } from '../../toolchain/test-run/run-tests.ts';
import type { WorkFolder } from '../../workspace/checkout-pool.ts';
import { LimitExceeded } from '../../workspace/command.ts';
import type { CommandContext, NodeInputs } from '../node-context.ts';
import { type BuildTarget, withBuiltFolder } from '../shared/setup-and-build.ts';
import { waitForPrecomputedTests } from './kept-runs.ts';

/** The result of one test command on one tree, after any reruns. */
export interface TestCommandRun extends TestRun {
  command: ProjectCommand;
  /** `key` is a hash that identifies the test. Baselines store it instead of the name, which redaction could alter. */
  failures: (TestFailure & { key: string })[];
  /** A program that the command needs and that is not installed. */
  missing?: string;
  /** The error message, if a timeout or another limit ended the command. */
  stopped?: string;
  /** Whether a failure disappeared on a rerun. `flaky` has the names of those tests if the runner prints names. */
  passedOnRerun?: boolean;
  /** Whether the rerun ran only the failed tests. */
  rerunAlone?: boolean;
  /** The tracked files that the command modified. */
  modifiedFiles: string[];
}

interface ProjectTestOptions {
  target: BuildTarget;
  commands: ProjectCommand[];
  reruns: number;
  /** Whether to rerun only the failed tests, if the runner supports that. */
  onlyFailed?: boolean;
}

/** Throws a `SetupOrBuildFailure` if the project cannot be prepared. */
export async function runProjectTests(context: CommandContext, options: ProjectTestOptions): Promise<TestCommandRun[]> {
  const { target, commands, reruns } = options;
  // Two test runs that share the network could use the same port or database, and make each other fail.
  if (await context.workspace.commandsShareNetwork()) await waitForPrecomputedTests(context);
  const firstRuns: TestCommandRun[] = [];
  await withBuiltFolder(context, target, async (folder) => {
    for (const command of commands) {
      firstRuns.push(await runTestCommand(context, folder, { ...command, env: { ...command.env, ...target.env } }));
    }
  });

  const finalRuns: TestCommandRun[] = [];
  for (let run of firstRuns) {
    for (let attempt = 0; attempt < reruns && run.outcome === 'failed' && !run.missing && !run.stopped; attempt++) {
      run = await rerun(context, run, options);
    }
    finalRuns.push(run);
  }
  return finalRuns;
}

async function runTestCommand(
  context: NodeInputs,
  folder: WorkFolder,
  command: ProjectCommand,
): Promise<TestCommandRun> {
  try {
    const run = await runTests(folder, command);
    return {
      ...run,
      command,
      failures: run.failures.map((failure) => ({ ...failure, key: hashJson(failure.id ?? failure.name, 12) })),
      missing: run.outcome === 'failed' && run.failures.length === 0 ? missingProgram(run) : undefined,
      modifiedFiles: await folder.listModifiedFiles(),
    };
  } catch (error) {
    // A change can make the tests hang or use all memory, so reaching a limit counts as a test failure.
    const isLimit = error instanceof LimitExceeded || (error instanceof SluiceError && error.kind === 'timeout');
    if (!isLimit || context.signal.aborted) throw error;
    const noOutput = { log: '', failures: [], flaky: [], warnings: [], modifiedFiles: [], complete: false };
    return { ...noOutput, command, outcome: 'failed', exitCode: 1, stopped: error.message };
  }
}

/** The rerun gets a fresh folder, so that a test cannot pass because of files that the first run left behind. */
async function rerun(
  context: CommandContext,
  first: TestCommandRun,
  options: ProjectTestOptions,
): Promise<TestCommandRun> {
  const run = (command: ProjectCommand) =>
    withBuiltFolder(context, options.target, (folder) => runTestCommand(context, folder, command));
  // If the first run stopped early, the whole command must run again to cover the tests that it did not reach.
  const failedOnly = options.onlyFailed && first.complete && !first.command.parts && rerunCommand(first.command, first);
  if (failedOnly) {
    const second = await run({ ...first.command, ...failedOnly });
    const { passed = 0, failed = 0 } = second.counts ?? {};
    if (passed + failed >= first.failures.length) return { ...removeFlakyFailures(first, second), rerunAlone: true };
  }
  const second = await run(first.command);
  if (!anyPassed(second)) return removeFlakyFailures(first, second);
  return { ...second, passedOnRerun: true, flaky: [...second.flaky, ...first.failures.map(({ name }) => name)] };
}

/** Returns the first run without the failures that did not recur in the second run. */
function removeFlakyFailures(first: TestCommandRun, second: TestCommandRun): TestCommandRun {
  const allPassed = anyPassed(second);
  if (!first.complete || !(allPassed || second.complete)) return first;
  const flaky = subtractFailures(first.failures, second.failures);
  const failures = first.failures.filter((failure) => !flaky.includes(failure));
  // If different tests failed in the second run, nothing shows that the suite can pass.
  if (flaky.length === 0 || (failures.length === 0 && !allPassed)) return first;
  const { counts } = first;
  return {
    ...first,
    ...(allPassed && { outcome: 'passed', exitCode: 0, excerpt: undefined }),
    failures,
    counts: counts && { ...counts, passed: counts.passed + flaky.length, failed: failures.length },
    passedOnRerun: true,
    flaky: [...first.flaky, ...flaky.map(({ name }) => name)],
  };
}

/** Returns the failures that `others` does not have. Each item of `others` cancels only one failure with its key. */
export function subtractFailures(
  failures: TestCommandRun['failures'],
  others: { key: string }[],
): (TestFailure & { key: string })[] {
  const othersByKey = groupBy(others, ({ key }) => key);
  return failures.filter(({ key }) => !othersByKey.get(key)?.pop());
}
