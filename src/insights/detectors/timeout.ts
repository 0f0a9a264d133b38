import { formatDuration } from '../../text/format.ts';
import { findNodeRecord, hasRun } from '../data.ts';
import { TIMEOUT_FLOOR_SECONDS } from '../guards.ts';
import type { PlanChangeOf } from '../plan-change.ts';
import { clamp, percentiles } from '../statistics.ts';
import { type Detector, writtenNodes } from './detector.ts';

const HEADROOM = 3;
/** So that the value does not move with every run. */
const STEP_SECONDS = 30;
/** Cutting this share off a timeout counts as an effect of 1. */
const FULL_CUT = 0.8;

/** A timeout far above what the node has ever needed only makes a hang last longer. */
export const timeoutDetector: Detector<PlanChangeOf<'adjust_timeout'>> = {
  propose: ({ runs }) =>
    writtenNodes(runs).flatMap(({ id, role, timeoutSeconds: from }) =>
      from && role !== 'gate' && role !== 'publish' ? { kind: 'adjust_timeout', node: id, seconds: from, from } : [],
    ),

  measure(change, { runs }) {
    const samples = runs.flatMap((run) => {
      const node = findNodeRecord(run, change.node);
      // A failure may have come early, and a reused answer at once: neither shows how long the work takes.
      const telling = hasRun(node) && !node.reused && (node.status === 'success' || node.error === 'timeout');
      return telling ? { run, node, late: node.error === 'timeout' } : [];
    });
    const times = percentiles(samples.map(({ node }) => node.durationMs));
    if (!times || change.from === undefined) return undefined;
    const needed = Math.ceil((HEADROOM * times.p99) / 1000 / STEP_SECONDS) * STEP_SECONDS;
    const seconds = Math.min(change.from, Math.max(TIMEOUT_FLOOR_SECONDS, needed));
    const witnesses = samples.map(({ run, node, late }) => {
      const contradicts = late || node.durationMs > Math.min(seconds, change.seconds) * 1000;
      return { run, agrees: !contradicts, contradicts };
    });
    return {
      change: { ...change, seconds },
      samples: samples.length,
      effect: clamp((1 - seconds / change.from) / FULL_CUT),
      consistency: witnesses.filter(({ agrees }) => agrees).length / samples.length,
      summary: `over ${samples.length} runs it took ${formatDuration(times.p50)} at the median and ${formatDuration(times.p99)} at p99`,
      witnesses,
    };
  },
};
