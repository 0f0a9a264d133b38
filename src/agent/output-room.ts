// Decides how many tokens a reply may have. Providers count a model's thinking toward that limit.

import { BudgetLimitError } from '../engine/budget-limit-error.ts';
import type { BudgetMeter } from '../engine/spend.ts';
import type { ModelAccess, ModelQuestion } from './model-access.ts';
import { type TokenRates, worstCaseCostUsd } from './prices.ts';
import { errorMessageIn, type ServerError } from './request-failure.ts';

/** A reply gets `wanted` tokens if the budget allows. If the budget does not allow `least`, the node waits for more. */
export interface OutputRoom {
  wanted: number;
  least: number;
}

const THINKING_TOKENS = { low: 12_288, medium: 16_384, high: 32_768 };
const OUTPUT_LIMIT_NAME = /max[_ ]?(?:new_|output_?|completion_)?tokens|maximum tokens|output|completion/i;
const OUT_OF_RANGE = /too (?:large|high|big)|exceed|at most|less than|range|between|maximum|<=?|>/i;

/** Returns the token limit of a reply, if the budget and the context window allow it. */
export function wantedOutputTokens(
  { maxTokens, tokenLimit }: Pick<ModelQuestion, 'maxTokens' | 'tokenLimit'>,
  effort: ModelAccess['effort'] = 'medium',
): number {
  return tokenLimit ?? maxTokens + THINKING_TOKENS[effort];
}

export function usualOutputRoom(question: ModelQuestion, effort: ModelAccess['effort']): OutputRoom {
  return { wanted: wantedOutputTokens(question, effort), least: question.tokenLimit ?? question.maxTokens };
}

/** Returns the room for another attempt after a reply was cut off at `cutAt` tokens. The question has no `tokenLimit`. */
export function largerOutputRoom(question: ModelQuestion, effort: ModelAccess['effort'], cutAt: number): OutputRoom {
  const usual = wantedOutputTokens(question, effort);
  return { wanted: 2 * usual, least: Math.max(usual, Math.ceil(cutAt * 1.5)) };
}

export function cappedOutputRoom({ wanted, least }: OutputRoom, cap: number): OutputRoom {
  return { wanted: Math.min(wanted, cap), least: Math.min(least, cap) };
}

/** Reserves the worst case of a call with as much of the room as the budget allows. */
export async function reserveOutputRoom(
  meter: BudgetMeter,
  { rates, maxInputTokens, room }: { rates: TokenRates; maxInputTokens: number; room: OutputRoom },
): Promise<{ outputTokens: number; worstUsd: number; settle: Awaited<ReturnType<BudgetMeter['reserve']>> }> {
  const worstUsdOf = (output: number): number => worstCaseCostUsd(rates, { input: maxInputTokens, output });
  const tokensWithin = (usd: number): number => {
    if (worstUsdOf(room.wanted) <= usd) return room.wanted;
    const usdPerToken = (worstUsdOf(room.wanted) - worstUsdOf(0)) / room.wanted;
    return Math.max(room.least, Math.floor((usd - worstUsdOf(0)) / usdPerToken) || 0);
  };

  for (let outputTokens = tokensWithin(meter.remainingUsd()); ; ) {
    const worstUsd = worstUsdOf(outputTokens);
    try {
      return { outputTokens, worstUsd, settle: await meter.reserve(worstUsd) };
    } catch (error) {
      if (!(error instanceof BudgetLimitError) || outputTokens <= room.least) throw error;
      // Other calls have spent money in the meantime, or a limit that other runs share is lower.
      const fitting = tokensWithin(error.budgetLimit.limit - error.budgetLimit.used);
      outputTokens = fitting < outputTokens ? fitting : room.least;
    }
  }
}

export function mentionsOutputLimit({ body }: ServerError): boolean {
  return OUTPUT_LIMIT_NAME.test(errorMessageIn(body));
}

/** If the server rejected a limit of `sent` tokens as too high, returns a lower one to try. */
export function lowerOutputLimit(failure: ServerError, sent: number): number | undefined {
  const message = errorMessageIn(failure.body);
  const isAboutLimit = /tokens/i.test(message) && mentionsOutputLimit(failure) && OUT_OF_RANGE.test(message);
  if (![400, 422].includes(failure.status) || !isAboutLimit) return undefined;
  const numbers = [...message.matchAll(/(?<![\w-])\d+(?:,\d{3})*\b/g)].map(([text]) =>
    Number(text.replaceAll(',', '')),
  );
  const stated = Math.max(...numbers.filter((number) => number < sent));
  // Google names the first value that is too high.
  if (stated >= 1_000) return message.includes('(exclusive)') ? stated - 1 : stated;
  return [16_384, 8_192, 4_096].find((common) => common < sent);
}
