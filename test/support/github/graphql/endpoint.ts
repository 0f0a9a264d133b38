import { nodeId, stableId } from '../serializers/accounts.ts';
import { canAccessRepo, hasPermission } from '../state/tokens.ts';
import { createCommitOnBranch } from './commit.ts';
import { parseQuery, QueryError, select } from './query.ts';
import { pullNode, threadId, threadNode } from './threads.ts';

export function serveGraphql({ github, token, body }) {
  function authorise(repo, scope, level) {
    if (hasPermission(token, repo, scope, level)) return repo;
    throw new QueryError('FORBIDDEN', 'Resource not accessible by integration');
  }

  function findRepo(fullName) {
    const repo = github.findRepo(String(fullName));
    if (repo && canAccessRepo(token, repo)) return repo;
    throw new QueryError('NOT_FOUND', `Could not resolve to a Repository with the name '${fullName}'.`);
  }

  function findPull(repo, number) {
    const pull = authorise(repo, 'pull_requests', 'read').pulls.find((each) => each.number === number);
    if (pull) return pull;
    throw new QueryError('NOT_FOUND', `Could not resolve to a PullRequest with the number of ${number}.`);
  }

  function resolveThread(id, resolvedBy) {
    const isWanted = (comment) => threadId(comment) === id;
    const pulls = github.repos.filter((repo) => canAccessRepo(token, repo)).flatMap((repo) => repo.pulls);
    const pull = pulls.find(({ reviewComments }) => reviewComments.some(isWanted));
    if (!pull) throw new QueryError('NOT_FOUND', `Could not resolve to a node with the global id of '${id}'.`);
    authorise(pull.repo, 'pull_requests', 'write');
    const comment = pull.reviewComments.find(isWanted);
    pull.resolve(resolvedBy, comment);
    return { clientMutationId: null, thread: threadNode(pull, comment, token.actor) };
  }

  const query = {
    __typename: 'Query',
    viewer: { __typename: 'User', login: token.actor, databaseId: stableId(token.actor) },
    repository({ owner, name }) {
      const repo = findRepo(`${owner}/${name}`);
      const pullRequest = ({ number }) => pullNode(findPull(repo, number), token.actor);
      return { __typename: 'Repository', id: nodeId('R', repo.id), pullRequest };
    },
  };
  const mutation = {
    __typename: 'Mutation',
    createCommitOnBranch({ input }) {
      const repo = authorise(findRepo(input?.branch?.repositoryNameWithOwner), 'contents', 'write');
      return createCommitOnBranch(repo, token, input);
    },
    resolveReviewThread: ({ input }) => resolveThread(input?.threadId, token.actor),
    unresolveReviewThread: ({ input }) => resolveThread(input?.threadId, null),
  };

  try {
    const { isMutation, fields } = parseQuery(body.query ?? '', body.variables ?? {});
    return { data: select(isMutation ? mutation : query, fields) };
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    return { data: null, errors: [{ type: error.type, message: error.message }] };
  }
}
