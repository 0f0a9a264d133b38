import { ApiError, orNotFound } from '../api-error.ts';
import { serveGraphql } from '../graphql/endpoint.ts';
import { verifyAppJwt } from '../state/app.ts';
import { canAccessRepo } from '../state/tokens.ts';
import { appRoutes } from './apps.ts';
import { changeRoutes } from './changes.ts';
import { checkRoutes } from './checks.ts';
import { commentRoutes } from './comments.ts';
import { issueRoutes } from './issues.ts';
import { labelRoutes } from './labels.ts';
import { pullRoutes } from './pulls.ts';
import { countRequest } from './rate-limit.ts';
import { repoRoutes } from './repos.ts';
import { reviewRoutes } from './reviews.ts';
import { ok, requirePermission, route } from './route.ts';
import { statusRoutes } from './statuses.ts';
import { teamRoutes } from './teams.ts';
import { workflowJobRoutes } from './workflow-jobs.ts';
import { workflowRoutes } from './workflows.ts';

const ROUTES = [
  route('POST /graphql', 'token', (call) => ok(serveGraphql(call))),
  ...appRoutes,
  ...changeRoutes,
  ...checkRoutes,
  ...commentRoutes,
  ...issueRoutes,
  ...labelRoutes,
  ...pullRoutes,
  ...repoRoutes,
  ...reviewRoutes,
  ...statusRoutes,
  ...teamRoutes,
  ...workflowJobRoutes,
  ...workflowRoutes,
];

export async function serveApi(github, { method, url, headers, bytes }) {
  const path = url.pathname.replace(/^\/api(\/v3(?=\/(?!graphql))|(?=\/graphql$))/, '');
  const secret = /^(?:token|bearer) (.+)$/i.exec(headers.authorization ?? '')?.[1];
  const query = Object.fromEntries(url.searchParams);
  const body = parseBody(bytes);
  const record = { method, path, query, body, actor: github.tokens.find(secret)?.actor, token: secret };
  github.requests.push(record);

  const match = ROUTES.find((each) => each.method === method && each.pattern.test(path));
  if (!match) github.unknownRequests.push(record);
  const response = await github.faults.around({ kind: 'rest', ...record }, () => {
    const token = github.tokens.find(secret);
    const call = { github, method, url, path, headers, query, token, body: body === undefined ? {} : body };
    const quota = token && countRequest(github, token, path);
    try {
      if (quota?.exceeded) throw new ApiError(403, 'API rate limit exceeded for installation.');
      return encode(runRoute(orNotFound(match), call), quota);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      const { status, message, errors } = error;
      record.refusal = [message, errors && JSON.stringify(errors)].filter(Boolean).join(' ');
      const json = { message, errors, documentation_url: `${github.url}/docs/rest`, status: String(status) };
      return encode({ status, json }, quota);
    }
  });
  record.status = response.status;
  return response;
}

/** A body that is not JSON becomes null. */
function parseBody(bytes) {
  try {
    return bytes.length > 0 ? JSON.parse(bytes.toString()) : undefined;
  } catch {
    return null;
  }
}

function runRoute({ pattern, access, handle }, call) {
  const { github, token, headers } = call;
  const groups = Object.entries(pattern.exec(call.path).groups ?? {});
  call.params = Object.fromEntries(groups.map(([name, value]) => [name, decodeURIComponent(value)]));
  if (access === 'app') verifyAppJwt(github.app, headers.authorization);
  else if (!token && access !== 'anyone')
    throw new ApiError(401, headers.authorization ? 'Bad credentials' : 'Requires authentication');
  if (call.body === null) throw new ApiError(400, 'Problems parsing JSON');

  if (call.params.repo) call.repo = orNotFound(github.findRepo(`${call.params.owner}/${call.params.repo}`));
  if (call.repo && access !== 'app') {
    orNotFound(canAccessRepo(token, call.repo));
    if (access !== 'token') requirePermission(call, access);
  }
  return handle(call);
}

function encode({ status, json, headers, body }, quota) {
  return {
    status,
    headers: { ...(json && { 'content-type': 'application/json; charset=utf-8' }), ...quota?.headers, ...headers },
    body: json ? JSON.stringify(json) : body,
  };
}
