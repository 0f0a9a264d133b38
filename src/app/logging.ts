import type { Logger } from 'probot';
import { messageOf, SluiceError } from '../errors.ts';
import { type DebugSink, debugError, logUnexpectedError } from '../log.ts';
import type { Redactor } from '../text/redact.ts';

/** Connects src/log.ts to the App's logger. The stack of an unexpected error is logged even if the debug log is off. */
export function debugSinkFor(log: Logger, { redact }: Redactor): DebugSink {
  return {
    redact,
    write: log.isLevelEnabled('debug') ? (message) => log.debug(message) : undefined,
    writeUnexpectedError: (stack) => log.error({ stack }, 'Unexpected error'),
  };
}

/** Logs an error's message without secrets, after the sentence `context`. The stack goes to the debug sink. */
export type LogError = (level: 'warn' | 'error', error: unknown, context?: string, fields?: object) => void;

export function createErrorLogger(log: Logger, { redact }: Redactor): LogError {
  return (level, error, context = '', fields = {}) => {
    log[level](fields, `${context} ${redact(messageOf(error))}`.trim());
    if (error instanceof SluiceError && error.kind !== 'internal') debugError('running the App', error);
    else logUnexpectedError(error);
  };
}
