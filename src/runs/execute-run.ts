import { lazy } from '../async.ts';
import { createRunJournal } from '../engine/journal.ts';
import { schedule } from '../engine/scheduler.ts';
import type { RunView } from '../report/view.ts';
import { openAnswers } from './answer-cache.ts';
import { keepSaved } from './autosave.ts';
import { openSaves } from './checkpoint.ts';
import type { ClaimedRun } from './lease.ts';
import { createNodeExecutor } from './node/execute.ts';
import { type NodeRuntime, openNodeRuntime } from './node/runtime.ts';
import { type JobContext, LEAVE_FOR_NEXT_JOB } from './ports.ts';
import { viewOf } from './views.ts';

/**
 * Takes a claimed run as far as it can go, shows it, and gives it up. It is published while still held, so a crash
 * at any point leaves a lease behind, and whoever finds that finishes both the work and the telling.
 */
export async function executeRun(job: JobContext, claim: ClaimedRun): Promise<RunView> {
  const { platform } = job;
  const journal = createRunJournal(claim.stored.events);
  const { run } = journal;
  const patches = { ...claim.stored.patches };
  const answers = openAnswers(claim.answers, platform.redactor);
  const saves = openSaves(job, claim, { journal, patches, answers });
  const audience = platform.openReporter(run, job.project.configuration);
  const view = (): RunView => viewOf(job, run, saves.company());
  let bench: Promise<NodeRuntime> | undefined;
  const benchNow = lazy(() => (bench = openNodeRuntime(job, { journal, saves, patches, answers })));
  const execute = createNodeExecutor(platform, benchNow, patches);

  const abandon = new AbortController();
  const interrupt = (): void => {
    if (platform.signal.reason === LEAVE_FOR_NEXT_JOB) abandon.abort(LEAVE_FOR_NEXT_JOB);
    else if (run.status === 'running')
      journal.append({ type: 'run_stopped', status: 'cancelled', reason: 'The job was cancelled' });
  };
  platform.signal.addEventListener('abort', interrupt);
  saves.lost.addEventListener('abort', () => {
    audience.close();
    abandon.abort(saves.lost.reason);
  });
  if (platform.signal.aborted) interrupt();
  const keeper = keepSaved(journal, saves, { show: () => audience.update(view()), hold: audience.pause });

  try {
    for (;;) {
      audience.update(view());
      await schedule(journal, execute, abandon.signal);
      saves.lost.throwIfAborted();
      if (abandon.signal.aborted) {
        await saves.release();
        return view();
      }
      const settled = journal.events.length;
      const moved = (): boolean => journal.events.length > settled;
      await keeper.secured();
      if (!moved()) {
        const published = view();
        const failure = await audience.finish(published).then(
          () => undefined,
          (error: unknown) => ({ error }),
        );
        if (!moved() && (await saves.release(failure ? undefined : published))) {
          if (failure) throw failure.error;
          return view();
        }
      }
      journal.append({ type: 'job_started', lostUsd: 0 });
    }
  } finally {
    keeper.stop();
    audience.close();
    platform.signal.removeEventListener('abort', interrupt);
    await bench?.then(({ workspace, mcp }) => Promise.all([workspace.checkouts.close(), mcp.close()])).catch(() => {});
  }
}
