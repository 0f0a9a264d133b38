import jStat from 'jstat';
import { mean, quantile, sampleVariance } from 'simple-statistics';

export type Percentiles = Record<'p50' | 'p90' | 'p95' | 'p99', number>;

export function percentiles(values: number[]): Percentiles | undefined {
  if (values.length === 0) return undefined;
  const at = (share: number): number => quantile(values, share);
  return { p50: at(0.5), p90: at(0.9), p95: at(0.95), p99: at(0.99) };
}

/** Of the values that are known. */
export function average(values: readonly (number | undefined)[]): number | undefined {
  const numbers = definedValues(values);
  return numbers.length > 0 ? mean(numbers) : undefined;
}

export function definedValues(values: readonly (number | undefined)[]): number[] {
  return values.filter((value) => value !== undefined);
}

/** The two-sided p-value of Welch's t-test. */
export function welchTTest(a: number[], b: number[]): number {
  if (a.length < 2 || b.length < 2) return 1;
  const gap = Math.abs(mean(a) - mean(b));
  // Equal values that were summed in floating point differ by rounding alone.
  if (gap <= 1e-9 * Math.abs(mean(a))) return 1;
  const [errorA, errorB] = [sampleVariance(a) / a.length, sampleVariance(b) / b.length];
  if (errorA + errorB === 0) return 0;
  const freedom = (errorA + errorB) ** 2 / (errorA ** 2 / (a.length - 1) + errorB ** 2 / (b.length - 1));
  return 2 * jStat.studentt.cdf(-gap / Math.sqrt(errorA + errorB), freedom);
}

/**
 * The p-value that a comparison of this many samples must beat. History is looked at again after every run, and
 * 0.05 each time would find an effect in any noise. These levels add up to 0.05 over all sizes.
 */
export function sequentialSignificanceLevel(samples: number): number {
  return 0.05 / (samples * (samples + 1));
}

/** Among the unequal pairs of one value from each side, how far `high` being higher outnumbers the reverse. */
export function dominance(high: readonly number[], low: readonly number[]): number {
  let [lead, unequal] = [0, 0];
  for (const a of high) {
    for (const b of low) {
      lead += Math.sign(a - b);
      unequal += Math.abs(Math.sign(a - b));
    }
  }
  return unequal > 0 ? Math.max(0, lead / unequal) : 0;
}

export function clamp(value: number): number {
  return Math.min(1, Math.max(0, value));
}

export function percent(share: number): string {
  return `${Math.round(share * 100)}%`;
}
