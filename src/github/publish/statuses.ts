import type { Check } from '../../report/checks.ts';
import type { Conclusion } from '../../report/standing.ts';
import { head, oneLine } from '../../text/plain.ts';
import type { Connection } from '../connection.ts';

const STATES = {
  success: 'success',
  neutral: 'success',
  skipped: 'success',
  failure: 'failure',
  cancelled: 'error',
  action_required: 'pending',
} as const satisfies Record<Conclusion, string>;

/** Makes the commit status say what the run's check says, unless it does already. */
export async function publishStatus({ client, repo }: Connection, check: Check, targetUrl?: string): Promise<void> {
  const context = `sluice/${check.pipeline}`;
  const state = check.conclusion ? STATES[check.conclusion] : 'pending';
  // GitHub takes 140 characters, and none that needs four bytes.
  const description = head(oneLine(check.title).replace(/[\u{10000}-\u{10ffff}]/gu, '?'), 140);
  const standing = await client.rest.repos
    .getCombinedStatusForRef({ ...repo, ref: check.commit, per_page: 100 })
    .catch(() => undefined);
  const current = standing?.data.statuses.find((status) => status.context === context);
  if (current?.state === state && current.description === description) return;
  await client.rest.repos.createCommitStatus({
    ...repo,
    sha: check.commit,
    context,
    state,
    description,
    target_url: targetUrl,
  });
}
