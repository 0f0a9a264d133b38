import { SluiceError } from '../errors.ts';

/** The prompt does not fit the model's context window. A caller that can send less at a time may try again. */
export class PromptTooLongError extends SluiceError {
  /** The size of the context window, if the configuration or the server's reply shows it. */
  readonly contextTokens: number | undefined;

  constructor(message: string, contextTokens?: number) {
    super('model_error', message);
    this.contextTokens = contextTokens;
  }
}
