// What people are told when a request could not be carried out. A required status must always arrive.
import { failureOf } from '../errors.ts';
import { commentMarker } from '../report/comment.ts';
import { RUNNING } from '../report/standing.ts';
import type { Host } from '../runs/host.ts';
import { isHeld } from '../runs/leases.ts';
import { DEFAULT_PIPELINE } from '../runs/selection.ts';
import { latestRuns, type StoredRun } from '../store/record.ts';
import { quote } from '../text/markdown.ts';
import type { Request } from './events.ts';
import type { Board } from './publish/board.ts';
import { openCheckRuns } from './publish/checks.ts';
import { markedComment } from './publish/comments.ts';
import { answer, publishVerdict } from './publish/replies.ts';
import { readStatuses } from './publish/statuses.ts';
import { readPull } from './pull-request.ts';

interface Place {
  host: Host;
  board: Board;
}

/** It changes no stored run, so a later job goes on from where this one broke off. */
export async function confess(place: Place, request: Request, error: unknown): Promise<void> {
  const { host, board } = place;
  const text = `❌ **Sluice could not finish.** ${quote(failureOf(error).message, 3000)}`;
  const triggered = await host.project().then(
    (project) => project.triggered,
    () => [DEFAULT_PIPELINE],
  );
  if (request.kind === 'command') await answer(board, request.person.id, text);
  if (request.kind === 'merge_group') {
    await failUnjudged(place, { commit: request.head, owed: triggered, text });
  } else if (request.kind === 'pull' || (request.kind === 'command' && !request.issue)) {
    const { head: commit } = await readPull(board, board.pull);
    const owed = request.kind === 'pull' && request.cause === 'head' ? triggered : [];
    await failUnjudged(place, { commit, owed, text });
  }
}

/** Fails each `owed` pipeline that has no status on the commit, and each whose run broke off and left it pending. */
async function failUnjudged(
  { host, board }: Place,
  { commit, owed, text }: { commit: string; owed: string[]; text: string },
): Promise<void> {
  const statuses = await readStatuses(board, commit);
  // The state may be what failed. A job that does hold the run will put its own verdict over this one.
  const runs = await host.store.read().then(
    ({ record }) => latestRuns(record),
    (): StoredRun[] => [],
  );
  const elsewhere = runs.filter((stored) => isHeld(stored, host) && stored.lease?.holder !== host.holder);
  const brokenOff = [...statuses.keys()].filter((pipeline) => statuses.get(pipeline)?.description === RUNNING);
  // A merge group has no pull request.
  const at = { ...board, pull: board.pull || undefined };
  for (const pipeline of [...brokenOff, ...owed.filter((name) => !statuses.has(name))]) {
    if (elsewhere.some(({ summary }) => summary.pipeline === pipeline && summary.head === commit)) continue;
    const begun = brokenOff.includes(pipeline);
    const title = begun ? 'Failed: the run broke off' : 'Failed: Sluice could not run';
    await publishVerdict(at, { conclusion: 'failure', title, pipeline, commit, text });
    if (!begun) continue;
    await (await openCheckRuns(board, commit, board.pull)).sweep({ pipeline });
    await markedComment(board, commentMarker(pipeline)).write(text);
  }
}
