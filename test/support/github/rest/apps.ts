import { ApiError, notAccessible, orNotFound } from '../api-error.ts';
import { serializeApp, serializeRepo, serializeUser } from '../serializers/accounts.ts';
import { timestamp } from '../state/time.ts';
import { canAccessRepo, includesLevel } from '../state/tokens.ts';
import { deliver } from '../state/webhooks.ts';
import { checkBody, integer, list, object, oneOf, text } from './body-schema.ts';
import { created, noContent, ok, page, pageSize, route } from './route.ts';

const TOKEN_REQUEST = object({
  repositories: list(text(), 500),
  repository_ids: list(integer, 500),
  permissions: { type: 'object', additionalProperties: oneOf('read', 'write') },
});

export const appRoutes = [
  route('GET /user', 'token', ({ github, token }) => {
    if (token.kind !== 'personal') throw notAccessible();
    return ok(serializeUser(github, token.actor));
  }),

  route('GET /app', 'app', ({ github }) => {
    const { clientId, permissions, events, installations } = github.app;
    const details = { client_id: clientId, permissions, events, installations_count: installations.length };
    return ok({ ...serializeApp(github, github.app), ...details });
  }),

  route('GET /app/installations', 'app', (call) =>
    page(call, call.github.app.installations, (installation) => serializeInstallation(call.github, installation)),
  ),

  route('GET ~/installation', 'app', ({ github, repo }) =>
    ok(serializeInstallation(github, orNotFound(repo.installation))),
  ),

  route('POST /app/installations/#id/access_tokens', 'app', createToken),

  route('GET /installation/repositories', 'token', (call) => {
    const repos = call.github.repos.filter((repo) => canAccessRepo(call.token, repo));
    return page(call, repos, serializeRepo, (repositories) => ({ total_count: repos.length, repositories }));
  }),

  route('DELETE /installation/token', 'token', ({ github, token }) => {
    github.tokens.expire(token.value);
    return noContent();
  }),

  route('GET /app/hook/config', 'app', ({ github }) => ok(orNotFound(github.app.hookConfig))),

  route('POST /app-manifests/:code/conversions', 'anyone', ({ github, params }) => {
    const { app } = github;
    orNotFound(github.registration.redeem(params.code));
    const secrets = { client_secret: 'made-up-client-secret', webhook_secret: app.webhookSecret, pem: app.privateKey };
    const details = { client_id: app.clientId, permissions: app.permissions, events: app.events };
    return created({ ...serializeApp(github, app), ...details, ...secrets });
  }),

  route('GET /app/hook/deliveries', 'app', listDeliveries),

  route('POST /app/hook/deliveries/#id/attempts', 'app', ({ github, params }) => {
    const { url, event, guid } = orNotFound(github.deliveries.find(({ id }) => id === Number(params.id)));
    void deliver(github, github.app.webhookUrl ?? url, event, { id: guid, redelivery: true });
    return { status: 202, json: {} };
  }),
];

/** GitHub pages this list with `cursor`, not with `page`. Here, the cursor is the id of the page's first delivery. */
function listDeliveries({ github, url, query }) {
  const newestFirst = github.deliveries.toReversed();
  const start = query.cursor ? newestFirst.findIndex(({ id }) => String(id) === query.cursor) : 0;
  if (start < 0) throw new ApiError(400, 'The cursor is not valid.');
  const end = start + pageSize(query);
  const response = ok(newestFirst.slice(start, end).map(serializeDelivery));
  if (end >= newestFirst.length) return response;
  const next = new URL(url);
  next.searchParams.set('cursor', newestFirst[end].id);
  return { ...response, headers: { link: `<${next}>; rel="next"` } };
}

function createToken({ github, params, body }) {
  const { app } = github;
  const installation = orNotFound(app.installations.find(({ id }) => id === Number(params.id)));
  const { repositories = [], repository_ids = [], permissions = app.permissions } = checkBody(TOKEN_REQUEST, body);
  const installed = github.repos.filter((repo) => repo.installation === installation);
  const named = [...repositories, ...repository_ids].map((key) =>
    installed.find((repo) => repo.name === key || repo.id === key),
  );
  if (named.includes(undefined)) {
    const problem =
      'There is at least one repository that does not exist or is not accessible to the parent installation.';
    throw new ApiError(422, problem);
  }
  if (Object.entries(permissions).some(([scope, level]) => !includesLevel(app.permissions[scope], level))) {
    throw new ApiError(422, 'The permissions requested are not granted to this installation.');
  }
  const repos = named.length > 0 ? named : undefined;
  const token = app.token(installation, { repos, permissions });
  return created({
    token,
    expires_at: timestamp(github.tokens.find(token).expiresAt),
    permissions: { ...permissions, metadata: 'read' },
    repository_selection: repos ? 'selected' : 'all',
    repositories: repos?.map((repo) => serializeRepo(repo)),
  });
}

function serializeInstallation(github, { id, account }) {
  const { app } = github;
  return {
    id,
    account: serializeUser(github, account, 'Organization'),
    app_id: app.id,
    app_slug: app.slug,
    target_type: 'Organization',
    repository_selection: 'all',
    permissions: app.permissions,
    events: app.events,
    suspended_at: null,
  };
}

function serializeDelivery({ id, guid, delivered_at, redelivery, status, event }) {
  const failure = status ? `Invalid HTTP Response: ${status}` : 'failed to connect to host';
  return {
    ...{ id, guid, delivered_at, redelivery },
    duration: 0.01,
    status: status >= 200 && status < 300 ? 'OK' : failure,
    status_code: status,
    event: event.name,
    action: event.payload.action ?? null,
    installation_id: event.payload.installation?.id ?? null,
    repository_id: event.payload.repository?.id ?? null,
  };
}
