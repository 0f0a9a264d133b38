// Says what a question to a model is expected to cost. `--dry-run` and a running review both use these assumptions, and
// docs/guides/control-cost.md lists them.

import type { Effort } from '../pipeline/config/configuration.ts';
import { type TokenRates, usageCostUsd, worstCaseCostUsd } from './prices.ts';

/** All sizes are in tokens. */
export const ASSUMED = {
  /** The system prompt, the tools and the answer's schema. */
  fixedPrompt: 1500,
  /** The last message, which names the task and lists the findings to verify or fix. */
  task: 300,
  /** A fixer gets the start of the diff, and the code around each finding. */
  largestFixPrompt: 15_000,
  /** How often the model calls tools before it answers. */
  toolSteps: { firstPass: 2, other: 1 },
  toolCall: 80,
  toolResult: 1000,
  answer: 400,
  /** For each reply. */
  thinking: { low: 150, medium: 500, high: 2000 } satisfies Record<Effort, number>,
  /** The longest answer that a node allows by default. */
  answerLimit: 8192,
};
/** A call reserves one token for each byte of its request. */
const BYTES_PER_TOKEN = 4;

/** One question to a model, with its tool steps. */
export interface ExpectedQuestion {
  promptTokens: number;
  /** Whether an earlier question has sent the same prompt, so that the provider reads it from its cache. */
  isCached: boolean;
  toolSteps: number;
}

/** The first pass over one group of files, and then the verifier if it is on. */
export function reviewQuestions(
  promptTokens: number,
  { isCached, verify }: { isCached: boolean; verify: boolean },
): ExpectedQuestion[] {
  const { firstPass, other } = ASSUMED.toolSteps;
  return [
    { promptTokens, isCached, toolSteps: firstPass },
    ...(verify ? [{ promptTokens, isCached: true, toolSteps: other }] : []),
  ];
}

/** Each request sends the whole conversation. The provider reads the earlier part from its cache, and stores the rest. */
export function questionCostUsd(
  { promptTokens, isCached, toolSteps }: ExpectedQuestion,
  rates: TokenRates,
  effort: Effort = 'medium',
): number {
  let cacheRead = isCached ? promptTokens : 0;
  let cacheWrite = promptTokens - cacheRead + ASSUMED.task;
  let usd = 0;
  for (let step = 0; step <= toolSteps; step++) {
    const output = ASSUMED.thinking[effort] + (step < toolSteps ? ASSUMED.toolCall : ASSUMED.answer);
    usd += usageCostUsd(rates, { input: 0, cacheRead, cacheWrite, output });
    cacheRead += cacheWrite;
    cacheWrite = output + ASSUMED.toolResult;
  }
  return usd;
}

/** What a call is expected to reserve from the budget before it is sent. */
export function expectedReservationUsd(rates: TokenRates, promptTokens: number, outputTokens: number): number {
  return worstCaseCostUsd(rates, { input: promptTokens * BYTES_PER_TOKEN, output: outputTokens });
}
