// Decides when the review of a group may start. A group that stops at the budget limit has been paid for and shows nothing,
// so a group starts beside others only if the budget can complete all of them. The nodes of a run share one queue.

import pLimit, { type LimitFunction } from 'p-limit';
import { ASSUMED, expectedReservationUsd, questionCostUsd, reviewQuestions } from '../../agent/expected-cost.ts';
import { findTokenRates } from '../../agent/prices.ts';
import { untilAborted } from '../../async.ts';
import { sum } from '../../collections.ts';
import type { Run } from '../../engine/run.ts';
import type { ModelReviewer } from './review-group.ts';

export interface GroupEstimate {
  /** The expected cost of the first pass and the verifier. */
  costUsd: number;
  /** The least that one of the group's calls reserves. The last call needs this much, although it costs far less. */
  reservationUsd: number;
}

interface RunningGroup {
  reviewer: ModelReviewer;
  estimate: GroupEstimate;
  ended: Promise<unknown>;
}

interface GroupQueue {
  running: Set<RunningGroup>;
  /** Nodes take turns. The scan and the review therefore send the same group while the provider still has it cached. */
  inTurn: LimitFunction;
}

const MAX_PARALLEL_GROUPS = 4;

const queues = new WeakMap<Run, GroupQueue>();

export async function estimateGroup({ model, verify }: ModelReviewer, codeTokens: number): Promise<GroupEstimate> {
  const rates = await findTokenRates(model.model, model.prices);
  if (!rates) return { costUsd: 0, reservationUsd: 0 };
  const promptTokens = ASSUMED.fixedPrompt + codeTokens;
  const questions = reviewQuestions(promptTokens, { isCached: false, verify });
  return {
    costUsd: sum(questions.map((question) => questionCostUsd(question, rates, model.effort))),
    reservationUsd: expectedReservationUsd(rates, promptTokens, ASSUMED.answerLimit),
  };
}

function budgetToComplete(estimates: GroupEstimate[]): number {
  const largestReservation = Math.max(...estimates.map(({ reservationUsd }) => reservationUsd));
  return sum(estimates.map(({ costUsd }) => costUsd)) + largestReservation;
}

/** Waits until there is room for the group, and starts `work`. Resolves when it has started, and not when it has ended. */
export function startGroup(
  reviewer: ModelReviewer,
  estimate: GroupEstimate,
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
      (groups) => budgetToComplete([...groups.map((each) => each.estimate), estimate]) > model.meter.remainingUsd(),
    );
    const ended = work().finally(() => running.delete(group));
    const group = { reviewer, estimate, ended: ended.catch(() => {}) };
    running.add(group);
    return { ended };
  };
  const maxParallel = Math.min(MAX_PARALLEL_GROUPS, context.run.plan.maxParallel);
  return waitWhile((groups) => groups.filter((each) => each.reviewer === reviewer).length >= maxParallel).then(() =>
    inTurn(start),
  );
}
