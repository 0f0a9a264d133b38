import type { Logger } from 'probot';
import { messageOf, SluiceError } from '../errors.ts';
import { type DebugSink, debugError, stackOf } from '../log.ts';
import type { Redactor } from '../text/redact.ts';

/** Sends the debug log to the App's logger. */
export function debugSinkFor(log: Logger, { redact }: Redactor): DebugSink {
  return { redact, write: (message) => log.debug(message) };
}

/**
 * Logs an error without secrets. `context` is a sentence that comes before the error's message.
 * An unexpected error always gets the field `stack`. The stack of an expected error goes only to the debug log.
 */
export type LogError = (level: 'warn' | 'error', error: unknown, context?: string, fields?: object) => void;

export function createErrorLogger(log: Logger, { redact }: Redactor): LogError {
  return (level, error, context = '', fields = {}) => {
    const expected = error instanceof SluiceError && error.kind !== 'internal';
    if (expected) debugError('running the App', error);
    const stack = expected ? undefined : redact(stackOf(error));
    log[level]({ ...fields, stack }, `${context} ${redact(messageOf(error))}`.trim());
  };
}
