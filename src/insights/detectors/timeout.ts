import { formatDuration } from '../../text/format.ts';
import { executionsOf } from '../data.ts';
import { TIMEOUT_FLOOR_SECONDS } from '../guards.ts';
import type { PlanChangeOf } from '../plan-change.ts';
import { clampToUnit, percentiles } from '../statistics.ts';
import { type InsightDetector, unadjustedNodes } from './detector.ts';

/** The new timeout is this many times the 99th percentile of the node's duration. */
const HEADROOM = 3;
/** The timeout is rounded up to a multiple of this, so that it does not change with every run. */
const STEP_SECONDS = 30;
/** Shortening a timeout by this share counts as an effect of 1. */
const FULL_REDUCTION = 0.8;

/** Proposes to shorten a timeout that is far longer than the node needs, because it only makes a hang last longer. */
export const timeoutDetector: InsightDetector<PlanChangeOf<'adjust_timeout'>> = {
  propose: ({ runs }) =>
    unadjustedNodes(runs).flatMap(({ id, role, timeoutSeconds: from }) =>
      from && role !== 'gate' && role !== 'publish' ? { kind: 'adjust_timeout', node: id, seconds: from, from } : [],
    ),

  measure(change, { runs }) {
    // A node that failed or reused an answer may have ended early, so its duration does not show how long the work
    // takes.
    const samples = executionsOf(runs, change.node).filter(
      ({ node }) => !node.reused && (node.status === 'success' || node.error === 'timeout'),
    );
    const durations = percentiles(samples.map(({ node }) => node.durationMs));
    if (!durations || change.from === undefined) return undefined;
    const needed = Math.ceil((HEADROOM * durations.p99) / 1000 / STEP_SECONDS) * STEP_SECONDS;
    const seconds = Math.min(change.from, Math.max(TIMEOUT_FLOOR_SECONDS, needed));
    const observations = samples.map(({ run, node }) => {
      const contradicts = node.error === 'timeout' || node.durationMs > Math.min(seconds, change.seconds) * 1000;
      return { run, supports: !contradicts, contradicts };
    });
    return {
      change: { ...change, seconds },
      samples: samples.length,
      effect: clampToUnit((1 - seconds / change.from) / FULL_REDUCTION),
      consistency: observations.filter(({ supports }) => supports).length / samples.length,
      summary: `over ${samples.length} runs it took ${formatDuration(durations.p50)} at the median and ${formatDuration(durations.p99)} at p99`,
      observations,
    };
  },
};
