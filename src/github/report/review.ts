import { fingerprintsOf } from '../../engine/findings/finding.ts';
import { fixedFingerprints } from '../../engine/findings/tracking.ts';
import { listNodes, type Run } from '../../engine/run.ts';
import { collectFindings } from '../../engine/verdict.ts';
import type { Severity } from '../../pipeline/config/configuration.ts';
import { parseFindingMarkers } from '../../report/markdown/finding-markers.ts';
import { renderReview } from '../../report/markdown/review.ts';
import { httpStatusOf, isRetryable } from '../client.ts';
import { tendThreads } from '../read/review-threads.ts';
import { ownOf, type PullRequestClient } from './board.ts';

/** Posts what is new, and brings the threads up to date. It looks first, so it is safe to repeat. */
export async function publishReview(board: PullRequestClient, run: Run, inlineFrom: Severity): Promise<void> {
  await postNew(board, run, inlineFrom);
  const mended = fixedFingerprints(run);
  const open = collectFindings(listNodes(run))
    .filter((finding) => !mended.has(finding.fingerprint))
    .flatMap(fingerprintsOf);
  const returned = run.earlier?.some((item) => !item.open && open.includes(item.fingerprint));
  if (mended.size === 0 && !returned) return;
  await tendThreads(board, { mended, open: new Set(open) }).catch((error: unknown) => {
    // Not every token that may review may resolve. The comment says what is fixed either way.
    if (isRetryable(error)) throw error;
  });
}

async function postNew(board: PullRequestClient, run: Run, inlineFrom: Severity): Promise<void> {
  if (!renderReview(run, new Set(), inlineFrom)) return;
  const { octokit: client, repo } = board;
  const pull = { ...repo, pull_number: board.pull };
  const [reviews, comments] = await Promise.all([
    client.paginate(client.rest.pulls.listReviews, { ...pull, per_page: 100 }),
    client.paginate(client.rest.pulls.listReviewComments, { ...pull, per_page: 100 }),
  ]);
  const marked = [...reviews, ...comments].filter(({ body }) => parseFindingMarkers(body ?? '').length > 0);
  const review = renderReview(
    run,
    new Set(
      (await ownOf(board, marked)).flatMap(({ body }) => parseFindingMarkers(body).map((mark) => mark.fingerprint)),
    ),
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
    if (httpStatusOf(error) !== 422) throw error;
    return client.rest.pulls.createReview({ ...common, body: review.fallbackBody });
  });
}
