// Decides how many tokens a reply may have. Providers count a model's thinking toward that limit.

import type { ModelAccess, ModelQuestion } from './model-access.ts';

const THINKING_TOKENS = { low: 12_288, medium: 16_384, high: 32_768 };

/** Returns the token limit of a reply, if the budget and the context window allow it. */
export function wantedOutputTokens(
  { maxTokens, tokenLimit }: Pick<ModelQuestion, 'maxTokens' | 'tokenLimit'>,
  effort: ModelAccess['effort'] = 'medium',
): number {
  return tokenLimit ?? maxTokens + THINKING_TOKENS[effort];
}
