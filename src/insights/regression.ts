// Detects that an applied insight has made results worse. This needs less evidence than applying an insight does,
// because returning to the pipeline's own settings by mistake costs little.

import { mean } from 'simple-statistics';
import { findNodeRecord, type Insight, type RunRecord } from './data.ts';
import { hasAcceptedResult, hasMalfunctioned, qualityOf } from './quality.ts';
import { definedValues, formatPercent, welchTTest } from './statistics.ts';

const RECENT_RUNS = 10;
const MIN_SAMPLES = 4;
/** A score from 0 to 1 must fall by at least this much. */
const MIN_DROP = 0.25;

/** Returns a description of what has got worse since the insight was applied, or undefined if nothing has. */
export function findRegression({ id, change, applied }: Insight, runs: readonly RunRecord[]): string | undefined {
  const runsSinceApplied = runs.filter(({ serial }) => serial > (applied?.at ?? 0));
  for (const run of runsSinceApplied) {
    const node = findNodeRecord(run, change.node);
    if (change.kind === 'adjust_timeout' && run.applied.includes(id) && node?.error === 'timeout')
      return `\`${node.id}\` timed out in run ${run.id}`;
    if (change.kind === 'skip_node' && node && hasAcceptedResult(run, node))
      return `maintainers accepted a result of \`${node.id}\` in run ${run.id}`;
  }
  if (change.kind === 'adjust_timeout' || change.kind === 'reorder') return undefined;

  const treatment = runsSinceApplied.filter((run) => run.applied.includes(id));
  const control = runs.filter((run) => !run.applied.includes(id) && !findNodeRecord(run, change.node)?.adjusted);
  const findDrop = (metric: string, score: (run: RunRecord) => number | undefined): string | undefined => {
    const after = definedValues(treatment.map(score)).slice(-RECENT_RUNS);
    const before = definedValues(control.map(score));
    if (Math.min(after.length, before.length) < MIN_SAMPLES) return undefined;
    const isWorse = mean(before) - mean(after) >= MIN_DROP && welchTTest(after, before) < 0.05;
    return isWorse ? `${metric} fell from ${formatPercent(mean(before))} to ${formatPercent(mean(after))}` : undefined;
  };
  // Skipping or adding a node is measured on the whole run. A new model or config is measured on its node alone.
  const quality = (run: RunRecord): number | undefined => {
    if (change.kind === 'skip_node' || change.kind === 'add_node') return qualityOf(run);
    const node = findNodeRecord(run, change.node);
    return node && qualityOf(run, node);
  };
  const reliability = (run: RunRecord): number => Number(!run.nodes.some(hasMalfunctioned));
  return findDrop('quality', quality) ?? findDrop('the share of runs without a timeout or an error', reliability);
}
