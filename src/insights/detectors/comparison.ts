// Compares the runs that had a change (the treatment) with the runs that did not (the control).

import { mean } from 'simple-statistics';
import type { RunRecord } from '../data.ts';
import {
  clampToUnit,
  definedValues,
  formatPercent,
  meanOfDefined,
  pairwiseDominance,
  sequentialSignificanceLevel,
  welchTTest,
} from '../statistics.ts';
import type { Measurement } from './detector.ts';

/** One run in a comparison. `value` is what is compared. The other fields show whether a saving made the work worse. */
export interface RunSample {
  run: RunRecord;
  value?: number;
  quality?: number;
  malfunctioned?: boolean;
  findings?: number;
}

export interface SampleGroups {
  treatment: RunSample[];
  control: RunSample[];
}

/** How to interpret the samples' values. */
export interface ComparisonMetric {
  /**
   * If lower is better, the gain is the share that is saved. If higher is better, it is the difference of the means.
   */
  better: 'lower' | 'higher';
  /** The gain that counts as an effect of 1. */
  fullGain: number;
  describe(gain: number): string;
}

export function savingMetric(resource: 'cost' | 'time'): ComparisonMetric {
  const describe = (gain: number): string =>
    `${formatPercent(Math.abs(gain))} ${gain < 0 ? 'more' : 'less'} ${resource}`;
  return { better: 'lower', fullGain: 0.3, describe };
}

const MIN_SAMPLES_PER_GROUP = 3;
/** A saving may lower the quality, or raise the rate of malfunctions, by at most this much. */
const TOLERANCE = 0.1;

/** The sample count is twice the smaller group, because many runs in one group do not make up for few in the other. */
export function compareGroups(groups: SampleGroups, metric: ComparisonMetric): Measurement | undefined {
  const treatment = definedValues(groups.treatment.map(({ value }) => value));
  const control = definedValues(groups.control.map(({ value }) => value));
  const pairs = Math.min(treatment.length, control.length);
  if (pairs < MIN_SAMPLES_PER_GROUP) return undefined;
  const treatmentMean = mean(treatment);
  const controlMean = mean(control);
  const higherIsBetter = metric.better === 'higher';
  const saving = controlMean > 0 ? 1 - treatmentMean / controlMean : 0;
  const gain = higherIsBetter ? treatmentMean - controlMean : saving;
  // Most scores are 0 or 1, and a lucky streak of ones has no variance. Adding a 0 and a 1 to each group corrects for
  // that.
  const padding = higherIsBetter ? [0, 1] : [];
  const pValue = welchTTest([...treatment, ...padding], [...control, ...padding]);

  // A run supports the change if its value is on the side of the midpoint that is expected for its group.
  const midpoint = (treatmentMean + controlMean) / 2;
  const observe = (samples: RunSample[], isTreatment: boolean): Measurement['observations'] =>
    samples.flatMap(({ run, value, malfunctioned = false }) => {
      if (value === undefined) return [];
      const isGood = higherIsBetter ? value > midpoint : value < midpoint;
      return { run, supports: isGood === isTreatment, contradicts: isTreatment && malfunctioned };
    });
  const observations = [...observe(groups.treatment, true), ...observe(groups.control, false)];
  return {
    samples: 2 * pairs,
    effect: clampToUnit(gain / metric.fullGain),
    consistency: higherIsBetter ? pairwiseDominance(treatment, control) : pairwiseDominance(control, treatment),
    summary: `${metric.describe(gain)} in ${treatment.length} runs with it than in ${control.length} without`,
    unproven: gain <= 0 || pValue >= sequentialSignificanceLevel(2 * pairs) || undefined,
    caveat: higherIsBetter ? undefined : qualityCaveat(groups),
    observations: observations.sort((a, b) => a.run.serial - b.run.serial),
  };
}

/**
 * Returns a reason to suspect that the treatment saves cost or time by doing worse work, or undefined if there is none.
 */
export function qualityCaveat(groups: SampleGroups): string | undefined {
  const summarize = (samples: RunSample[]) => ({
    malfunctionRate: meanOfDefined(samples.map(({ malfunctioned = false }) => Number(malfunctioned))) ?? 0,
    ratedRuns: samples.filter(({ quality }) => quality !== undefined).length,
    quality: meanOfDefined(samples.map(({ quality }) => quality)) ?? 0,
    findings: meanOfDefined(samples.map(({ findings }) => findings)) ?? 0,
  });
  const treatment = summarize(groups.treatment);
  const control = summarize(groups.control);
  if (treatment.malfunctionRate > control.malfunctionRate + TOLERANCE)
    return 'it ends in a timeout or an error more often';
  if (Math.min(treatment.ratedRuns, control.ratedRuns) < MIN_SAMPLES_PER_GROUP)
    return 'maintainers have rated too few of the results to compare their quality';
  if (treatment.quality < control.quality - TOLERANCE)
    return `quality is ${formatPercent(treatment.quality)}, against ${formatPercent(control.quality)}`;
  return treatment.findings < control.findings / 2 ? 'it finds less than half as much' : undefined;
}
