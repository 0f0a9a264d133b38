// Decides when the review of a group may start. A group that stops at the budget limit has been paid for and shows nothing,
// so a group starts beside others only if the budget can complete all of them. The nodes of a run share one queue.

import pLimit, { type LimitFunction } from 'p-limit';
import type { ModelAccess } from '../../agent/model-access.ts';
import { findTokenRates, usageCostUsd } from '../../agent/prices.ts';
import { untilAborted } from '../../async.ts';
import { sum } from '../../collections.ts';
import type { Run } from '../../engine/run.ts';
import type { ModelReviewer } from './review-group.ts';

interface RunningGroup {
  reviewer: ModelReviewer;
  estimatedUsd: number;
  ended: Promise<unknown>;
}

interface GroupQueue {
  running: Set<RunningGroup>;
  /** Nodes take turns. The scan and the review therefore send the same group while the provider still has it cached. */
  inTurn: LimitFunction;
}

const MAX_PARALLEL_GROUPS = 4;
/** What a group is assumed to use besides its code: the fixed prompt, then tool results, and answers with thinking. */
const TYPICAL_TOKENS = { prompt: 2000, toolResults: 4000, output: 5000 };
/** The prompt is read from the cache by two tool steps and by the verifier. */
const TYPICAL_REPEATS = 3;

const queues = new WeakMap<Run, GroupQueue>();

/** The expected cost of the first pass and the verifier for a group with this many tokens of code. */
export async function estimateGroupUsd({ model, prices }: ModelAccess, codeTokens: number): Promise<number> {
  const rates = await findTokenRates(model, prices);
  const prompt = codeTokens + TYPICAL_TOKENS.prompt;
  const { toolResults: input, output } = TYPICAL_TOKENS;
  return rates ? usageCostUsd(rates, { input, output, cacheWrite: prompt, cacheRead: prompt * TYPICAL_REPEATS }) : 0;
}

/** Waits until there is room for the group, and starts `work`. Resolves when it has started, and not when it has ended. */
export function startGroup(
  reviewer: ModelReviewer,
  estimatedUsd: number,
  work: () => Promise<void>,
): Promise<{ ended: Promise<void> }> {
  const { context, model } = reviewer;
  const queue = queues.get(context.run) ?? { running: new Set<RunningGroup>(), inTurn: pLimit(1) };
  queues.set(context.run, queue);
  const { running, inTurn } = queue;
  const waitWhile = async (isFull: (groups: RunningGroup[]) => boolean): Promise<void> => {
    while (running.size > 0 && isFull([...running])) {
      await untilAborted(Promise.race([...running].map(({ ended }) => ended)), context.signal);
    }
  };
  const start = async () => {
    await waitWhile(
      (groups) => sum(groups.map((each) => each.estimatedUsd)) + estimatedUsd > model.meter.remainingUsd(),
    );
    const ended = work().finally(() => running.delete(group));
    const group = { reviewer, estimatedUsd, ended: ended.catch(() => {}) };
    running.add(group);
    return { ended };
  };
  const maxParallel = Math.min(MAX_PARALLEL_GROUPS, context.run.plan.maxParallel);
  return waitWhile((groups) => groups.filter((each) => each.reviewer === reviewer).length >= maxParallel).then(() =>
    inTurn(start),
  );
}
