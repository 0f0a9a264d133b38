export type ErrorKind =
  /** The command line, an input or the environment is wrong. */
  | 'usage'
  /** A configuration or pipeline file is wrong, or a model lacks its key or price. */
  | 'configuration'
  | 'timeout'
  /** A network or server fault that a later attempt may not meet. */
  | 'transient_error'
  | 'rate_limit'
  /** A model's provider refused the request, or the answer was unusable. */
  | 'model_error'
  | 'command_failed'
  | 'tests_failed'
  /** Two patches, or an edit and its file, do not fit together. */
  | 'conflict'
  /** Sluice's policy, a limit, a person or GitHub said no. */
  | 'refused'
  /** The stored state cannot be read or written. */
  | 'state'
  | 'internal';

/** A failure that Sluice expects. Its message is shown as it is, so it names the cause and the next step. */
export class SluiceError extends Error {
  readonly kind: ErrorKind;

  constructor(kind: ErrorKind, message: string, options?: ErrorOptions) {
    super(message, options);
    this.kind = kind;
  }
}

/** An error as plain data, as runs store it. */
export interface Failure {
  kind: ErrorKind;
  message: string;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function toFailure(error: unknown): Failure {
  if (error instanceof SluiceError) return { kind: error.kind, message: error.message };
  return { kind: 'internal', message: `Unexpected error: ${messageOf(error)}. Please report this to Sluice.` };
}

/** A person's mistake in what they typed or set. */
export function usageError(message: string): SluiceError {
  return new SluiceError('usage', message);
}
