import { SluiceError } from '../errors.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelAccess } from './model-access.ts';

/** `problem` completes a sentence that starts with the model's name. */
export function modelError(access: ModelAccess, problem: string): SluiceError {
  return new SluiceError('model_error', `The model ${modelName(access.model)} ${problem}`);
}

/** The prompt does not fit the model's context window. A caller that can send less at a time may try again. */
export class PromptTooLongError extends SluiceError {
  /** The size of the context window, if the configuration or the server's reply shows it. */
  readonly contextTokens: number | undefined;

  constructor(message: string, contextTokens?: number) {
    super('model_error', message);
    this.contextTokens = contextTokens;
  }
}
