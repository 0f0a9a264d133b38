// Reads maintainers' votes and replies from review threads. GitHub sends no event for a reaction, so the threads are read
// when a run starts on their pull request, when it closes, and when runs start on other pull requests.

import { unique } from '../collections.ts';
import { messageOf } from '../errors.ts';
import type { InsightsData } from '../insights/data.ts';
import { feedbackFromThreads, recordFeedback } from '../insights/quality.ts';
import { recordThreads, type ThreadsRead } from '../insights/rules/record.ts';
import { subjectName } from '../insights/run-records.ts';
import { debugError } from '../log.ts';
import { type LearningContext, usesInsights } from './context.ts';

/** The most pull requests whose threads one job reads to look for new votes. */
const MAX_PULL_REQUESTS_READ = 3;

function applyThreads(data: InsightsData, threads: ThreadsRead): void {
  recordFeedback(data, threads.subject, feedbackFromThreads(threads.posted));
  recordThreads(data, threads);
}

/**
 * Returns a copy of the data with the votes that have since been given on other recent pull requests. They are saved
 * with this job's next write. A pull request whose threads cannot be read is left for a later job.
 */
export async function withRecentVotes(
  { store, readPostedFindings }: LearningContext,
  data: InsightsData,
  exceptSubject?: string,
): Promise<InsightsData> {
  const unvoted = (data.findings ?? [])
    .filter(({ subject, readsLeft, thread }) => readsLeft && !thread?.vote && subject !== exceptSubject)
    .reverse()
    .sort((a, b) => (b.readsLeft ?? 0) - (a.readsLeft ?? 0));
  if (!readPostedFindings || unvoted.length === 0) return data;
  const reads = unique(unvoted, ({ subject }) => subject)
    .slice(0, MAX_PULL_REQUESTS_READ)
    .map(async ({ subject, readsLeft = 1 }): Promise<ThreadsRead[]> => {
      const readAt = Date.now();
      try {
        const posted = await readPostedFindings(Number(subject.slice(1)));
        return [{ subject, posted, readAt, readsLeft: readsLeft - 1 }];
      } catch (error) {
        debugError(`reading the review threads of ${subject}`, error);
        return [];
      }
    });
  const results = (await Promise.all(reads)).flat();
  const updated = structuredClone(data);
  for (const threads of results) applyThreads(updated, threads);
  store.addToNextUpdate(({ insights }) => {
    if (insights) for (const threads of results) applyThreads(insights, threads);
  });
  return updated;
}

/** Records how maintainers reacted to the findings of a pull request that has closed. */
export async function recordThreadFeedback(context: LearningContext): Promise<void> {
  const { store, readPostedFindings } = context;
  if (!usesInsights(context) || !readPostedFindings) return;
  const subject = subjectName(context.subject);
  try {
    const { runs = [], findings = [] } = (await store.readCached()).insights ?? {};
    const hasFindings =
      findings.some((finding) => finding.subject === subject) ||
      runs.some((run) => run.subject === subject && run.nodes.some((node) => node.findings));
    if (!hasFindings) return;
    const readAt = Date.now();
    const posted = await readPostedFindings();
    await store.update('Record review feedback', ({ insights }) => {
      // The threads are read once more later, because people also vote just after a merge.
      if (insights) applyThreads(insights, { subject, posted, readAt, readsLeft: 1 });
    });
  } catch (error) {
    debugError('recording feedback from review threads', error);
    store.warn(`The feedback in the review threads could not be added to the insights. ${messageOf(error)}`);
  }
}
