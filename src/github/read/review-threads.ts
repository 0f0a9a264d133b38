// The review threads that Sluice began: what people did in them, and closing those whose finding is fixed.
import type { FindingReaction, PostedFinding } from '../../engine/findings/previous.ts';
import { parseFindingMarkers } from '../../report/markdown/finding-markers.ts';
import { withRetries } from '../client.ts';
import type { PullRequestClient } from '../report/board.ts';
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

interface OwnThread {
  id: string;
  findings: PostedFinding[];
  replied: boolean;
  resolved: boolean;
  resolvedBySluice: boolean;
  /** By anyone but Sluice, the weightiest first. */
  reactions: FindingReaction[];
}

const THREADS = `query ($owner: String!, $repo: String!, $pull: Int!, $after: String) {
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

/** Sluice's posted findings, each with what a writer did with it. Whoever cannot be shown to be one is ignored. */
export async function fetchPostedFindings(board: PullRequestClient): Promise<PostedFinding[]> {
  const rights = new Map<string, string>();
  async function byWriter(reactions: FindingReaction[]): Promise<FindingReaction | undefined> {
    for (const reaction of reactions) {
      if (!rights.has(reaction.by)) rights.set(reaction.by, await checkWriteAccess(board, reaction.by));
      if (rights.get(reaction.by) === 'yes') return reaction;
    }
    return undefined;
  }
  const posted: PostedFinding[] = [];
  for (const { findings, reactions, replied } of await withRetries(() => readThreads(board))) {
    const reaction = await byWriter(reactions);
    posted.push(...findings.map((finding) => ({ ...finding, reaction, replied: replied || undefined })));
  }
  return posted;
}

/**
 * Resolves the threads of `mended` findings, and reopens those that Sluice resolved whose finding is `open` again.
 * A thread with a reply is a conversation, and people end those.
 */
export async function tendThreads(
  board: PullRequestClient,
  { mended, open }: { mended: ReadonlySet<string>; open: ReadonlySet<string> },
): Promise<void> {
  for (const { id, findings, replied, resolved, resolvedBySluice } of await readThreads(board)) {
    const among = (ids: ReadonlySet<string>): boolean => findings.some(({ fingerprint }) => ids.has(fingerprint));
    if (replied) continue;
    if (among(open)) {
      if (resolvedBySluice) await mutate(board, 'unresolveReviewThread', id);
    } else if (among(mended) && !resolved) await mutate(board, 'resolveReviewThread', id);
  }
}

async function mutate({ octokit: client }: PullRequestClient, name: string, id: string): Promise<void> {
  await client.graphql(`mutation ($id: ID!) { ${name}(input: { threadId: $id }) { thread { id } } }`, { id });
}

async function readThreads(board: PullRequestClient): Promise<OwnThread[]> {
  const threads: OwnThread[] = [];
  for (let after: string | undefined, more = true; more; ) {
    const page: ThreadPage = await board.octokit.graphql(THREADS, { ...board.repo, pull: board.pull, after });
    const { nodes, pageInfo } = page.repository.pullRequest.reviewThreads;
    for (const node of nodes) threads.push(...(await ownThread(board, node)));
    [after, more] = [pageInfo.endCursor, pageInfo.hasNextPage];
  }
  return threads;
}

async function ownThread(
  board: PullRequestClient,
  { id, isResolved, resolvedBy, comments }: ThreadNode,
): Promise<OwnThread[]> {
  const [opener] = comments.nodes;
  // A suggested part of a fix has a mark too, but no category: it is not a finding.
  const findings = parseFindingMarkers(opener?.body ?? '').filter((finding) => finding.category);
  if (!opener || findings.length === 0 || !(await isSluice(board, opener.author))) return [];
  const resolvedBySluice = isResolved && (await isSluice(board, resolvedBy));
  const by = (kind: FindingReaction['kind'], users: (Account | null)[]): FindingReaction[] =>
    users.flatMap((user) => (user ? [{ kind, by: user.login }] : []));
  const voters = ({ nodes }: Votes): (Account | null)[] => nodes.map(({ user }) => user);
  const reactions = [
    ...by('voted_down', voters(opener.down)),
    ...by('resolved', isResolved && !resolvedBySluice ? [resolvedBy] : []),
    ...by('voted_up', voters(opener.up)),
  ];
  return [{ id, findings, replied: comments.totalCount > 1, resolved: isResolved, resolvedBySluice, reactions }];
}

/** GraphQL names a bot that is an author without the ending that it has everywhere else. */
function isSluice(board: PullRequestClient, account: Account | null): Promise<boolean> {
  if (!account) return Promise.resolve(false);
  const bot = account.__typename === 'Bot' || account.login.endsWith('[bot]');
  const login = bot ? account.login.replace(/(\[bot\])?$/, '[bot]') : account.login;
  return board.isSluiceAccount({ login, type: bot ? 'Bot' : 'User' });
}
