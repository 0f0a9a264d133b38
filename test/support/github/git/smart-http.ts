import { canAccessRepo, hasPermission } from '../state/tokens.ts';
import { runGit } from './program.ts';
import { declinePush, FLUSH, packet, readPush, wasAccepted } from './push-protocol.ts';
import { findPushRejection } from './push-rules.ts';

const GIT_PATH = /^\/([^/]+\/[^/]+?)(?:\.git)?\/(info\/refs|git-upload-pack|git-receive-pack)$/;
const SERVICES = ['git-upload-pack', 'git-receive-pack'];
let capabilities: ReturnType<typeof runGit> | undefined;

export const isGitRequest = (url) => GIT_PATH.test(url.pathname);

export async function serveGit(github, request) {
  const { method, url } = request;
  const token = github.tokens.find(passwordOf(request.headers));
  const response = await authoriseAndServe(github, request, token);
  const bytes = request.bytes.length + response.body.length;
  github.gitRequests.push({ method, path: url.pathname, status: response.status, actor: token?.actor, bytes });
  return response;
}

function passwordOf({ authorization = '' }) {
  const [, encoded = ''] = /^basic (.+)$/i.exec(authorization) ?? [];
  return /:(.*)/.exec(Buffer.from(encoded, 'base64').toString())?.[1];
}

const textResponse = (status, body, headers) => ({
  status,
  body,
  headers: { 'content-type': 'text/plain', ...headers },
});

function authoriseAndServe(github, request, token) {
  const { method, url } = request;
  const [, fullName, endpoint] = GIT_PATH.exec(url.pathname);
  const repo = github.findRepo(fullName);
  if (!token) return textResponse(401, 'Invalid username or token.', { 'www-authenticate': 'Basic realm="GitHub"' });
  if (!repo || !canAccessRepo(token, repo) || !hasPermission(token, repo, 'contents', 'read')) {
    return textResponse(404, 'Repository not found.');
  }
  const writes = [endpoint, url.searchParams.get('service')].includes('git-receive-pack');
  if (writes && !hasPermission(token, repo, 'contents', 'write')) {
    return textResponse(403, `Permission to ${repo.fullName}.git denied to ${token.actor}.`);
  }

  const summary = { method, path: url.pathname, actor: token.actor };
  const backend = () => runBackend(repo, endpoint, request);
  const push = endpoint === 'git-receive-pack' ? readPush(request.bytes) : undefined;
  // Before a large push, git sends an empty push to test its credentials.
  if (!push?.updates.length) return github.faults.around(summary, backend);
  const { updates } = push;
  return github.faults.around({ ...summary, kind: 'push', updates, body: { updates } }, async () => {
    const refusal = await findPushRejection(repo, token, push);
    const response = refusal ? declinePush(updates, refusal) : await backend();
    for (const update of updates) {
      const record = { ...update, actor: token.actor };
      if (wasAccepted(response.body, update)) repo.recordPush(record);
      else repo.refusedPushes.push({ ...record, reason: refusal?.reason ?? 'refused by git' });
    }
    return response;
  });
}

/** Does the work of `git http-backend`, which would start two extra processes for each request. */
async function runBackend(repo, endpoint, { url, headers, bytes }) {
  const listing = endpoint === 'info/refs';
  const service = listing ? url.searchParams.get('service') : endpoint;
  if (!SERVICES.includes(service)) return textResponse(403, 'Please upgrade your git client.');
  const protocol = headers['git-protocol'] ?? '';
  const args = [service.slice('git-'.length), '--stateless-rpc', ...(listing ? ['--advertise-refs'] : []), '.'];
  const serve = () => runGit(repo.folder, args, { env: { GIT_PROTOCOL: protocol }, input: bytes });
  // In protocol version 2, the first response lists only capabilities and no refs, so it can be cached.
  const capabilitiesOnly = listing && service === 'git-upload-pack' && protocol === 'version=2';
  if (capabilitiesOnly) capabilities ??= serve();
  const { code, stdout, stderr } = await (capabilitiesOnly ? capabilities : serve());
  if (code !== 0 && stdout.length === 0) return textResponse(500, stderr);
  return {
    status: 200,
    headers: { 'content-type': `application/x-${service}-${listing ? 'advertisement' : 'result'}` },
    body: Buffer.concat([
      Buffer.from(listing && !capabilitiesOnly ? `${packet(`# service=${service}\n`)}${FLUSH}` : ''),
      stdout,
    ]),
  };
}
