import type { Usage } from '../engine/spend.ts';

/** USD per million tokens of each class. */
export interface Rates extends Record<keyof Usage, number> {
  /** Ascending. A request with more than `above` input tokens, cached ones included, pays these for all of it. */
  longContext?: (Record<keyof Usage, number> & { above: number })[];
}
