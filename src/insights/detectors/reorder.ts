import { mean } from 'simple-statistics';
import { formatDuration, formatUsd } from '../../text/format.ts';
import { findNodeRecord, hasRun } from '../data.ts';
import type { PlanChangeOf } from '../plan-change.ts';
import { clamp } from '../statistics.ts';
import { type Detector, writtenNodes } from './detector.ts';

/** Saving this share of a node's runs counts as an effect of 1. */
const FULL_SHARE = 0.25;
/** A wait that nobody minds, however quick the node itself is. */
const SHORT_WAIT_MS = 30_000;
const LATELY = 10;

/** The low end of Wilson's interval, three standard errors wide, so that a streak of bad luck does not count. */
function leastShare(hits: number, total: number): number {
  const z = 3;
  return (hits + z ** 2 / 2 - z * Math.sqrt((hits * (total - hits)) / total + z ** 2 / 4)) / (total + z ** 2);
}

/** A paid node starts beside a quick check that often stops the run, and what it spends by then is wasted. */
export const reorderDetector: Detector<PlanChangeOf<'reorder'>> = {
  propose({ runs }) {
    const roots = writtenNodes(runs).filter(({ root }) => root);
    return roots
      .filter(({ guarded, model }) => model && !guarded)
      .flatMap(({ id }) =>
        roots.flatMap((first) => (first.stops && !first.model ? { kind: 'reorder', node: id, after: first.id } : [])),
      );
  },

  measure(change, { runs }) {
    const samples = runs.flatMap((run) => {
      const [node, first] = [findNodeRecord(run, change.node), findNodeRecord(run, change.after)];
      return node && hasRun(first) ? { run, node, first, stopped: first.status === 'failed' } : [];
    });
    const paid = samples.map(({ node }) => node).filter(({ costUsd }) => costUsd > 0);
    if (paid.length === 0) return undefined;
    // Once the node waits, it is blocked where it would have spent.
    const saved = samples.filter(({ node, stopped }) => stopped && (node.costUsd > 0 || node.status === 'blocked'));
    const bearable = Math.max(SHORT_WAIT_MS, mean(paid.map(({ durationMs }) => durationMs)));
    const witnesses = samples.map(({ run, first }, index) => ({
      run,
      agrees: samples.slice(Math.max(0, index + 1 - LATELY), index + 1).some(({ stopped }) => stopped),
      contradicts: first.durationMs > bearable,
    }));
    const wait = formatDuration(mean(samples.map(({ first }) => first.durationMs)));
    const cost = formatUsd(mean(paid.map(({ costUsd }) => costUsd)));
    return {
      samples: samples.length,
      effect: clamp(saved.length / samples.length / FULL_SHARE),
      unproven: leastShare(saved.length, samples.length) < FULL_SHARE / 2 || undefined,
      consistency: witnesses.filter(({ contradicts }) => !contradicts).length / samples.length,
      summary: `\`${change.after}\` takes ${wait} and stopped ${saved.length} of ${samples.length} runs, and \`${change.node}\` costs ${cost} a run`,
      witnesses,
    };
  },
};
