// Checks a model's attempt at a requested fix, with the tests and the lint commands that the run's TestRunner will use.

import type { ReviewThread } from '../../engine/review-thread.ts';
import { classifyEvasions, type Evasion, findChangedExpectations } from '../../policy/evasions.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import { abbreviateList } from '../../text/format.ts';
import { capitalize } from '../../text/plain.ts';
import { readChange } from '../../workspace/change.ts';
import type { CommandContext } from '../node-context.ts';
import type { RepairFailure, RepairProposal } from '../repair/ask-for-repair.ts';
import { combineFailures, describeTestFailure, findLintFailure, listCheckScripts } from '../repair/broken-checks.ts';
import { type BaselineTree, mergeBaseBaseline } from '../shared/baseline.ts';
import { withPolicyOf } from '../shared/policy-of.ts';
import { createTestAssessor } from '../test/assess-tests.ts';
import { toProjectSettings, toTestSettings } from '../test/test-suite.ts';
import { findRequestTester } from './tester.ts';

interface AttemptChecker {
  /** Returns undefined if the attempt can be offered. */
  findFailure(attempt: RepairProposal): Promise<RepairFailure | undefined>;
  /** True if the attempt was refused only for failures that the node's own tree has too. */
  breaksNothing(attempt: RepairProposal): Promise<boolean>;
  /** Says what the attempt does to the tests and the checkers, for the person who approves it. */
  listWarnings(attempt: RepairProposal): Promise<string[]>;
}

/** The maintainer's text, and the review thread in which it was written. */
export interface FixRequest {
  text: string;
  thread?: ReviewThread;
}

const MENTIONS_TESTS = /test|\bspecs?\b|assert|expect|snapshot|fixture/i;
const MENTIONS_SUPPRESSION = /disabl|ignor|silenc|suppress|noqa|nolint|nosec|\ballow\(|@ts-|\bas any\b|`any`/i;

/** Other people's comments are not read here, because they cannot permit an evasion. */
function mayHaveAskedFor({ kind }: Evasion, { text, thread }: FixRequest): boolean {
  if (kind === 'other') return true;
  if (kind === 'suppression') return MENTIONS_SUPPRESSION.test(text);
  return MENTIONS_TESTS.test(text) || (thread !== undefined && isTestPath(thread.path));
}

export function createAttemptChecker(context: CommandContext, request: FixRequest): AttemptChecker {
  const { workspace, files } = context;
  const tester = findRequestTester(context);
  const settings = { ...toTestSettings(tester), reruns: Number(tester.retry_flaky ?? 1) };
  const assessTests = createTestAssessor(withPolicyOf(context, 'TestRunner'), {
    ...settings,
    allowsOldFailures: true,
    keepsRuns: true,
  });
  const unchanged: BaselineTree = { tree: context.tree, phrase: 'without the fix' };
  const mergeBase = mergeBaseBaseline(context) ?? unchanged;
  /** Only the first attempt can have these, because the model had not seen a failure when it made that one. */
  let requestedEvasions: string[] | undefined;
  const refusedTrees = new Set<string>();

  async function runChecks(tree: string, baseline: BaselineTree): Promise<RepairFailure | undefined> {
    const testFailure = describeTestFailure(await assessTests(tree, baseline));
    return combineFailures([testFailure, await findLintFailure(context, tree, unchanged)]);
  }

  async function examineEdits(tree: string): Promise<{ evasions: Evasion[]; expectations: string[] }> {
    const edits = await readChange(workspace.repository.git, context.tree, tree, { renames: false });
    const { affected } = await context.findProjects(context.tree, toProjectSettings(context, settings));
    const [edited, scripts] = [workspace.files(tree), listCheckScripts(affected)];
    return {
      evasions: await classifyEvasions(edits, files, edited, scripts),
      expectations: await findChangedExpectations(edits, files, edited, scripts),
    };
  }

  /** A change that makes failing checks pass is a repair, and a repair may not evade them even on request. */
  async function findForbiddenEvasions(tree: string): Promise<string[]> {
    const { evasions } = await examineEdits(tree);
    if (!requestedEvasions) {
      const asked = evasions.filter((evasion) => mayHaveAskedFor(evasion, request));
      const isRepair =
        asked.length > 0 &&
        (describeTestFailure(await assessTests(context.tree, mergeBase)) ??
          (await findLintFailure(context, context.tree, mergeBase)));
      requestedEvasions = isRepair ? [] : asked.map(({ reason }) => reason);
    }
    return evasions.map(({ reason }) => reason).filter((reason) => !requestedEvasions?.includes(reason));
  }

  return {
    async findFailure({ tree, editError }) {
      const refuse = (summary: string): RepairFailure => {
        refusedTrees.add(tree);
        return { summary, details: '', places: [] };
      };
      if (editError) return refuse(`its edit was refused: ${editError}`);
      const evasions = await findForbiddenEvasions(tree);
      if (evasions.length > 0) return refuse(evasions.slice(0, 3).join(', and '));
      const failure = await runChecks(tree, mergeBase);
      return failure && { ...failure, summary: `with it, ${failure.summary}` };
    },
    breaksNothing: async ({ tree }) => !refusedTrees.has(tree) && !(await runChecks(tree, unchanged)),
    async listWarnings({ tree }) {
      const { evasions, expectations } = await examineEdits(tree);
      // Every gate names the removed tests already.
      const warnings = evasions.flatMap(({ kind, reason }) =>
        kind === 'removed test' ? [] : `${capitalize(reason)}.`,
      );
      if (expectations.length === 0) return warnings;
      return [...warnings, `It changes existing tests or what they expect, in ${abbreviateList(expectations)}.`];
    },
  };
}
