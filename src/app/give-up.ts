// What a pull request is told when its job comes to rest: a required status must always arrive.
import { failureOf, SluiceError } from '../errors.ts';
import { handle } from '../github/handle.ts';
import { type Entrance, hostFor, openSite, type Site } from '../github/host.ts';
import { openCheckRuns } from '../github/publish/checks.ts';
import { markedComment } from '../github/publish/comments.ts';
import { publishVerdict } from '../github/publish/replies.ts';
import { commentMarker } from '../report/comment.ts';
import { withJobFolder } from '../runs/job-folder.ts';
import { isHeld } from '../runs/leases.ts';
import { latestRuns } from '../store/record.ts';
import { quote } from '../text/markdown.ts';
import { type Attempt, connect, entranceFor } from './entrance.ts';
import { RUN_PERMISSIONS } from './identity.ts';

/** Runs no node and changes no stored run, so a retry of the job goes on from where it broke off. Never rejects. */
export async function giveUp(attempt: Attempt, parent: string, error: string): Promise<void> {
  const { job, log, redactor } = attempt;
  const { request } = job.work;
  if (request.kind === 'suite') return;
  const reason = new SluiceError(
    'state',
    `The App gave this job up after several attempts. ${error} Comment /sluice run to try again, or tell the App's operator.`,
  );
  const note = (failure: unknown): void => {
    if (failure !== reason)
      log.warn(`The pull request may not be told. ${redactor.redact(failureOf(failure).message)}`);
  };
  await withJobFolder(parent, async (folder) => {
    const entrance = entranceFor(attempt, await connect(attempt, RUN_PERMISSIONS), folder);
    const site = openSite(entrance);
    if (request.kind === 'pull' || (request.kind === 'command' && !request.issue))
      await failBrokenOff(entrance, site, { pull: request.pull, reason: reason.message }).catch(note);
    // As for any request that cannot be carried out, this answers a command, and fails the pipelines that never began.
    await handle(entrance, request, { site, carry: () => Promise.reject(reason) });
  }).catch(note);
}

/** A run that nobody works on any more would leave its status pending, and its checks spinning. */
async function failBrokenOff(
  entrance: Entrance,
  site: Site,
  { pull, reason }: { pull: number; reason: string },
): Promise<void> {
  const { host, board } = hostFor(entrance, site, { pull });
  const text = `❌ **Sluice could not finish.** ${quote(reason, 3000)}`;
  for (const stored of latestRuns((await host.store.read()).record)) {
    const { id: run, pipeline, head: commit, status } = stored.summary;
    if (status !== 'running' || isHeld(stored, host)) continue;
    await publishVerdict(board, { conclusion: 'failure', title: 'Failed: the run broke off', pipeline, commit, text });
    await (await openCheckRuns(board, commit, pull)).sweep({ pipeline, run });
    await markedComment(board, commentMarker(pipeline)).write(text);
  }
}
