import type { TestVerdict } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import { count, some } from '../../text/units.ts';
import { anyPassed, runTests, type TestRun } from '../../toolchain/tests.ts';
import { SetupFailed } from '../../workspace/folders.ts';
import type { NodeContext } from '../node-type.ts';
import type { Suite } from './suite.ts';

/** One run of the tests on one tree. */
export interface Trial extends TestVerdict {
  /** Unset if the tests did not get to their end. */
  run?: TestRun;
  log?: string;
  timedOut?: boolean;
}

/** Throws if the set-up or the command may not run: a refusal is no verdict, and fails whoever needed one. */
export async function runTrial(
  context: NodeContext<unknown>,
  { timeoutMs, ...suite }: Suite,
  tree: string,
): Promise<Trial> {
  let started = false;
  try {
    return await context.withFolder(
      async (folder) => {
        started = true;
        const run = await runTests(folder, { script: suite.command, env: suite.env });
        for (const warning of run.warnings) context.note(warning);
        return { tree, run, log: run.log, ...judge(run, await folder.altered()) };
      },
      { tree, timeoutMs },
    );
  } catch (error) {
    if (!(error instanceof SluiceError) || context.signal.aborted) throw error;
    const detail = error.message.replace(/\.$/, '');
    if (error instanceof SetupFailed) return { tree, outcome: 'untested', detail, log: error.log };

    // A fix can make a suite hang or run wild, so this is a red result like any other.
    if (started && error.kind === 'timeout') return { tree, outcome: 'failed', detail, timedOut: true };
    throw error;
  }
}

function judge(run: TestRun, altered: string[]): Omit<TestVerdict, 'tree'> {
  const { outcome, counts, failures, exitCode, coverage } = run;
  if (outcome === 'failed') {
    const names =
      failures.length > 0 ? `: ${some(failures.map((failure) => failure.name))}` : ` (exit code ${exitCode})`;
    return { outcome, detail: `${counts?.failed ? count(counts.failed, 'test') : 'the tests'} failed${names}` };
  }
  if (outcome === 'disputed') return { outcome: 'untested', detail: `the test command succeeded, but ${run.dispute}` };
  if (outcome === 'none') return { outcome: 'untested', detail: 'the test command found no tests' };
  if (!anyPassed(run)) return { outcome: 'untested', detail: 'the test command succeeded, but no test passed' };
  if (altered.length > 0) return { outcome: 'untested', detail: `the tests passed, but rewrote ${some(altered)}` };
  const covered = coverage === undefined ? '' : `, ${Math.floor(coverage)}% of lines covered`;
  return { outcome, detail: `${counts ? count(counts.passed, 'test') : 'the tests'} passed${covered}` };
}
