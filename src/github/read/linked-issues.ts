import { httpStatusOf } from '../client.ts';
import type { RepositoryClient } from '../repository-client.ts';

const MAX_LINKED = 3;

/** The texts of this repository's issues that a description says it closes. */
export async function fetchLinkedIssues(
  { octokit: client, repo }: RepositoryClient,
  description: string,
): Promise<string[]> {
  const named = description.matchAll(/\b(?:close[sd]?|fix(?:e[sd])?|resolve[sd]?):? +#(\d{1,9})\b/gi);
  const numbers = [...new Set([...named].map(([, number]) => Number(number)))].slice(0, MAX_LINKED);
  const bodies = numbers.map((issue_number) =>
    client.rest.issues.get({ ...repo, issue_number }).then(
      ({ data }) => data.body ?? '',
      (error: unknown) => (httpStatusOf(error) === 404 ? '' : Promise.reject(error)),
    ),
  );
  return Promise.all(bodies);
}
