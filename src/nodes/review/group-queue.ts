// Decides when the review of a group may start. A group that stops at the budget limit has been paid for and shows nothing,
// so a group starts beside others only if the budget can complete all of them. The nodes of a run share one queue.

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

/** One group of one node's review. */
interface GroupJob {
  reviewer: ModelReviewer;
  /** How many groups of the same review come before this one. */
  position: number;
  estimate: GroupEstimate;
}

interface GroupQueue {
  running: Set<GroupJob>;
  /** Each job with the function that starts it. */
  waiting: Map<GroupJob, () => void>;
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
export async function startGroup(job: GroupJob, work: () => Promise<void>): Promise<{ ended: Promise<void> }> {
  const { run, signal } = job.reviewer.context;
  const queue: GroupQueue = queues.get(run) ?? { running: new Set(), waiting: new Map() };
  queues.set(run, queue);
  const leaveQueue = (): void => {
    queue.waiting.delete(job);
    queue.running.delete(job);
    startWaitingGroups(queue);
  };
  const turn = new Promise<void>((resolve) => queue.waiting.set(job, resolve));
  startWaitingGroups(queue);
  try {
    await untilAborted(turn, signal);
  } catch (error) {
    leaveQueue();
    throw error;
  }
  return { ended: work().finally(leaveQueue) };
}

/**
 * Of the groups that wait, every node's first group starts before any node's second group. The scan and the review
 * therefore take turns, and send the same group while the provider still has it cached.
 */
function startWaitingGroups({ running, waiting }: GroupQueue): void {
  for (const [job, start] of [...waiting].sort(([a], [b]) => a.position - b.position)) {
    const { context, model } = job.reviewer;
    const maxParallel = Math.min(MAX_PARALLEL_GROUPS, context.run.plan.maxParallel);
    if ([...running].filter(({ reviewer }) => reviewer === job.reviewer).length >= maxParallel) continue;
    const neededUsd = budgetToComplete([...running, job].map(({ estimate }) => estimate));
    if (running.size > 0 && neededUsd > model.meter.remainingUsd()) return;
    waiting.delete(job);
    running.add(job);
    start();
  }
}
