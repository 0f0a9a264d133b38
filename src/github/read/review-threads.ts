// Reads the review threads in which Sluice posted findings. Only GraphQL says whether a thread is resolved.

import { memoize } from '../../collections.ts';
import type { FindingReaction, FindingVote, PostedFinding } from '../../engine/findings/previous.ts';
import { parseFindingMarkers } from '../../report/markdown/finding-markers.ts';
import { truncateEnd } from '../../text/plain.ts';
import { withRetries } from '../client.ts';
import type { PullRequestClient } from '../repository-client.ts';
import { readPlainReply } from '../webhooks/plain-replies.ts';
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
  /** Sluice's own first comment and the replies to it. */
  conversation?: { nodes: { body: string; author: Account | null }[] };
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
  /** Replies by anyone, except commands and mere thanks. */
  replies: { by: string; text: string }[];
}

const MAX_REPLIES = 3;
const MAX_REPLY_BYTES = 500;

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
        conversation: comments(first: 10) { nodes { body author { __typename login } } }
      }
    }
  } }
}`;

/**
 * Returns the findings that Sluice has posted. A reaction or a reply counts only if GitHub confirms that it is from a
 * maintainer.
 */
export async function fetchPostedFindings(
  client: PullRequestClient,
  redact: (text: string) => string,
): Promise<PostedFinding[]> {
  const writeAccess = memoize((login) => checkWriteAccess(client, login));
  async function takeFromMaintainers<T extends { by: string }>(items: T[], limit: number): Promise<T[]> {
    const taken: T[] = [];
    for (const item of items) if (taken.length < limit && (await writeAccess(item.by)) === 'yes') taken.push(item);
    return taken;
  }
  const posted: PostedFinding[] = [];
  for (const thread of await withRetries(() => fetchFindingThreads(client))) {
    const votesOf = (kind: FindingVote['kind']): FindingVote[] =>
      thread.reactions.flatMap((each) => (each.kind === kind ? { kind, by: each.by } : []));
    const [reaction] = await takeFromMaintainers(thread.reactions, 1);
    const [vote] = await takeFromMaintainers([...votesOf('voted_up'), ...votesOf('voted_down')], 1);
    const replies = (await takeFromMaintainers(thread.replies, MAX_REPLIES)).map(({ by, text }) => ({
      by,
      text: truncateEnd(redact(text), MAX_REPLY_BYTES),
    }));
    const feedback = { reaction, vote, replied: thread.hasReply || undefined, replies: replies[0] && replies };
    posted.push(...thread.findings.map((finding) => ({ ...finding, ...feedback })));
  }
  return posted;
}

export async function fetchFindingThreads(client: PullRequestClient, after?: string): Promise<FindingThread[]> {
  const page: ThreadPage = await client.octokit.graphql(THREADS_QUERY, { ...client.repo, pull: client.pull, after });
  const { nodes, pageInfo } = page.repository.pullRequest.reviewThreads;
  const threads: FindingThread[] = [];
  for (const { id, isResolved, resolvedBy, comments, conversation = comments } of nodes) {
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
    const replies = conversation.nodes.slice(1).flatMap(({ body, author }) => {
      const text = readPlainReply(body)
        ?.replace(/^ {0,3}>.*$/gm, '')
        .trim();
      const isFromPerson = author && author.__typename !== 'Bot';
      return text && isFromPerson && !/^\/sluice\b/im.test(text) ? { by: author.login, text } : [];
    });
    const hasReply = comments.totalCount > 1;
    threads.push({ id, findings, hasReply, isResolved, resolvedBySluice, reactions, replies });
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
