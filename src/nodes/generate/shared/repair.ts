// Validates what a model generated, and gives the model one chance to repair it.

import { wrapUntrusted } from '../../../agent/untrusted.ts';
import { failedResult, type NodeResult } from '../../../engine/result.ts';
import type { ErrorKind } from '../../../errors.ts';
import { debug } from '../../../log.ts';
import { truncateStart } from '../../../text/plain.ts';
import type { NodeReporting } from '../../node-context.ts';
import { paragraphs } from '../../shared/prompt-parts.ts';

export interface FailedValidation {
  /** A clause such as "no test was added". It is shown to the model, and also in the report. */
  problem: string;
  log?: string;
  kind?: ErrorKind;
}

export interface PassedValidation {
  /** A clause for the node's summary, such as "3 tests passed". */
  evidence: string;
  /** Added to the node's `result`. */
  data?: Record<string, unknown>;
}

export type OutputValidation = FailedValidation | PassedValidation;

/** Output that passed its validation, or else the result with which the node should fail. */
export type Generated<Output> = { output: Output; validation: PassedValidation } | { failure: NodeResult };

/** If the first output is invalid, `generate` is called again with feedback that it must add to its prompt. */
export async function generateWithRepair<Output>(
  context: NodeReporting,
  generate: (feedback?: string) => Promise<Output>,
  validate: (output: Output) => Promise<OutputValidation>,
): Promise<Generated<Output>> {
  let output = await generate();
  const first = await validate(output);
  if ('evidence' in first) return { output, validation: first };

  debug('decision', `Asking the model for a repair, because ${first.problem}`);
  const details = wrapUntrusted(
    'what the check found',
    paragraphs(first.problem, truncateStart(first.log ?? '', 6000)),
  );
  output = await generate(`Your first attempt failed its check. You have one more. Mend the cause.\n${details}`);
  const second = await validate(output);
  if ('evidence' in second) {
    context.note(`The model needed a second attempt, because ${first.problem}.`);
    return { output, validation: second };
  }
  const message = `The model's work is discarded, because even after a repair ${second.problem}. Narrow the task, or name a more capable model.`;
  return { failure: failedResult({ kind: second.kind ?? 'model_error', message }, { log: second.log }) };
}
