// Validates a model's edits with the repository's tests.

import { sum } from '../../../collections.ts';
import { languageOf } from '../../../context/languages.ts';
import type { NodeResult } from '../../../engine/result.ts';
import { failedResult } from '../../../engine/result.ts';
import { countTests, findWeakenedTests, isTestPath } from '../../../policy/weakened-tests.ts';
import { abbreviateList, pluralize } from '../../../text/format.ts';
import { anyFailed } from '../../../toolchain/test-run/run-tests.ts';
import type { CommandContext, EditContext, NodeContext } from '../../node-context.ts';
import { runTestSuite, type TestSuite, type TestSuiteRun } from '../../test/test-suite.ts';
import type { DraftChange, FailedValidation, OutputValidation } from './generate-edit.ts';

/**
 * Runs the tests before any edit. Tests that already fail, or cannot start, cannot validate an edit. The node must then
 * return `failure`, before it pays for a model.
 */
export async function runBaselineTests(
  context: CommandContext,
  suite: TestSuite | undefined,
): Promise<
  { baseline: TestSuiteRun | undefined; failure?: undefined } | { failure: NodeResult; baseline?: undefined }
> {
  const baseline = suite && (await runTestSuite(context, suite, context.tree));
  if (!baseline || (baseline.run && !anyFailed(baseline.run))) return { baseline };
  const message = `The tests cannot check this node's work, because even without it: ${baseline.detail}. Fix that first.`;
  return { failure: failedResult({ kind: 'configuration', message }, { log: baseline.log }) };
}

export async function checkTestsPass(
  context: CommandContext,
  suite: TestSuite,
  tree: string,
): Promise<OutputValidation> {
  const testRun = await runTestSuite(context, suite, tree);
  return testRun.outcome === 'passed' ? { evidence: testRun.detail } : toFailedValidation(testRun);
}

export function toFailedValidation({ detail, log }: TestSuiteRun): FailedValidation {
  return { problem: detail, log, kind: 'tests_failed' };
}

export async function checkForWeakenedTests(edit: DraftChange): Promise<FailedValidation | undefined> {
  const weakened = await findWeakenedTests(edit.change, edit.before, edit.after);
  return weakened.length > 0 ? { problem: `it deletes or disables tests in ${abbreviateList(weakened)}` } : undefined;
}

/** New tests must contain assertions, pass, and be run by the test command. Existing tests must not be weakened. */
export async function checkNewTests(
  context: CommandContext & EditContext,
  edit: DraftChange,
  { suite, maxPerFile = Number.POSITIVE_INFINITY }: { suite: TestSuite; maxPerFile?: number },
): Promise<OutputValidation> {
  const weakened = await checkForWeakenedTests(edit);
  if (weakened) return weakened;
  const added = new Map<string, number>();
  for (const path of edit.paths) {
    const now = countTests(await edit.after.read(path));
    const old = countTests(await edit.before.read(path));
    const cases = now.cases - old.cases;
    if (cases <= 0) continue;
    if (now.assertions <= old.assertions) return { problem: `the new tests in ${path} assert nothing` };
    if (now.disabled > old.disabled) return { problem: `${path} skips or singles out tests` };
    if (cases > maxPerFile) return { problem: `${path} has ${cases} new tests, and the limit is ${maxPerFile}` };
    added.set(path, cases);
  }
  if (added.size === 0) return { problem: 'no test was added' };

  const testRun = await runTestSuite(context, suite, edit.tree);
  if (testRun.outcome !== 'passed') return toFailedValidation(testRun);
  for (const path of added.keys()) {
    // Passing tests say nothing about a file that the runner never loads. If it loads the file, breaking it fails the run.
    const draft = context.openDraft({ strict: false, tree: edit.tree });
    await draft.write(new Map([[path, Buffer.from(')( broken on purpose\n')]]));
    const { outcome, run } = await runTestSuite(context, suite, draft.tree());
    if (outcome !== 'failed' && !anyFailed(run))
      return { problem: `\`${suite.command}\` does not run ${path}: it passes even when that file is broken` };
  }
  const total = sum([...added.values()]);
  const data = { tests_added: total, coverage: testRun.run?.coverage };
  return { evidence: `${pluralize(total, 'new test')} ran; ${testRun.detail}`, data };
}

/** Picks existing tests that show the model the repository's style: the preferred tests, or else any. */
export async function findExampleTests({ files }: NodeContext, prefer: (path: string) => boolean): Promise<string[]> {
  const tests = (await files.list()).filter((path) => isTestPath(path) && languageOf(path));
  const preferred = tests.filter(prefer);
  return preferred.length > 0 ? preferred.slice(0, 5) : tests.slice(0, 2);
}
