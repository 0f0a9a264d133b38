import { createRunJournal } from '../engine/journal.ts';
import { schedule } from '../engine/scheduler.ts';
import type { RunView } from '../report/view.ts';
import { onDemand } from '../waiting.ts';
import { openAnswers } from './answers.ts';
import { HAND_OVER, type Job } from './host.ts';
import { keepSaved } from './keeper.ts';
import type { Claim } from './leases.ts';
import { createNodeExecutor } from './node/execute.ts';
import { type NodeRuntime, openNodeRuntime } from './node/runtime.ts';
import { openSaves } from './saves.ts';
import { viewOf } from './views.ts';

/**
 * Takes a claimed run as far as it can go, shows it, and gives it up. It is published while still held, so a crash
 * at any point leaves a lease behind, and whoever finds that finishes both the work and the telling.
 */
export async function work(job: Job, claim: Claim): Promise<RunView> {
  const { host } = job;
  const journal = createRunJournal(claim.stored.events);
  const { run } = journal;
  const patches = { ...claim.stored.patches };
  const answers = openAnswers(claim.answers, host.redactor);
  const saves = openSaves(job, claim, { journal, patches, answers });
  const audience = host.audience(run, job.project.configuration);
  const view = (): RunView => viewOf(job, run, saves.company());
  let bench: Promise<NodeRuntime> | undefined;
  const benchNow = onDemand(() => (bench = openNodeRuntime(job, { journal, saves, patches, answers })));
  const execute = createNodeExecutor(host, benchNow, patches);

  const abandon = new AbortController();
  const interrupt = (): void => {
    if (host.signal.reason === HAND_OVER) abandon.abort(HAND_OVER);
    else if (run.status === 'running')
      journal.append({ type: 'run_stopped', status: 'cancelled', reason: 'The job was cancelled' });
  };
  host.signal.addEventListener('abort', interrupt);
  saves.lost.addEventListener('abort', () => {
    audience.close();
    abandon.abort(saves.lost.reason);
  });
  if (host.signal.aborted) interrupt();
  const keeper = keepSaved(journal, saves, { show: () => audience.show(view()), hold: audience.hold });

  try {
    for (;;) {
      audience.show(view());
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
        const failure = await audience.settle(published).then(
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
    host.signal.removeEventListener('abort', interrupt);
    await bench?.then(({ workspace, mcp }) => Promise.all([workspace.checkouts.close(), mcp.close()])).catch(() => {});
  }
}
