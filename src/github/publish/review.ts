import type { Run } from '../../engine/run.ts';
import type { Severity } from '../../pipeline/configuration.ts';
import { fingerprintsIn, renderReview } from '../../report/review.ts';
import { statusOf } from '../client.ts';
import { type Board, ownOf } from './board.ts';

/** Posts the findings that no earlier review of Sluice's holds. It looks first, so it is safe to repeat. */
export async function publishReview(board: Board, run: Run, inlineFrom: Severity): Promise<void> {
  if (!renderReview(run, new Set(), inlineFrom)) return;
  const { client, repo } = board;
  const pull = { ...repo, pull_number: board.pull };
  const [reviews, comments] = await Promise.all([
    client.paginate(client.rest.pulls.listReviews, { ...pull, per_page: 100 }),
    client.paginate(client.rest.pulls.listReviewComments, { ...pull, per_page: 100 }),
  ]);
  const marked = [...reviews, ...comments].filter(({ body }) => fingerprintsIn(body ?? '').length > 0);
  const review = renderReview(
    run,
    new Set((await ownOf(board, marked)).flatMap(({ body }) => fingerprintsIn(body))),
    inlineFrom,
  );
  if (!review) return;

  const common = { ...pull, commit_id: run.subject.head, event: 'COMMENT' as const };
  const inline = review.comments.map(({ path, line, endLine, body }) => ({
    path,
    body,
    side: 'RIGHT',
    line: endLine,
    ...(endLine > line ? { start_line: line, start_side: 'RIGHT' } : {}),
  }));
  await client.rest.pulls.createReview({ ...common, body: review.body, comments: inline }).catch((error: unknown) => {
    // One anchor that GitHub does not like sinks them all, and it does not say which.
    if (statusOf(error) !== 422) throw error;
    return client.rest.pulls.createReview({ ...common, body: review.bodyAlone });
  });
}
