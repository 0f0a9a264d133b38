// The repository's tests as a writer's check.

import { languageOf } from '../../../context/languages.ts';
import { failedResult, type NodeResult } from '../../../engine/result.ts';
import { countTests, findWeakenedTests, isTestPath } from '../../../policy/weakened-tests.ts';
import { abbreviateList, pluralize } from '../../../text/format.ts';
import { anyFailed } from '../../../toolchain/test-run/run-tests.ts';
import type { FullNodeContext } from '../../node-context.ts';
import { runTestSuite, type TestSuiteRun } from '../../test/run-test-suite.ts';
import type { TestSuite } from '../../test/test-suite.ts';
import type { DraftChange } from './generate-edit.ts';
import type { FailedValidation, OutputValidation } from './repair.ts';

/** Tests that are red already, or cannot start, can check nothing, so no model is paid to try. */
export function failureIfBaselineFails({ detail, log, run }: TestSuiteRun): NodeResult | undefined {
  if (run && !anyFailed(run)) return undefined;
  const message = `The tests cannot check this node's work, because even without it: ${detail}. Mend that first.`;
  return failedResult({ kind: 'tests_failed', message }, { log });
}

export function toFailedValidation({ detail, log }: TestSuiteRun): FailedValidation {
  return { fault: detail, log, kind: 'tests_failed' };
}

export async function checkForWeakenedTests({
  change,
  before,
  after,
}: DraftChange): Promise<FailedValidation | undefined> {
  const weakened = await findWeakenedTests(change, before, after);
  return weakened.length > 0 ? { fault: `it deletes or disables tests in ${abbreviateList(weakened)}` } : undefined;
}

/** New tests must assert something, leave the old ones whole, pass, and be among those that the command runs. */
export async function checkNewTests(
  context: FullNodeContext<unknown>,
  work: DraftChange,
  { suite, mostPerFile = Number.POSITIVE_INFINITY }: { suite: TestSuite; mostPerFile?: number },
): Promise<OutputValidation> {
  const weakened = await checkForWeakenedTests(work);
  if (weakened) return weakened;
  const added = new Map<string, number>();
  for (const path of work.paths) {
    const [now, old] = [countTests(await work.after.read(path)), countTests(await work.before.read(path))];
    const cases = now.cases - old.cases;
    if (cases <= 0) continue;
    if (now.assertions <= old.assertions) return { fault: `the new tests in ${path} assert nothing` };
    if (now.disabled > old.disabled) return { fault: `${path} skips or singles out tests` };
    if (cases > mostPerFile) return { fault: `${path} has ${cases} new tests, and the limit is ${mostPerFile}` };
    added.set(path, cases);
  }
  if (added.size === 0) return { fault: 'no test was added' };

  const trial = await runTestSuite(context, suite, work.tree);
  if (trial.outcome !== 'passed') return toFailedValidation(trial);
  for (const path of added.keys()) {
    if (!(await suiteLoadsFile(context, suite, { work, path })))
      return { fault: `\`${suite.command}\` does not run ${path}: it passes even when that file is broken` };
  }
  const total = [...added.values()].reduce((sum, cases) => sum + cases, 0);
  return {
    evidence: `${pluralize(total, 'new test')} ran; ${trial.detail}`,
    data: { tests_added: total, coverage: trial.run?.coverage },
  };
}

/** A green run says nothing of a file that the runner never loads. One that it loads fails it when it cannot parse. */
async function suiteLoadsFile(
  context: FullNodeContext<unknown>,
  suite: TestSuite,
  { work, path }: { work: DraftChange; path: string },
): Promise<boolean> {
  const draft = context.openDraft();
  const contents = await Promise.all(
    work.change.files.map(
      async (file): Promise<[string, Buffer | null]> => [file.path, (await work.after.read(file.path)) ?? null],
    ),
  );
  await draft.write(new Map(contents).set(path, Buffer.from(')( broken on purpose\n')));
  const { outcome, run } = await runTestSuite(context, suite, draft.tree());
  return outcome === 'failed' || anyFailed(run);
}

/** Existing tests that show the model the house style: the preferred ones, or else any. */
export async function findExampleTests(
  { workspace, tree }: FullNodeContext<unknown>,
  prefer: (path: string) => boolean,
): Promise<string[]> {
  const tests = (await workspace.files(tree).list()).filter((path) => isTestPath(path) && languageOf(path));
  const preferred = tests.filter(prefer);
  return preferred.length > 0 ? preferred.slice(0, 5) : tests.slice(0, 2);
}
