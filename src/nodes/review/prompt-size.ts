// Divides a model's context window between the code, the guidelines and the pull request's background.

import { MAX_GUIDELINE_TOKENS } from '../../context/guidelines.ts';

/** The most tokens for each part of a review prompt. */
export interface PromptLimits {
  code: number;
  guidelines: number;
  background: number;
}

/** A group of this size is small enough for a careful review, and several fit in a run's default budget. */
export const TOKENS_PER_GROUP = 24_000;
const MAX_BACKGROUND_TOKENS = 5000;
/** The system prompt, the tools, the schema and the task. */
const FIXED_TOKENS = 1500;
/** The rest of the window is left for tool results and the answer. */
const PROMPT_SHARE = 2 / 3;
/** How the space that the fixed parts leave is divided. */
const SHARES = { code: 0.7, guidelines: 0.15, background: 0.15 };
const MIN_CODE_TOKENS = 400;

/** Returns undefined if the window is too small for a useful piece of code. */
export function promptLimits(contextTokens = Number.POSITIVE_INFINITY): PromptLimits | undefined {
  const available = contextTokens * PROMPT_SHARE - FIXED_TOKENS;
  const limits = {
    code: Math.floor(Math.min(TOKENS_PER_GROUP, available * SHARES.code)),
    guidelines: Math.floor(Math.min(MAX_GUIDELINE_TOKENS, available * SHARES.guidelines)),
    background: Math.floor(Math.min(MAX_BACKGROUND_TOKENS, available * SHARES.background)),
  };
  return limits.code >= MIN_CODE_TOKENS ? limits : undefined;
}

/** After a group was too long, returns a window that gives it at most half as much code. */
export function smallerContextTokens(groupTokens: number): number {
  return (groupTokens / 2 / SHARES.code + FIXED_TOKENS) / PROMPT_SHARE;
}
