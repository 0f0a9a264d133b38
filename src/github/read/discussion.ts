// Reads the issues that a pull request links to, and what people wrote on the pull request.

import { unique } from '../../collections.ts';
import { messageOf } from '../../errors.ts';
import type { Discussion } from '../../nodes/node-context.ts';
import { ignoreHttpStatus } from '../client.ts';
import type { PullRequestClient, RepositoryClient } from '../repository-client.ts';

const MAX_LINKED_ISSUES = 3;
/** Matches `#12`, `owner/repo#12` and an issue's address, each with the closing keyword before it if there is one. */
const ISSUE_REFERENCE =
  /(?:\b(close[sd]?|fix(?:e[sd])?|resolve[sd]?):? +)?(?<![\w/&.-])(?:https?:\/\/[\w.:-]+\/([\w.-]+\/[\w.-]+)\/issues\/|([\w.-]+\/[\w.-]+)?#)(\d{1,9})\b/gi;

/** The fields that comments, review texts and review comments have in common. */
interface WrittenText {
  id: number;
  user: { login: string; type?: string } | null;
  body?: string;
  path?: string;
  created_at?: string;
  submitted_at?: string;
  in_reply_to_id?: number;
}

/** Returns the bodies of the issues in this repository that a description closes, as in "Fixes #12". */
export async function fetchLinkedIssues(client: RepositoryClient, description: string): Promise<string[]> {
  const closed = findIssueReferences(client, description).filter(({ closes }) => closes);
  return (await fetchIssues(client, closed)).map(({ body }) => body);
}

/** A review can do without the discussion, so a failed request only sets `problem`. */
export async function fetchDiscussion(client: PullRequestClient, description: string): Promise<Discussion> {
  let problem: string | undefined;
  const skip = (what: string) => (error: unknown) => {
    problem = `The model did not see ${what}, because GitHub answered: ${messageOf(error)}`;
    return [];
  };
  const [issues, comments] = await Promise.all([
    fetchIssues(client, findIssueReferences(client, description)).catch(skip('the linked issues')),
    fetchComments(client).catch(skip('the discussion')),
  ]);
  return { issues, comments, problem };
}

/** Issues of other repositories are left out, because they may be private. The issues that are closed come first. */
function findIssueReferences({ repo }: RepositoryClient, description: string): { number: number; closes: boolean }[] {
  const ownName = `${repo.owner}/${repo.repo}`.toLowerCase();
  // A pull request template often has an example reference in an HTML comment.
  const matches = [...description.replace(/<!--[\s\S]*?(?:-->|$)/g, '').matchAll(ISSUE_REFERENCE)];
  return matches
    .filter(([, , inAddress, name = inAddress ?? ownName]) => name.toLowerCase() === ownName)
    .map(([, keyword, , , number]) => ({ number: Number(number), closes: keyword !== undefined }))
    .sort((a, b) => Number(b.closes) - Number(a.closes));
}

async function fetchIssues(
  { octokit, repo }: RepositoryClient,
  references: { number: number }[],
): Promise<Discussion['issues']> {
  const numbers = unique(references.map(({ number }) => number)).slice(0, MAX_LINKED_ISSUES);
  const responses = await Promise.all(
    numbers.map((issue_number) =>
      octokit.rest.issues
        .get({ ...repo, issue_number })
        .catch(ignoreHttpStatus(404))
        .catch(ignoreHttpStatus(410)),
    ),
  );
  return responses.flatMap((response) =>
    response ? { number: response.data.number, title: response.data.title, body: response.data.body ?? '' } : [],
  );
}

/** Leaves out commands and what bots wrote, except a bot's review comment that a person has answered. */
async function fetchComments({ octokit, repo, pull, login }: PullRequestClient): Promise<Discussion['comments']> {
  const { issues, pulls } = octokit.rest;
  const page = { ...repo, per_page: 100 };
  const lists: WrittenText[][] = await Promise.all([
    octokit.paginate(issues.listComments, { ...page, issue_number: pull }),
    octokit.paginate(pulls.listReviews, { ...page, pull_number: pull }),
    octokit.paginate(pulls.listReviewComments, { ...page, pull_number: pull }),
  ]);
  const all = lists.flat().filter(({ body }) => body?.trim() && !/^\s*\/sluice\b/i.test(body));
  const isByPerson = ({ user, body }: WrittenText): boolean =>
    user?.type !== 'Bot' && !(user?.login === login && body?.includes('<!-- sluice:'));
  const answered = new Set(all.filter(isByPerson).map((text) => text.in_reply_to_id));
  const timeOf = (text: WrittenText): string => text.created_at ?? text.submitted_at ?? '';
  return all
    .filter((text) => isByPerson(text) || (text.path && answered.has(text.id)))
    .sort((a, b) => timeOf(a).localeCompare(timeOf(b)))
    .map(({ user, path, body = '' }) => ({ author: user?.login ?? 'ghost', path, body }));
}
