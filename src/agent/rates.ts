import type { TokenUsage } from '../engine/spend.ts';

/** USD per million tokens of each class. */
export interface TokenRates extends Record<keyof TokenUsage, number> {
  /** Ascending. A request with more than `above` input tokens, cached ones included, pays these for all of it. */
  longContext?: (Record<keyof TokenUsage, number> & { above: number })[];
}
