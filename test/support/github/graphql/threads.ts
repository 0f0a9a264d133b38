import { associationOf, isBot, nodeId } from '../serializers/accounts.ts';
import { connection } from './query.ts';

const reactionName = (content) => ({ '+1': 'THUMBS_UP', '-1': 'THUMBS_DOWN' })[content] ?? content.toUpperCase();
const userNode = (login) => ({ __typename: 'User', login });

/** GraphQL omits the `[bot]` suffix from an author's login, although `viewer` and the REST API include it. */
const authorNode = (login) =>
  isBot(login) ? { __typename: 'Bot', login: login.replace('[bot]', '') } : userNode(login);

export const threadId = (comment) => nodeId('PRRT', comment.id);

export function pullNode(pull, viewer) {
  const firstComments = pull.reviewComments.filter((comment) => !comment.in_reply_to_id);
  return {
    __typename: 'PullRequest',
    id: nodeId('PR', pull.id),
    number: pull.number,
    headRefOid: pull.head(),
    reviewThreads: connection(firstComments, (comment) => threadNode(pull, comment, viewer)),
  };
}

export function threadNode(pull, firstComment, viewer) {
  const comments = pull.reviewComments.filter(({ id, in_reply_to_id }) => (in_reply_to_id ?? id) === firstComment.id);
  return {
    __typename: 'PullRequestReviewThread',
    id: threadId(firstComment),
    path: firstComment.path,
    line: firstComment.line,
    isResolved: Boolean(firstComment.resolvedBy),
    resolvedBy: firstComment.resolvedBy && userNode(firstComment.resolvedBy),
    isOutdated: () => isOutdated(pull, firstComment),
    comments: connection(comments, (comment) => commentNode(pull, comment, viewer)),
  };
}

/** An approximation: the line that was commented on is no longer anywhere in the file. */
function isOutdated(pull, { commit_id, path, line, side }) {
  const lines = (commit) => pull.repo.read(commit, path)?.split('\n') ?? [];
  return side === 'RIGHT' && !lines(pull.head()).includes(lines(commit_id)[line - 1]);
}

function commentNode(pull, comment, viewer) {
  const reactionNode = ({ author, content }) => ({
    __typename: 'Reaction',
    content: reactionName(content),
    user: userNode(author),
  });
  return {
    __typename: 'PullRequestReviewComment',
    id: nodeId('PRRC', comment.id),
    databaseId: comment.id,
    fullDatabaseId: String(comment.id),
    author: authorNode(comment.author),
    authorAssociation: associationOf(pull.repo, comment.author),
    viewerDidAuthor: comment.author === viewer,
    body: comment.body,
    path: comment.path,
    createdAt: comment.created_at,
    reactions({ content, ...paging }) {
      const reactions = comment.reactions.filter((each) => !content || reactionName(each.content) === content);
      return connection(reactions, reactionNode)(paging);
    },
  };
}
