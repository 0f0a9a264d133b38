import { formatProblem, hasErrors } from '../pipeline/problem.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { Reply } from '../report/view.ts';

/** Each pull request had its verdict before it could join the queue, and nothing can be pushed to the group. */
export function mergeGroupReplies(
  { triggered, problems }: RepositoryConfig,
  head: string,
): (Reply & { kind: 'invalid' | 'skipped' })[] {
  return triggered.map((pipeline) =>
    hasErrors(problems)
      ? { kind: 'invalid', pipeline, head, errors: problems.map(formatProblem) }
      : { kind: 'skipped', pipeline, head, reason: 'Each pull request was judged before it joined the merge queue.' },
  );
}
