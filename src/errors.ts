import { logUnexpectedError } from './log.ts';

export type ErrorKind =
  /** The command line, an input or the environment is wrong. */
  | 'usage'
  /** A configuration or pipeline file is wrong, or a model has no key or no price. */
  | 'configuration'
  | 'timeout'
  /** A network or server error. A later attempt may succeed. */
  | 'transient_error'
  | 'rate_limit'
  /** A model's provider refused the request, or the answer was unusable. */
  | 'model_error'
  | 'command_failed'
  | 'tests_failed'
  /** Two patches conflict, or an edit does not match its file. */
  | 'conflict'
  /** Sluice's policy, a limit, a person or GitHub refused the action. */
  | 'refused'
  /** The stored state cannot be read or written. */
  | 'state'
  /** An error that Sluice did not expect. It is probably a bug. */
  | 'internal';

/** A failure that Sluice expects. Its message is shown to users unchanged, so it names the cause and the next step. */
export class SluiceError extends Error {
  readonly kind: ErrorKind;

  constructor(kind: ErrorKind, message: string, options?: ErrorOptions) {
    super(message, options);
    this.kind = kind;
  }
}

/** An error as plain data, which can be stored with a run. */
export interface Failure {
  kind: ErrorKind;
  message: string;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A `Failure` has no stack, so the stack of an unexpected error is logged here. */
export function toFailure(error: unknown): Failure {
  if (error instanceof SluiceError) return { kind: error.kind, message: error.message };
  // Stopping a run aborts its nodes, which is not a bug.
  if (!(error instanceof Error && error.name === 'AbortError')) logUnexpectedError(error);
  return { kind: 'internal', message: `Unexpected error: ${messageOf(error)}. Please report this to Sluice.` };
}

/** An error for a mistake in a command, a flag or an input. */
export function usageError(message: string): SluiceError {
  return new SluiceError('usage', message);
}
