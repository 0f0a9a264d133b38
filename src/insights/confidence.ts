import type { InsightKind, InsightSettings, InsightThreshold } from '../pipeline/config/insights.ts';
import { addHistoryEntry, type Evidence, type InsightsData } from './data.ts';
import { average } from './statistics.ts';

export const NOTE_FROM = 0.3;
export const RETIRE_BELOW = 0.2;

const HALF_LIFE_MS = 30 * 86_400_000;
const CHECK_EVERY = 50;
const WORST_BRIER = 0.15;
const MARGIN_STEP = 0.05;
const MOST_MARGIN = 0.15;

/** From 1 for something seen just now, down toward 0.5. */
export function recency(lastSeen: number, now: number): number {
  return 0.5 + 0.5 * 0.5 ** (Math.max(0, now - lastSeen) / HALF_LIFE_MS);
}

/** Samples beyond those expected add nothing, or enough of them would make up for any weak effect. */
export function confidenceOf(evidence: Evidence, settings: InsightSettings, now: number): number {
  const { samples, effect, consistency, lastSeen } = evidence;
  const volume = Math.min(1, Math.log(Math.max(1, samples)) / Math.log(settings.expected_samples));
  return Math.round(1000 * effect * consistency * recency(lastSeen, now) * volume) / 1000;
}

export function thresholdOf(
  kind: InsightKind,
  { thresholds }: InsightSettings,
  { calibration }: InsightsData,
): InsightThreshold {
  const written = { ...thresholds.default, ...thresholds[kind] };
  const tightened = (from: number): number => Math.max(from, Math.min(0.99, from + calibration.margin));
  return { ...written, apply_from: tightened(written.apply_from), suggest_from: tightened(written.suggest_from) };
}

/** Asks more of every insight while confidences have been promising more than later runs bore out. */
export function calibrate(knowledge: InsightsData, now: number): void {
  if (knowledge.recorded % CHECK_EVERY !== 0) return;
  const { forecasts, margin: before } = knowledge.calibration;
  const brier = average(forecasts.map(([confidence, held]) => (confidence - Number(held)) ** 2));
  if (brier === undefined) return;
  const moved = before + (brier > WORST_BRIER ? MARGIN_STEP : -MARGIN_STEP);
  const margin = Number(Math.min(MOST_MARGIN, Math.max(0, moved)).toFixed(2));
  knowledge.calibration = { forecasts: [], brier, margin };
  const text = `The Brier score is ${brier.toFixed(2)}, so thresholds are now ${margin.toFixed(2)} above their settings.`;
  if (margin !== before) addHistoryEntry(knowledge, { at: now, about: 'calibration', text });
}
