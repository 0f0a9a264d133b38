// The loop that every model-written result goes through: attempt, check, and one more attempt with the fault in hand.
import { wrapUntrusted } from '../../../agent/untrusted.ts';
import { failedResult, type NodeResult } from '../../../engine/result.ts';
import type { ErrorKind } from '../../../errors.ts';
import { truncateStart } from '../../../text/plain.ts';
import type { FullNodeContext } from '../../node-context.ts';
import { paragraphs } from '../../shared/prompt-parts.ts';

/** What is wrong with an attempt, as a clause that both the model and a person can act on. */
export interface FailedValidation {
  fault: string;
  log?: string;
  kind?: ErrorKind;
}

/** What the check saw, as a clause for the node's summary: "3 tests passed". */
export interface PassedValidation {
  evidence: string;
  data?: Record<string, unknown>;
}

export type OutputValidation = FailedValidation | PassedValidation;

/** `attempt` is given the words to add to its prompt: none at first, then the fault. */
export async function generateWithRepair<Attempt>(
  context: FullNodeContext<unknown>,
  attempt: (complaint?: string) => Promise<Attempt>,
  check: (made: Attempt) => Promise<OutputValidation>,
): Promise<{ made: Attempt; proof: PassedValidation } | { failure: NodeResult }> {
  let made = await attempt();
  const first = await check(made);
  if ('evidence' in first) return { made, proof: first };

  const account = wrapUntrusted('what the check found', paragraphs(first.fault, truncateStart(first.log ?? '', 6000)));
  made = await attempt(`Your first attempt failed its check. You have one more. Mend the cause.\n${account}`);
  const second = await check(made);
  if ('evidence' in second) {
    context.note(`The model needed its repair round, because ${first.fault}.`);
    return { made, proof: second };
  }
  const message = `The model's work is discarded, because even after a repair ${second.fault}. Narrow the task, or name a more capable model.`;
  return { failure: failedResult({ kind: second.kind ?? 'model_error', message }, { log: second.log }) };
}
