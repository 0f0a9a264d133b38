import { findTokenRates, usageCostUsd } from '../agent/prices.ts';
import { sum } from '../collections.ts';
import { languageOf } from '../context/languages.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import type { Configuration } from '../pipeline/config/configuration.ts';
import { type ChangeSize, expectedTokens } from '../pipeline/plan/estimate.ts';
import type { Plan } from '../pipeline/plan/plan.ts';
import type { TreeFiles } from '../workspace/tree-files.ts';

/** The most files that a reviewer reads. */
const MAX_FILES = 500;
/** `expectedTokens` assumes that a model reads this many bytes for each changed line. */
const BYTES_PER_LINE = 175;

/** Measures a whole tree as if it were a change, to estimate a node that reads the whole repository. */
export async function sizeOfTree(files: TreeFiles): Promise<ChangeSize> {
  const sources = [...(await files.entries())].filter(([path]) => languageOf(path)).slice(0, MAX_FILES);
  return { files: sources.length, lines: sum(sources.map(([, { size }]) => size || 0)) / BYTES_PER_LINE };
}

/** Returns the expected USD by node id. It leaves out a node that has no model, or whose model has no known price. */
export async function estimateCost(
  plan: Plan,
  changeSize: ChangeSize,
  { prices }: Configuration,
  measureRepository?: () => Promise<ChangeSize>,
): Promise<Record<string, number>> {
  const estimate: Record<string, number> = {};
  for (const { id, type, model, worker, config } of plan.nodes) {
    const rates = model && (await findTokenRates(model, prices));
    if (!rates) continue;
    const partitions = worker?.by ? worker.count : 1;
    const readsEverything = CATALOGUE.find(({ name }) => name === type)?.readsEverything?.(config);
    const { files, lines } = measureRepository && readsEverything ? await measureRepository() : changeSize;
    const tokens = expectedTokens({ files: files / partitions, lines: lines / partitions });
    estimate[id] = usageCostUsd(rates, { ...tokens, cacheRead: 0, cacheWrite: 0 });
  }
  return estimate;
}
