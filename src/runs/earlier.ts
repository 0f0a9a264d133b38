import type { RunStartedEvent } from '../engine/events.ts';
import type { PostedFinding } from '../engine/findings/previous.ts';
import { collectPreviousFindings } from '../engine/findings/tracking.ts';
import { messageOf } from '../errors.ts';
import type { StoredRun } from '../store/record.ts';
import type { JobContext } from './ports.ts';

/** Adds to a run's start what was reported before it, given the pipeline's last run. */
export type Recall = <Start extends RunStartedEvent>(start: Start, last: StoredRun | undefined) => Start;

/** If the threads cannot be read, the run says so and goes by what the last one knew of them. */
export async function recallFindings(job: JobContext): Promise<Recall> {
  const { platform } = job;
  let posted: PostedFinding[] | undefined;
  const notices: string[] = [];
  try {
    posted = job.recordOnly ? [] : await platform.subject.readPostedFindings?.();
  } catch (error) {
    const cause = platform.redactor.redact(messageOf(error));
    notices.push(`The review threads could not be read, so a finding dismissed lately may be raised again. ${cause}`);
  }
  return (start, last) => {
    const [first] = last?.events ?? [];
    const known = first?.type === 'run_started' && notices.length > 0 ? (first.earlier ?? []) : [];
    const threads = posted ?? known.map(({ open: _, ...rest }) => rest);
    const plan = { ...start.plan, notices: [...start.plan.notices, ...notices] };
    return { ...start, plan, earlier: collectPreviousFindings(last?.events, threads) };
  };
}
