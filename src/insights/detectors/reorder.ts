import { mean } from 'simple-statistics';
import { formatDuration, formatExactUsd } from '../../text/format.ts';
import { executionsOf, findNodeRecord } from '../data.ts';
import type { PlanChangeOf } from '../plan-change.ts';
import { clampToUnit } from '../statistics.ts';
import { type InsightDetector, unadjustedNodes } from './detector.ts';

/** Avoiding this share of a node's runs counts as an effect of 1. */
const FULL_SHARE = 0.25;
/** A node may always wait this long for the check. A slower node may wait as long as it takes itself. */
const ACCEPTABLE_WAIT_MS = 30_000;
const RECENT_RUNS = 10;

/** The lower bound of the Wilson score interval at three standard errors. A short streak of failures stays below it. */
function wilsonLowerBound(hits: number, total: number): number {
  const z = 3;
  return (hits + z ** 2 / 2 - z * Math.sqrt((hits * (total - hits)) / total + z ** 2 / 4)) / (total + z ** 2);
}

/**
 * Proposes that a node with a model waits for a fast check that often fails. If both start together and the check stops
 * the run, the money that the node has spent is wasted.
 */
export const reorderDetector: InsightDetector<PlanChangeOf<'reorder'>> = {
  propose({ runs }) {
    const roots = unadjustedNodes(runs).filter(({ root }) => root);
    const checks = roots.filter(({ stops, model }) => stops && !model);
    return roots
      .filter(({ guarded, model }) => model && !guarded)
      .flatMap(({ id }) => checks.map((check) => ({ kind: 'reorder', node: id, after: check.id })));
  },

  measure(change, { runs }) {
    const samples = executionsOf(runs, change.after).flatMap(({ run, node: check }) => {
      const node = findNodeRecord(run, change.node);
      return node ? { run, node, check, stopped: check.status === 'failed' } : [];
    });
    const paid = samples.map(({ node }) => node).filter(({ costUsd }) => costUsd > 0);
    if (paid.length === 0) return undefined;
    // After the insight is applied, the node is blocked in the runs in which it would have wasted money.
    const avoidable = samples.filter(({ node, stopped }) => stopped && (node.costUsd > 0 || node.status === 'blocked'));
    const maxWaitMs = Math.max(ACCEPTABLE_WAIT_MS, mean(paid.map(({ durationMs }) => durationMs)));
    const observations = samples.map(({ run, check }, index) => ({
      run,
      supports: samples.slice(Math.max(0, index + 1 - RECENT_RUNS), index + 1).some(({ stopped }) => stopped),
      contradicts: check.durationMs > maxWaitMs,
    }));
    const wait = formatDuration(mean(samples.map(({ check }) => check.durationMs)));
    const cost = formatExactUsd(mean(paid.map(({ costUsd }) => costUsd)));
    return {
      samples: samples.length,
      effect: clampToUnit(avoidable.length / samples.length / FULL_SHARE),
      unproven: wilsonLowerBound(avoidable.length, samples.length) < FULL_SHARE / 2 || undefined,
      consistency: observations.filter(({ contradicts }) => !contradicts).length / samples.length,
      summary: `\`${change.after}\` takes ${wait} and stopped ${avoidable.length} of ${samples.length} runs, and \`${change.node}\` costs ${cost} per run`,
      observations,
    };
  },
};
