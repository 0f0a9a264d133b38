// Checks a model's attempt at a requested fix, with the tests and the lint commands that the run's TestRunner will use.

import { findEvasions } from '../../policy/evasions.ts';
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
}

export function createAttemptChecker(context: CommandContext): AttemptChecker {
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
  /** The evasions of an attempt that was made before the model had seen a failure. The maintainer may have asked for those. */
  let requestedEvasions: string[] | undefined;
  const refusedTrees = new Set<string>();

  async function runChecks(tree: string, baseline: BaselineTree): Promise<RepairFailure | undefined> {
    const testFailure = describeTestFailure(await assessTests(tree, baseline));
    return combineFailures([testFailure, await findLintFailure(context, tree, unchanged)]);
  }

  /** A change that makes failing checks pass is a repair, and a repair may not get there by evading them. */
  async function findForbiddenEvasions(tree: string): Promise<string[]> {
    const edits = await readChange(workspace.repository.git, context.tree, tree, { renames: false });
    const { affected } = await context.findProjects(context.tree, toProjectSettings(context, settings));
    const evasions = await findEvasions(edits, files, workspace.files(tree), listCheckScripts(affected));
    const isRepair = evasions.length > 0 && describeTestFailure(await assessTests(context.tree, mergeBase));
    requestedEvasions ??= isRepair ? [] : evasions;
    return evasions.filter((evasion) => !requestedEvasions?.includes(evasion));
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
  };
}
