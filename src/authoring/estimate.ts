import { findTokenRates, usageCostUsd } from '../agent/prices.ts';
import { languageOf } from '../context/languages.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import type { Configuration } from '../pipeline/config/configuration.ts';
import { type ChangeSize, expectedTokens } from '../pipeline/plan/estimate.ts';
import type { Plan } from '../pipeline/plan/plan.ts';
import type { TreeFiles } from '../workspace/tree-files.ts';

/** As many files as a reviewer reads at most, and the bytes that `expectedTokens` takes a changed line to stand for. */
const MOST_FILES = 500;
const BYTES_A_LINE = 175;

/** A whole tree, as if it were a change. */
export async function sizeOfTree(files: TreeFiles): Promise<ChangeSize> {
  const sources = [...(await files.entries())].filter(([path]) => languageOf(path)).slice(0, MOST_FILES);
  return { files: sources.length, lines: sources.reduce((sum, [, { size }]) => sum + (size || 0), 0) / BYTES_A_LINE };
}

/** Expected USD by node. One whose model has no price is left out. */
export async function estimateCost(
  plan: Plan,
  size: ChangeSize,
  { prices }: Configuration,
  repository?: () => Promise<ChangeSize>,
): Promise<Record<string, number>> {
  const estimate: Record<string, number> = {};
  for (const { id, type, model, worker, config } of plan.nodes) {
    const rates = model && (await findTokenRates(model, prices));
    const parts = worker?.by ? worker.count : 1;
    const everything = CATALOGUE.find(({ name }) => name === type)?.readsEverything?.(config);
    const read = rates && repository && everything ? await repository() : size;
    const tokens = expectedTokens({ files: read.files / parts, lines: read.lines / parts });
    if (rates) estimate[id] = usageCostUsd(rates, { ...tokens, cacheRead: 0, cacheWrite: 0 });
  }
  return estimate;
}
