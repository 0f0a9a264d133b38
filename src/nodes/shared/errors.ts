import type { AssessmentResult } from '../../engine/assessment.ts';
import { toFailure } from '../../errors.ts';
import { truncateEnd } from '../../text/plain.ts';

/** For a part of a check that threw an error, and so gave no result. The error's message holds the remedy. */
export function assessError(name: string, error: unknown): AssessmentResult {
  const [message = '', ...output] = toFailure(error).message.split('\n\n');
  return {
    outcome: 'unchecked',
    summary: `${name} could not run`,
    remedy: truncateEnd(message, 1500),
    excerpt: output.join('\n\n') || undefined,
  };
}
