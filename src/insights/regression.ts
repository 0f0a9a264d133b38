import { mean } from 'simple-statistics';
import { findNodeRecord, type Insight, type RunRecord } from './data.ts';
import { hasProvedUseful } from './detectors/skip-node.ts';
import { hasMalfunctioned, qualityOf } from './quality.ts';
import { definedValues, percent, welchTTest } from './statistics.ts';

const LATELY = 10;
const LEAST_SAMPLES = 4;
const WORSE_BY = 0.25;

/**
 * How results have got worse since the insight was applied, if they have. This asks for less proof than applying
 * does: a needless return to the pipeline's own file costs little.
 */
export function findRegression({ id, change, applied }: Insight, all: readonly RunRecord[]): string | undefined {
  const since = all.filter(({ serial }) => serial > (applied?.at ?? 0));
  for (const run of since) {
    const node = findNodeRecord(run, change.node);
    if (change.kind === 'adjust_timeout' && run.applied.includes(id) && node?.error === 'timeout')
      return `\`${node.id}\` timed out in run ${run.id}`;
    if (change.kind === 'skip_node' && node && hasProvedUseful(run, node))
      return `people acted on what \`${node.id}\` gave in run ${run.id}`;
  }
  if (change.kind === 'adjust_timeout' || change.kind === 'reorder') return undefined;

  const ownWork = change.kind === 'substitute_model' || change.kind === 'adjust_config';
  const changed = since.filter((run) => run.applied.includes(id));
  const unchanged = all.filter((run) => !run.applied.includes(id) && !findNodeRecord(run, change.node)?.adjusted);
  const fall = (what: string, read: (run: RunRecord) => number | undefined): string | undefined => {
    const [now, before] = [definedValues(changed.map(read)).slice(-LATELY), definedValues(unchanged.map(read))];
    if (Math.min(now.length, before.length) < LEAST_SAMPLES) return undefined;
    const worse = mean(before) - mean(now) >= WORSE_BY && welchTTest(now, before) < 0.05;
    return worse ? `${what} fell from ${percent(mean(before))} to ${percent(mean(now))}` : undefined;
  };
  const quality = (run: RunRecord): number | undefined => {
    const node = findNodeRecord(run, change.node);
    return ownWork ? node && qualityOf(run, node) : qualityOf(run);
  };
  return (
    fall('quality', quality) ??
    fall('the share of runs without a breakdown', (run) => Number(!run.nodes.some(hasMalfunctioned)))
  );
}
