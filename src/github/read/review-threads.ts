// Reads the review threads in which Sluice posted findings. Only GraphQL says whether a thread is resolved.

import { getOrCreate } from '../../collections.ts';
import type { FindingReaction, PostedFinding } from '../../engine/findings/previous.ts';
import { parseFindingMarkers } from '../../report/markdown/finding-markers.ts';
import { withRetries } from '../client.ts';
import type { PullRequestClient } from '../repository-client.ts';
import { checkWriteAccess } from './pull-request.ts';

interface Account {
  login: string;
  __typename?: string;
}

interface Votes {
  nodes: { user: Account | null }[];
}

interface ThreadNode {
  id: string;
  isResolved: boolean;
  resolvedBy: Account | null;
  comments: { totalCount: number; nodes: { body: string; author: Account | null; down: Votes; up: Votes }[] };
}

interface ThreadPage {
  repository: {
    pullRequest: { reviewThreads: { nodes: ThreadNode[]; pageInfo: { hasNextPage: boolean; endCursor: string } } };
  };
}

/** A review thread whose first comment is Sluice's report of one or more findings. */
interface FindingThread {
  id: string;
  findings: PostedFinding[];
  hasReply: boolean;
  isResolved: boolean;
  resolvedBySluice: boolean;
  /** What people did with the thread, in order of precedence: voted it down, resolved it, voted it up. */
  reactions: FindingReaction[];
}

const THREADS_QUERY = `query ($owner: String!, $repo: String!, $pull: Int!, $after: String) {
  repository(owner: $owner, name: $repo) { pullRequest(number: $pull) {
    reviewThreads(first: 100, after: $after) {
      pageInfo { hasNextPage endCursor }
      nodes {
        id isResolved resolvedBy { login }
        comments(first: 1) { totalCount nodes {
          body author { __typename login }
          down: reactions(content: THUMBS_DOWN, first: 20) { nodes { user { login } } }
          up: reactions(content: THUMBS_UP, first: 20) { nodes { user { login } } }
        } }
      }
    }
  } }
}`;

/** Returns the findings that Sluice has posted. A reaction counts only if GitHub confirms that a maintainer gave it. */
export async function fetchPostedFindings(client: PullRequestClient): Promise<PostedFinding[]> {
  const writeAccess = new Map<string, Promise<string>>();
  async function findMaintainerReaction(reactions: FindingReaction[]): Promise<FindingReaction | undefined> {
    for (const reaction of reactions) {
      const access = await getOrCreate(writeAccess, reaction.by, () => checkWriteAccess(client, reaction.by));
      if (access === 'yes') return reaction;
    }
    return undefined;
  }
  const posted: PostedFinding[] = [];
  for (const { findings, reactions, hasReply } of await withRetries(() => fetchFindingThreads(client))) {
    const reaction = await findMaintainerReaction(reactions);
    posted.push(...findings.map((finding) => ({ ...finding, reaction, replied: hasReply || undefined })));
  }
  return posted;
}

export async function fetchFindingThreads(client: PullRequestClient, after?: string): Promise<FindingThread[]> {
  const page: ThreadPage = await client.octokit.graphql(THREADS_QUERY, { ...client.repo, pull: client.pull, after });
  const { nodes, pageInfo } = page.repository.pullRequest.reviewThreads;
  const threads: FindingThread[] = [];
  for (const { id, isResolved, resolvedBy, comments } of nodes) {
    const [firstComment] = comments.nodes;
    // A comment that suggests part of a fix also has a marker. It has no category, and it is not a finding.
    const findings = parseFindingMarkers(firstComment?.body ?? '').filter((finding) => finding.category);
    if (!firstComment || findings.length === 0 || !(await isSluice(client, firstComment.author))) continue;
    const resolvedBySluice = isResolved && (await isSluice(client, resolvedBy));
    const reactions = [
      ...toReactions('voted_down', firstComment.down.nodes),
      ...toReactions('resolved', isResolved && !resolvedBySluice ? [{ user: resolvedBy }] : []),
      ...toReactions('voted_up', firstComment.up.nodes),
    ];
    threads.push({ id, findings, hasReply: comments.totalCount > 1, isResolved, resolvedBySluice, reactions });
  }
  return pageInfo.hasNextPage ? [...threads, ...(await fetchFindingThreads(client, pageInfo.endCursor))] : threads;
}

function toReactions(kind: FindingReaction['kind'], votes: Votes['nodes']): FindingReaction[] {
  return votes.flatMap(({ user }) => (user ? [{ kind, by: user.login }] : []));
}

/** GraphQL omits the `[bot]` suffix from the login of a comment's author, so this adds it before comparing. */
async function isSluice(client: PullRequestClient, account: Account | null): Promise<boolean> {
  const isBot = account?.__typename === 'Bot';
  return client.isSluiceAccount(isBot ? { login: account.login.replace(/(\[bot\])?$/, '[bot]') } : account);
}
