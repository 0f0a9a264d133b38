import { orNotFound } from '../api-error.ts';
import { nodeId, serializeUser } from '../serializers/accounts.ts';
import { page, route } from './route.ts';

/** A branch's pushes, newest first. This also serves forks, which the server stores only as pull requests. */
export const activityRoute = route('GET /repos/:account/:name/activity', 'token', (call) => {
  const { github, params, query } = call;
  const pulls = github.repos.filter(({ name }) => name === params.name).flatMap((repo) => repo.pulls);
  const pull = orNotFound(
    pulls.find(
      ({ fork, repo, branch }) => (fork ?? repo).owner === params.account && query.ref === `refs/heads/${branch}`,
    ),
  );
  // A repository's token cannot read a private fork.
  orNotFound(!(pull.fork && pull.repo.private));
  return page(call, pull.headMoves.toReversed(), ({ id, before = '0'.repeat(40), after, actor, at }) => ({
    ...{ id, before, after },
    node_id: nodeId('PSH', id),
    ref: query.ref,
    timestamp: at,
    activity_type: 'push',
    actor: serializeUser(github, actor),
  }));
});
