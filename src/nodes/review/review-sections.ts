// Reviews a list of sections. Sections with a cached review are not sent again, and the others are packed into groups that
// each fit one prompt. One group's failure does not affect the findings of the others.

import { PromptTooLongError } from '../../agent/errors.ts';
import { sum, unique } from '../../collections.ts';
import type { SectionGroup } from '../../context/build.ts';
import type { FileSection } from '../../context/sections.ts';
import { BudgetLimitError } from '../../engine/budget-limit-error.ts';
import { SluiceError } from '../../errors.ts';
import { assertRecoverable } from '../shared/errors.ts';
import { estimateGroup, startGroup } from './group-queue.ts';
import type { ReviewedFinding } from './model-answer.ts';
import { type CachedReview, cacheReview, readCachedReview } from './review-cache.ts';
import { type GroupReview, type ModelReviewer, runFirstPass, runVerifier } from './review-group.ts';

/** A group that was not reviewed to the end. */
export interface UnfinishedGroup {
  group: SectionGroup;
  /** The group's own error, or the earlier error that kept it from starting. */
  error: unknown;
  /** What the first pass found, if the budget ran out before the verifier answered. */
  unverified: ReviewedFinding[];
}

export interface SectionsReview extends GroupReview {
  /** The files for which no model call was needed. */
  reusedFiles: number;
  unfinished: UnfinishedGroup[];
}

/** After this many unusable answers in a row, further groups would probably be paid for in vain. */
const MAX_FAILURES_IN_A_ROW = 4;

export async function reviewSections(
  reviewer: ModelReviewer,
  sections: FileSection[],
  toGroups: (sections: FileSection[]) => Promise<SectionGroup[]>,
): Promise<SectionsReview> {
  const cached = new Map<FileSection, CachedReview | undefined>();
  for (const section of sections) cached.set(section, await readCachedReview(reviewer, section));
  const halfDone = sections.filter((section) => cached.get(section)?.awaitsVerifier);
  const unread = sections.filter((section) => !cached.get(section));
  const countFiles = (list: FileSection[]): number => unique(list.map(({ path }) => path)).length;
  const result: SectionsReview = {
    findings: [...cached.values()].flatMap((review) => (review && !review.awaitsVerifier ? review.findings : [])),
    requestedFiles: [],
    reusedFiles: countFiles(sections) - countFiles([...halfDone, ...unread]),
    unfinished: [],
  };

  const { node } = reviewer.context;
  const costAtStart = node.costUsd;
  /** What the work so far was expected to cost. A group that stopped counts as half done. */
  let expectedUsd = 0;
  let stoppingError: unknown;
  let failuresInARow = 0;
  async function reviewGroup(group: SectionGroup, estimatedUsd: number): Promise<void> {
    const paid = group.sections.flatMap((section) => cached.get(section) ?? []);
    let review: GroupReview = {
      findings: paid.flatMap(({ findings }) => findings),
      requestedFiles: unique(paid.flatMap(({ requestedFiles }) => requestedFiles)),
    };
    try {
      if (stoppingError) throw stoppingError;
      expectedUsd += estimatedUsd / 2;
      if (paid.length === 0) review = await runFirstPass(reviewer, group);
      review = await verifyAndCache(reviewer, group, review);
      expectedUsd += estimatedUsd / 2;
      failuresInARow = 0;
      result.findings.push(...review.findings);
      result.requestedFiles.push(...review.requestedFiles);
    } catch (error) {
      result.unfinished.push({ group, error, unverified: review.findings });
      if (!concernsOneGroup(error) || ++failuresInARow >= MAX_FAILURES_IN_A_ROW) stoppingError ??= error;
    }
  }

  /**
   * After a budget stop, a group that was not finished keeps its files. Its prompt is then the same as before, so its paid
   * tool steps are replayed.
   */
  async function groupUnread(): Promise<SectionGroup[]> {
    const earlier = node.result && unread.length > 0 ? await toGroups(sections) : [];
    const kept = earlier.filter((group) => group.sections.every((section) => !cached.get(section)));
    const others = unread.filter((section) => !kept.some((group) => group.sections.includes(section)));
    return [...kept, ...(await toGroups(others))];
  }

  const started: Promise<void>[] = [];
  try {
    for (const group of [...(await toGroups(halfDone)), ...(await groupUnread())]) {
      const estimate = stoppingError ? { costUsd: 0, reservationUsd: 0 } : await estimateGroup(reviewer, group.tokens);
      const job = { reviewer, position: started.length, estimate };
      const { ended } = await startGroup(job, () => reviewGroup(group, estimate.costUsd));
      started.push(ended);
    }
  } finally {
    await Promise.all(started);
  }
  reviewer.context.signal.throwIfAborted();
  const budgetError = result.unfinished.map(({ error }) => error).find((error) => error instanceof BudgetLimitError);
  if (budgetError) {
    const estimates = await Promise.all(result.unfinished.map(({ group }) => estimateGroup(reviewer, group.tokens)));
    const overrun = expectedUsd > 0 ? Math.max(1, (node.costUsd - costAtStart) / expectedUsd) : 1;
    budgetError.estimatedRestUsd = overrun * sum(estimates.map(({ costUsd }) => costUsd));
  }
  return result;
}

/** An unusable answer or a refusal concerns one prompt. A missing key, an outage or the budget concerns them all. */
function concernsOneGroup(error: unknown): boolean {
  return (
    error instanceof SluiceError &&
    ['model_error', 'timeout'].includes(error.kind) &&
    !(error instanceof PromptTooLongError)
  );
}

/** The first pass is cached before the verifier is asked, so that a later job does not pay for it again. */
async function verifyAndCache(reviewer: ModelReviewer, group: SectionGroup, review: GroupReview): Promise<GroupReview> {
  const awaitsVerifier = reviewer.verify && review.findings.length > 0;
  await cacheReview(reviewer, group.sections, review, { awaitsVerifier });
  if (!awaitsVerifier) return review;
  try {
    const verified = await runVerifier(reviewer, group, review);
    await cacheReview(reviewer, group.sections, verified);
    return verified;
  } catch (error) {
    assertRecoverable(reviewer.context, error, 'verifying findings');
    reviewer.context.note(
      `The findings are shown unverified, because the call to verify them failed. ${error.message}`,
    );
    return review;
  }
}
