// One paid request and its reply, and the messages that tell the user which limits it met.

import type { SluiceError } from '../errors.ts';
import { modelName } from '../pipeline/models.ts';
import type { Adaptation } from './adaptations.ts';
import type { CallResult } from './call-model.ts';
import { contextTokensOf, nearestWindowSize, promptTooLong } from './context-window.ts';
import { modelError } from './errors.ts';
import type { FinalReason, History } from './history.ts';
import { totalInputTokens } from './prices.ts';

/** A reply is stored with the decisions that led to its request, because a larger budget would change them. */
export interface Exchange extends CallResult {
  finalReason?: FinalReason;
  adaptations: Adaptation[];
}

/** Whether a reply that was cut off reached the end of the context window, and not its own token limit. */
export function filledContextWindow(history: History, exchange: Exchange): boolean {
  const isReported = exchange.reply.finishReason.raw === 'model_context_window_exceeded';
  return isReported || exchange.limitedBy === 'context' || filledWindowSize(history, exchange) !== undefined;
}

export function cutOffError(history: History, exchange: Exchange): SluiceError {
  const { access, endpoint, request } = history;
  if (filledContextWindow(history, exchange)) {
    const contextTokens = filledWindowSize(history, exchange) ?? contextTokensOf(access, endpoint);
    return promptTooLong(access, 'filled its context window before it had finished', contextTokens);
  }
  const cutOff = `was cut off at its limit of ${exchange.outputTokens} tokens, which includes its thinking`;
  const raise = request.question.tokenLimit ? 'Raise max_tokens' : 'Set max_tokens to a higher number';
  const moreRoom = exchange.limitedBy === 'model' ? 'Name a model that allows more' : raise;
  const lessOutput = access.effort === 'low' ? 'ask for less' : 'lower the effort';
  return modelError(access, `${cutOff}, so its reply was not used. ${moreRoom}, or ${lessOutput}.`);
}

/** Returns a sentence for each setting that the model did not get, and for tools that it could not use. */
export function describeLimits({ access, request }: History, { reply, adaptations, finalReason }: Exchange): string[] {
  const { temperature, tools } = request.question;
  const isDropped = (adaptation: Adaptation, feature: RegExp): boolean =>
    adaptations.includes(adaptation) || reply.unsupported.some((name) => feature.test(name));
  const problems = [
    temperature !== undefined &&
      isDropped('no_temperature', /temperature/) &&
      `does not accept temperature ${temperature}, so it was dropped`,
    access.effort && isDropped('no_effort', /effort/i) && `does not accept effort ${access.effort}, so it was dropped`,
    tools?.length && adaptations.includes('no_tools') && 'cannot call tools, so it answered from the prompt alone',
    finalReason === 'budget' && 'had to answer without reading more files, because the budget was nearly used up',
    finalReason === 'context' && 'had to answer without reading more files, because its context window was nearly full',
  ];
  return problems.filter(Boolean).map((problem) => `The model ${modelName(access.model)} ${problem}.`);
}

/** A local server gives the same finish reason for a full window as for the token limit, but its counts show which. */
function filledWindowSize({ endpoint }: History, { reply: { usage }, outputTokens }: Exchange): number | undefined {
  if (!endpoint.format.mayCutPrompts || !usage || usage.output >= outputTokens) return undefined;
  return nearestWindowSize(totalInputTokens(usage) + usage.output);
}
