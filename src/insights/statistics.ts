import jStat from 'jstat';
import { mean, quantile, sampleVariance } from 'simple-statistics';
import { hashJson } from '../hash.ts';

export type Percentiles = Record<'p50' | 'p90' | 'p95' | 'p99', number>;

export function percentiles(values: number[]): Percentiles | undefined {
  if (values.length === 0) return undefined;
  const at = (fraction: number): number => quantile(values, fraction);
  return { p50: at(0.5), p90: at(0.9), p95: at(0.95), p99: at(0.99) };
}

export function definedValues(values: readonly (number | undefined)[]): number[] {
  return values.filter((value) => value !== undefined);
}

/** Returns undefined if no value is defined. */
export function meanOfDefined(values: readonly (number | undefined)[]): number | undefined {
  const defined = definedValues(values);
  return defined.length > 0 ? mean(defined) : undefined;
}

/** Returns the two-sided p-value of Welch's t-test. */
export function welchTTest(a: number[], b: number[]): number {
  if (a.length < 2 || b.length < 2) return 1;
  const difference = Math.abs(mean(a) - mean(b));
  // The means of equal values can differ by a floating-point rounding error.
  if (difference <= 1e-9 * Math.abs(mean(a))) return 1;
  const squaredErrorA = sampleVariance(a) / a.length;
  const squaredErrorB = sampleVariance(b) / b.length;
  const squaredError = squaredErrorA + squaredErrorB;
  if (squaredError === 0) return 0;
  const degreesOfFreedom =
    squaredError ** 2 / (squaredErrorA ** 2 / (a.length - 1) + squaredErrorB ** 2 / (b.length - 1));
  return 2 * jStat.studentt.cdf(-difference / Math.sqrt(squaredError), degreesOfFreedom);
}

/**
 * The significance level for a test on this many samples. Each comparison is tested again after every run, and with a
 * level of 0.05 each time, noise would eventually pass. These levels add up to 0.05 over all sample sizes.
 */
export function sequentialSignificanceLevel(samples: number): number {
  return 0.05 / (samples * (samples + 1));
}

/**
 * Compares every value of `high` with every value of `low`, and ignores ties. The result is 1 if the value from `high`
 * is always greater, and 0 if it is greater in half of the pairs or fewer. This is Goodman and Kruskal's gamma, floored
 * at 0.
 */
export function pairwiseDominance(high: readonly number[], low: readonly number[]): number {
  const signs = high.flatMap((a) => low.map((b) => Math.sign(a - b))).filter((sign) => sign !== 0);
  return Math.max(0, meanOfDefined(signs) ?? 0);
}

export function clampToUnit(value: number): number {
  return Math.min(1, Math.max(0, value));
}

/** Formats an unknown value as a dash. */
export function formatPercent(fraction: number | undefined): string {
  return fraction === undefined ? '–' : `${Math.round(fraction * 100)}%`;
}

/** Hashes the seed to a number from 0 up to 1. A run that is planned twice therefore gets the same plan. */
export function deterministicRandom(...seed: string[]): number {
  return Number.parseInt(hashJson(seed, 8), 16) / 2 ** 32;
}
