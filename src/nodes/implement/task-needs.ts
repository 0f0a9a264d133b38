// Checks what a later TaskRunner needs, before the plan and its reviews are paid for.

import { failedResult, type NodeResult } from '../../engine/result.ts';
import { withDescendants } from '../../engine/run.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import { runBaselineTests } from '../generate/shared/test-checks.ts';
import type { CommandContext } from '../node-context.ts';
import { withPolicyOf } from '../shared/policy-of.ts';
import { findTestSuite } from '../test/test-suite.ts';

/** Returns the failure with which the Planner must stop if no task could be verified by a test. */
export async function checkTasksCanBeTested(context: CommandContext): Promise<NodeResult | undefined> {
  const { run, node, configuration, files } = context;
  const runner = withDescendants(run, [node]).find(({ type }) => type === 'TaskRunner');
  const { allow } = configuration.command_policy;
  // A task can also be verified by the build, or by a command of its own.
  if (!runner || runner.config.build_command || allow.TaskRunner?.length || allow['*']?.length) return undefined;
  const suite = await findTestSuite(context, runner.config);
  if (!suite) {
    if (configuration.test === false) return undefined;
    const message =
      'No test command was found, so no task could be verified. Set `test:` in .github/sluice.yml to one, or to false to build without tests.';
    return failedResult({ kind: 'configuration', message });
  }
  // Most test runners fail if there are no tests yet.
  if (!(await files.list()).some(isTestPath)) return undefined;
  return (await runBaselineTests(withPolicyOf(context, 'TaskRunner'), suite)).failure;
}
