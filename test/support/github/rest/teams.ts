import { notAccessible, orNotFound } from '../api-error.ts';
import { serializeUser, stableId } from '../serializers/accounts.ts';
import { ok, route } from './route.ts';

export const teamRoutes = [
  route('GET /users/:login', 'token', ({ github, params }) =>
    ok({ ...serializeUser(github, params.login), name: null, email: null }),
  ),

  route('GET /orgs/:org/teams/:slug', 'token', (call) => {
    findTeam(call);
    const { slug } = call.params;
    return ok({ id: stableId(slug), slug, name: slug });
  }),

  route('GET /orgs/:org/teams/:slug/memberships/:user', 'token', (call) =>
    ok({ role: 'member', state: orNotFound(findTeam(call)[call.params.user]) }),
  ),
];

/** A workflow's token cannot see any team. Other tokens need the organization permission `members`. */
function findTeam({ github, token, params }) {
  orNotFound(token.kind !== 'actions');
  if (!token.permissions.members) throw notAccessible();
  return orNotFound(github.settings.teams?.[`${params.org}/${params.slug}`]);
}
