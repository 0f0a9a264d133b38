// Proposes a timeout that fits how long a node takes. It may be longer than the configured one. If it is shorter, or if the
// node has none, it is a learned timeout, which restarts the node and never fails it (see engine/retries.ts).

import { median } from 'simple-statistics';
import { unique } from '../../collections.ts';
import { formatDuration } from '../../text/format.ts';
import { findNodeRecord, type NodeRecord, type RunRecord } from '../data.ts';
import { TIMEOUT_FLOOR_SECONDS } from '../guards.ts';
import { isMeasuredTimeout, type PlanChangeOf } from '../plan-change.ts';
import { clampToUnit } from '../statistics.ts';
import { type InsightDetector, unadjustedNodes } from './detector.ts';

/** The timeout is this many times the longest recent duration, so that one run with a cold cache sets it. */
const HEADROOM = 3;
const RECENT_RUNS = 50;
/** The timeout is rounded up to a multiple of this, so that it does not change with every run. */
const STEP_SECONDS = 30;
/** Shortening a timeout by this share counts as an effect of 1. */
const FULL_REDUCTION = 0.8;
/** A node without a timeout is compared with this one, which is the sandbox's default limit for one command. */
const ASSUMED_SECONDS = 1800;
/** A configured timeout is lengthened once the node has needed this share of it. */
const TIGHT_SHARE = 0.75;
/** A configured timeout is lengthened to at most this many times its value, or to the floor. */
const MAX_GROWTH = 4;
/** One pull request that times out may have a hang. This many show that the timeout is too short. */
const MIN_TIMED_OUT_PULLS = 2;

type TimeoutChange = PlanChangeOf<'adjust_timeout'>;

/** A model's time grows with the change, and a stopped call must be paid for, so such a node gets no first timeout. */
function mayGetTimeout({ role, waitsForApproval, model, timeoutSeconds, noRestart }: NodeRecord): boolean {
  if (role === 'gate' || role === 'publish' || waitsForApproval || noRestart) return false;
  return timeoutSeconds !== undefined || !model;
}

/** A run that failed or was cancelled may have ended early, so it can only show that the node needs more time. */
function findLongestMs(samples: { run: RunRecord; node: NodeRecord }[]): number {
  const timedOut = samples.filter(({ node }) => node.error === 'timeout');
  const isTooShort = unique(timedOut, ({ run }) => run.subject).length >= MIN_TIMED_OUT_PULLS;
  return Math.max(
    0,
    ...samples.filter((each) => isTooShort || !timedOut.includes(each)).map(({ node }) => node.durationMs),
  );
}

function chooseSeconds(longestMs: number, configured: number | undefined): number {
  const rounded = Math.ceil((HEADROOM * longestMs) / 1000 / STEP_SECONDS) * STEP_SECONDS;
  const needed = Math.max(TIMEOUT_FLOOR_SECONDS, rounded);
  if (configured === undefined) return needed;
  const isTight = longestMs >= TIGHT_SHARE * configured * 1000;
  return Math.min(needed, isTight ? Math.max(TIMEOUT_FLOOR_SECONDS, MAX_GROWTH * configured) : configured);
}

export const timeoutDetector: InsightDetector<TimeoutChange> = {
  propose: ({ runs }) =>
    unadjustedNodes(runs)
      .filter(mayGetTimeout)
      .map(({ id: node, timeoutSeconds: from }) =>
        from
          ? { kind: 'adjust_timeout', node, seconds: from, from }
          : { kind: 'adjust_timeout', node, seconds: ASSUMED_SECONDS, unset: true },
      ),

  measure(change, { runs }) {
    const current = unadjustedNodes(runs).find(({ id }) => id === change.node);
    if (!isMeasuredTimeout(change) || (current && (!mayGetTimeout(current) || current.timeoutSeconds !== change.from)))
      return undefined;
    const started = runs.flatMap((run) => {
      const node = findNodeRecord(run, change.node);
      return node && node.status !== 'skipped' && node.status !== 'blocked' ? { run, node } : [];
    });
    const recent = started.slice(-RECENT_RUNS);
    const samples = recent.filter(({ node }) => node.status !== 'cancelled' && !node.reused);
    if (samples.length === 0) return undefined;

    const longestMs = findLongestMs(recent);
    const seconds = chooseSeconds(longestMs, change.from);
    const before = change.from ?? ASSUMED_SECONDS;
    const isLonger = change.from !== undefined && seconds > change.from;
    const timeouts = samples.filter(({ node }) => node.error === 'timeout').length;
    const medianMs = median(samples.map(({ node }) => node.durationMs));
    return {
      change: { ...change, seconds },
      samples: samples.length,
      effect: isLonger ? 1 : clampToUnit((1 - seconds / before) / FULL_REDUCTION),
      consistency: 1,
      summary: `over ${samples.length} runs it took ${formatDuration(medianMs)} at the median and up to ${formatDuration(longestMs)}${timeouts > 0 ? `, and timed out in ${timeouts}` : ''}`,
      // A slow run does not disprove the insight. It only raises the timeout.
      observations: samples.map(({ run, node }) => ({
        run,
        supports: node.durationMs <= change.seconds * 1000,
        contradicts: false,
      })),
    };
  },
};
