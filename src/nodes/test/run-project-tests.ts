// Runs one project's test commands on one tree, and reruns the tests that fail.

import { SluiceError } from '../../errors.ts';
import { missingProgram } from '../../toolchain/missing-program.ts';
import type { ProjectCommand } from '../../toolchain/projects/project.ts';
import type { TestFailure } from '../../toolchain/reports/test-results.ts';
import { anyPassed, rerunCommand, runTests, type TestRun } from '../../toolchain/test-run/run-tests.ts';
import type { WorkFolder } from '../../workspace/checkout-pool.ts';
import { LimitExceeded } from '../../workspace/command.ts';
import type { CommandContext } from '../node-context.ts';
import { keyOf, subtractByKey } from '../shared/baseline.ts';
import { type BuildTarget, withBuiltFolder } from '../shared/setup-and-build.ts';

export interface CommandRun extends TestRun {
  command: ProjectCommand;
  failures: (TestFailure & { key: string })[];
  /** The program that the command needs and the machine lacks. */
  missing?: string;
  /** Set if a timeout or another limit ended the command: the message that says so. */
  stopped?: string;
  /** Set if a failure did not recur on a rerun. `flaky` has the names of the tests, where the runner gives any. */
  passedOnRerun?: boolean;
  /** Set if the rerun left out the tests that had passed. */
  rerunAlone?: boolean;
  /** The tracked files that had been rewritten when the command ended. */
  altered: string[];
}

interface Request {
  target: BuildTarget;
  commands: ProjectCommand[];
  reruns: number;
  /** Rerun only the failed tests, where the runner allows it. */
  onlyFailed?: boolean;
}

/** Rejects with a PreparationFailure if set-up or the build fails. */
export async function runProjectTests(
  context: CommandContext,
  { target, commands, reruns, onlyFailed = false }: Request,
): Promise<CommandRun[]> {
  const withVariables = commands.map((command) => ({ ...command, env: { ...command.env, ...target.env } }));
  const runs = await withBuiltFolder(context, target, async (folder) => {
    const done: CommandRun[] = [];
    for (const command of withVariables) done.push(await runOnce(context, folder, command));
    return done;
  });

  const settled: CommandRun[] = [];
  for (let run of runs) {
    for (let left = reruns; left > 0 && isWorthRerunning(run); left--)
      run = await rerun(context, run, { target, onlyFailed });
    settled.push(run);
  }
  return settled;
}

async function runOnce(context: CommandContext, folder: WorkFolder, command: ProjectCommand): Promise<CommandRun> {
  try {
    const run = await runTests(folder, command);
    return {
      ...run,
      command,
      failures: run.failures.map((failure) => ({ ...failure, key: keyOf(failure.id ?? failure.name) })),
      missing: run.outcome === 'failed' && run.failures.length === 0 ? missingProgram(run) : undefined,
      altered: await folder.listModifiedFiles(),
    };
  } catch (error) {
    // A change can make the tests hang or use all memory, so this is a failure like any other.
    const isLimit = error instanceof LimitExceeded || (error instanceof SluiceError && error.kind === 'timeout');
    if (!isLimit || context.signal.aborted) throw error;
    const nothing = { log: '', failures: [], flaky: [], warnings: [], altered: [], complete: false };
    return { ...nothing, command, outcome: 'failed', exitCode: 1, stopped: error.message };
  }
}

function isWorthRerunning({ outcome, missing, stopped }: CommandRun): boolean {
  return outcome === 'failed' && !missing && !stopped;
}

/** The rerun gets a fresh folder, so that a test cannot pass because of files that the first run left behind. */
async function rerun(
  context: CommandContext,
  first: CommandRun,
  { target, onlyFailed }: Pick<Request, 'target' | 'onlyFailed'>,
): Promise<CommandRun> {
  const run = (command: ProjectCommand): Promise<CommandRun> =>
    withBuiltFolder(context, target, (folder) => runOnce(context, folder, command));
  // If the first run stopped early, only the whole command runs what it did not reach.
  const narrowed =
    onlyFailed && first.complete && !first.command.parts ? rerunCommand(first.command, first) : undefined;
  if (narrowed) {
    const second = await run({ ...first.command, ...narrowed });
    const { passed = 0, failed = 0 } = second.counts ?? {};
    if (passed + failed >= first.failures.length) return { ...afterRerun(first, second), rerunAlone: true };
  }
  const second = await run(first.command);
  if (!anyPassed(second)) return afterRerun(first, second);
  return { ...second, passedOnRerun: true, flaky: [...second.flaky, ...first.failures.map(({ name }) => name)] };
}

/** The first run, without the failures that the second shows to be flaky. */
function afterRerun(first: CommandRun, second: CommandRun): CommandRun {
  const allPassed = anyPassed(second);
  if (!first.complete || !(allPassed || second.complete)) return first;
  const recovered = subtractByKey(first.failures, second.failures);
  const failures = first.failures.filter((failure) => !recovered.includes(failure));
  // A run in which other tests failed instead is no evidence that the suite can pass.
  if (recovered.length === 0 || (failures.length === 0 && !allPassed)) return first;
  const { counts } = first;
  return {
    ...first,
    ...(allPassed && { outcome: 'passed', exitCode: 0, excerpt: undefined }),
    failures,
    counts: counts && { ...counts, passed: counts.passed + recovered.length, failed: failures.length },
    passedOnRerun: true,
    flaky: [...first.flaky, ...recovered.map(({ name }) => name)],
  };
}
