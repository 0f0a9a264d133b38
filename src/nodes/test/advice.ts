import type { AssessmentResult } from '../../engine/assessment.ts';
import { truncateEnd } from '../../text/plain.ts';
import { anyFailed } from '../../toolchain/test-run/run-tests.ts';
import type { NodeContext } from '../node-context.ts';
import { findMergeRemedy, findServiceRemedy, findVariableRemedy } from '../shared/remedies.ts';
import type { CommandRun } from './run-project-tests.ts';

/** Adds what a maintainer can do about a failure whose cause is the job's set-up. */
export async function withAdvice(
  context: NodeContext,
  run: CommandRun,
  judgement: AssessmentResult,
): Promise<AssessmentResult> {
  if (!anyFailed(run)) return judgement;
  const error = [run.excerpt, ...run.failures.map(({ message }) => message)].join('\n');
  const variables = await findVariableRemedy(context, error);
  if (variables && judgement.outcome === 'preexisting') {
    // These tests fail on every commit until the variable is passed on, so they say nothing about the change.
    return {
      outcome: 'unchecked',
      summary: 'the tests fail without a variable that commands do not receive',
      remedy: variables,
      excerpt: truncateEnd(error.trim(), 1000),
    };
  }
  const merge = await findMergeRemedy(context, run.command);
  return { ...judgement, remedy: merge ?? variables ?? (await findServiceRemedy(context)) ?? judgement.remedy };
}
