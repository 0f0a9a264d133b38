// Turns evidence into a confidence from 0 to 1, and provides the thresholds that the confidence is compared with.

import type { InsightKind, InsightSettings, InsightThreshold } from '../pipeline/config/insights.ts';
import { addHistoryEntry, type InsightEvidence, type InsightsData } from './data.ts';
import { meanOfDefined } from './statistics.ts';

const HALF_LIFE_MS = 30 * 86_400_000;
const RUNS_PER_CALIBRATION = 50;
const MAX_BRIER_SCORE = 0.15;
const MARGIN_STEP = 0.05;
const MAX_MARGIN = 0.15;

/** A weight that is 1 for something seen just now, and decays toward 0.5. */
export function recencyWeight(lastSeen: number, now: number): number {
  return 0.5 + 0.5 * 0.5 ** (Math.max(0, now - lastSeen) / HALF_LIFE_MS);
}

/** Samples beyond `expected_samples` add nothing. Otherwise enough samples would make up for any weak effect. */
export function confidenceOf(evidence: InsightEvidence, settings: InsightSettings, now: number): number {
  const { samples, effect, consistency, lastSeen } = evidence;
  const sampleWeight = Math.min(1, Math.log(Math.max(1, samples)) / Math.log(settings.expected_samples));
  return Math.round(1000 * effect * consistency * recencyWeight(lastSeen, now) * sampleWeight) / 1000;
}

/** Returns the configured thresholds for this kind of insight, raised by the calibration's margin. */
export function thresholdOf(kind: InsightKind, { thresholds }: InsightSettings, data: InsightsData): InsightThreshold {
  const configured = { ...thresholds.default, ...thresholds[kind] };
  const raise = (threshold: number): number => Math.max(threshold, Math.min(0.99, threshold + data.calibration.margin));
  return { ...configured, apply_from: raise(configured.apply_from), suggest_from: raise(configured.suggest_from) };
}

/**
 * Periodically checks how well past confidences predicted the runs that followed, using the Brier score (the mean
 * squared error). A bad score raises all thresholds by one step, and a good score lowers them again.
 */
export function calibrateThresholds(data: InsightsData, now: number): void {
  if (data.recorded % RUNS_PER_CALIBRATION !== 0) return;
  const { forecasts, margin: oldMargin } = data.calibration;
  const brier = meanOfDefined(forecasts.map(([confidence, supported]) => (confidence - Number(supported)) ** 2));
  if (brier === undefined) return;
  const step = brier > MAX_BRIER_SCORE ? MARGIN_STEP : -MARGIN_STEP;
  const margin = Number(Math.min(MAX_MARGIN, Math.max(0, oldMargin + step)).toFixed(2));
  data.calibration = { forecasts: [], brier, margin };
  const text = `The Brier score is ${brier.toFixed(2)}, so thresholds are now ${margin.toFixed(2)} above their settings.`;
  if (margin !== oldMargin) addHistoryEntry(data, { at: now, about: 'calibration', text });
}
