// Runs with a change against runs without it.
import { mean } from 'simple-statistics';
import type { RunRecord } from '../data.ts';
import {
  average,
  clamp,
  definedValues,
  dominance,
  percent,
  sequentialSignificanceLevel,
  welchTTest,
} from '../statistics.ts';
import type { Measurement } from './detector.ts';

export interface Sample {
  run: RunRecord;
  value: number | undefined;
  quality?: number;
  broken?: boolean;
  found?: number;
}

export interface Sides {
  changed: Sample[];
  unchanged: Sample[];
}

export interface Metric {
  /** A saving is a share of the old value; a gain is a plain difference. */
  better: 'lower' | 'higher';
  /** The saving or gain that counts as an effect of 1. */
  full: number;
  describe(gain: number): string;
}

const saving = (what: string): Metric => ({
  better: 'lower',
  full: 0.3,
  describe: (gain) => `${percent(Math.abs(gain))} ${gain < 0 ? 'more' : 'less'} ${what}`,
});
export const COST = saving('cost');
export const TIME = saving('time');
export const QUALITY: Metric = {
  better: 'higher',
  full: 0.3,
  describe: (gain) => `quality ${Math.round(Math.abs(gain) * 100)} points ${gain < 0 ? 'lower' : 'higher'}`,
};

const LEAST_PER_SIDE = 3;
/** How much quality, or how many more breakdowns, a saving may cost. */
const TOLERANCE = 0.1;

/** Samples are counted in pairs: a hundred runs on one side do not make up for three on the other. */
export function compare(sides: Sides, metric: Metric): Measurement | undefined {
  const valuesOf = (samples: Sample[]): number[] => definedValues(samples.map(({ value }) => value));
  const [changed, unchanged] = [valuesOf(sides.changed), valuesOf(sides.unchanged)];
  const pairs = Math.min(changed.length, unchanged.length);
  if (pairs < LEAST_PER_SIDE) return undefined;
  const [now, before] = [mean(changed), mean(unchanged)];
  const higher = metric.better === 'higher';
  const gain = higher ? now - before : before > 0 ? 1 - now / before : 0;
  // Scores are mostly 0 or 1, and a lucky streak of ones has no variance. One of each on both sides allows for that.
  const tested = (values: number[]): number[] => (higher ? [...values, 0, 1] : values);
  const isGood = (value: number): boolean => (higher ? value > (now + before) / 2 : value < (now + before) / 2);
  const witness = (isChanged: boolean) => (sample: Sample) =>
    sample.value === undefined
      ? []
      : {
          run: sample.run,
          agrees: isGood(sample.value) === isChanged,
          contradicts: isChanged && sample.broken === true,
        };
  return {
    samples: 2 * pairs,
    effect: clamp(gain / metric.full),
    consistency: higher ? dominance(changed, unchanged) : dominance(unchanged, changed),
    summary: `${metric.describe(gain)} in ${changed.length} runs with it than in ${unchanged.length} without`,
    unproven:
      gain <= 0 ||
      welchTTest(tested(changed), tested(unchanged)) >= sequentialSignificanceLevel(2 * pairs) ||
      undefined,
    caveat: higher ? undefined : qualityCaveat(sides),
    witnesses: [...sides.changed.flatMap(witness(true)), ...sides.unchanged.flatMap(witness(false))].sort(
      (a, b) => a.run.serial - b.run.serial,
    ),
  };
}

/** Why a saving may have been bought with worse work. */
export function qualityCaveat({ changed, unchanged }: Sides): string | undefined {
  const both = (read: (sample: Sample) => number | undefined): [number, number] => [
    average(changed.map(read)) ?? 0,
    average(unchanged.map(read)) ?? 0,
  ];
  const [broken, brokenBefore] = both((sample) => Number(sample.broken ?? 0));
  if (broken > brokenBefore + TOLERANCE) return 'it breaks down more often';
  const rated = (samples: Sample[]): number => definedValues(samples.map(({ quality }) => quality)).length;
  if (Math.min(rated(changed), rated(unchanged)) < LEAST_PER_SIDE)
    return 'people have judged too few of the results to compare their quality';
  const [quality, qualityBefore] = both((sample) => sample.quality);
  if (quality < qualityBefore - TOLERANCE) return `quality is ${percent(quality)}, against ${percent(qualityBefore)}`;
  const [found, foundBefore] = both((sample) => sample.found);
  return found < foundBefore / 2 ? 'it finds less than half as much' : undefined;
}
