import { fingerprintsOf } from '../../engine/findings/finding.ts';
import { fixedFingerprints } from '../../engine/findings/tracking.ts';
import { listNodes, type Run } from '../../engine/run.ts';
import { collectFindings } from '../../engine/verdict.ts';
import { debugError } from '../../log.ts';
import type { Severity } from '../../pipeline/config/configuration.ts';
import { parsePostedIds } from '../../report/markdown/finding-markers.ts';
import { renderReview } from '../../report/markdown/review.ts';
import { ignoreHttpStatus, isRetryable } from '../client.ts';
import { fetchFindingThreads } from '../read/review-threads.ts';
import { filterWrittenBySluice, type PullRequestClient } from '../repository-client.ts';
import { createFileUrl } from './file-url.ts';

/** Posts the findings that are not on the pull request yet, and updates the threads of earlier ones. It is safe to repeat. */
export async function publishReview(client: PullRequestClient, run: Run, inlineFrom: Severity): Promise<void> {
  await postNewFindings(client, run, inlineFrom);
  await updateThreads(client, run).catch(ignoreRefusedThreadUpdate);
}

export async function resolveFindingThread(client: PullRequestClient, fingerprint: string): Promise<void> {
  try {
    for (const { id, findings, isResolved } of await fetchFindingThreads(client)) {
      if (!isResolved && findings.some((finding) => finding.fingerprint === fingerprint))
        await setThreadResolved(client, id, true);
    }
  } catch (error) {
    ignoreRefusedThreadUpdate(error);
  }
}

/** Some tokens may post a review but not resolve a thread. The report comment still says what happened to a finding. */
function ignoreRefusedThreadUpdate(error: unknown): void {
  if (isRetryable(error)) throw error;
  debugError('updating review threads', error);
}

async function postNewFindings(client: PullRequestClient, run: Run, inlineFrom: Severity): Promise<void> {
  const options = { minSeverity: inlineFrom, fileUrl: createFileUrl(client, run.subject.head) };
  if (!renderReview(run, { ...options, posted: new Set() })) return;
  const { octokit, repo } = client;
  const pull = { ...repo, pull_number: client.pull };
  const [reviews, comments] = await Promise.all([
    octokit.paginate(octokit.rest.pulls.listReviews, { ...pull, per_page: 100 }),
    octokit.paginate(octokit.rest.pulls.listReviewComments, { ...pull, per_page: 100 }),
  ]);
  const marked = [...reviews, ...comments].filter(({ body }) => parsePostedIds(body ?? '').length > 0);
  const posted = (await filterWrittenBySluice(client, marked)).flatMap(({ body }) => parsePostedIds(body));
  const review = renderReview(run, { ...options, posted: new Set(posted) });
  if (!review) return;

  const request = { ...pull, commit_id: run.subject.head, event: 'COMMENT' as const };
  const inlineComments = review.comments.map(({ path, line, endLine, side, body }) => ({
    path,
    body,
    side,
    line: endLine,
    ...(endLine > line && { start_line: line, start_side: side }),
  }));
  const created = await octokit.rest.pulls
    .createReview({ ...request, body: review.body, comments: inlineComments })
    .catch(ignoreHttpStatus(422));
  // GitHub rejects the whole review if one comment has an invalid position, and does not say which comment it is.
  if (!created) await octokit.rest.pulls.createReview({ ...request, body: review.fallbackBody });
}

/**
 * Resolves the threads of fixed findings, and reopens a thread that Sluice resolved if its finding has come back.
 * A thread with a reply is left alone, because people are discussing it.
 */
async function updateThreads(client: PullRequestClient, run: Run): Promise<void> {
  const fixed = fixedFingerprints(run);
  const unfixed = collectFindings(listNodes(run)).filter((finding) => !fixed.has(finding.fingerprint));
  const open = new Set(unfixed.flatMap(fingerprintsOf));
  const someCameBack = run.earlier?.some((earlier) => !earlier.open && open.has(earlier.fingerprint));
  if (fixed.size === 0 && !someCameBack) return;

  for (const { id, findings, hasReply, isResolved, resolvedBySluice } of await fetchFindingThreads(client)) {
    const isOpen = findings.some(({ fingerprint }) => open.has(fingerprint));
    const isFixed = findings.some(({ fingerprint }) => fixed.has(fingerprint));
    const needsUpdate = isOpen ? resolvedBySluice : isFixed && !isResolved;
    if (needsUpdate && !hasReply) await setThreadResolved(client, id, !isOpen);
  }
}

async function setThreadResolved({ octokit }: PullRequestClient, id: string, isResolved: boolean): Promise<void> {
  const action = isResolved ? 'resolveReviewThread' : 'unresolveReviewThread';
  await octokit.graphql(`mutation ($id: ID!) { ${action}(input: { threadId: $id }) { thread { id } } }`, { id });
}
