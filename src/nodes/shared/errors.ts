// Turns errors and failed commands into results and assessments.

import type { AssessmentResult } from '../../engine/assessment.ts';
import { failedResult, type NodeResult } from '../../engine/result.ts';
import { SluiceError, toFailure } from '../../errors.ts';
import { debugError } from '../../log.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import type { CommandResult } from '../../workspace/command.ts';
import type { NodeInputs } from '../node-context.ts';

/** An error for a mistake in a node's config. */
export function configurationError(message: string): SluiceError {
  return new SluiceError('configuration', message);
}

/**
 * Rethrows `error` unless it is a failure that Sluice expects and the node has not been cancelled. Call it in a `catch`
 * block where the node can continue without the step that failed. `activity` names that step in the debug log.
 */
export function assertRecoverable(
  { signal }: NodeInputs,
  error: unknown,
  activity: string,
): asserts error is SluiceError {
  if (!(error instanceof SluiceError) || signal.aborted) throw error;
  debugError(activity, error);
}

/** Assesses a part of a check that threw an error. The first paragraph of the error's message becomes the remedy. */
export function assessError(name: string, error: unknown): AssessmentResult {
  const [message = '', ...output] = toFailure(error).message.split('\n\n');
  return {
    outcome: 'unchecked',
    summary: `${name} could not run`,
    remedy: truncateEnd(message, 1500),
    excerpt: output.join('\n\n') || undefined,
  };
}

export function failedCommandResult(script: string, { exitCode, log }: CommandResult): NodeResult {
  const advice = exitCode === 127 ? ' A program was not found: install it in `setup`.' : '';
  const message = `\`${truncateEnd(oneLine(script), 80)}\` exited with code ${exitCode}.${advice}`;
  return failedResult({ kind: 'command_failed', message }, { log, data: { exit_code: exitCode } });
}
