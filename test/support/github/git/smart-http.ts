import { allows, reaches } from '../world/tokens.ts';
import { runGit } from './program.ts';
import { declinePush, readPush, wasAccepted } from './push-protocol.ts';
import { judgePush } from './push-rules.ts';

const GIT_PATH = /^\/([^/]+\/[^/]+?)(?:\.git)?\/(info\/refs|git-upload-pack|git-receive-pack)$/;

export const isGitRequest = (url) => GIT_PATH.test(url.pathname);

export async function serveGit(github, request) {
  const { method, url } = request;
  const token = github.tokens.find(passwordOf(request.headers));
  const answer = await authoriseAndServe(github, request, token);
  const bytes = request.bytes.length + answer.body.length;
  github.gitRequests.push({ method, path: url.pathname, status: answer.status, actor: token?.actor, bytes });
  return answer;
}

function passwordOf({ authorization = '' }) {
  const [, encoded = ''] = /^basic (.+)$/i.exec(authorization) ?? [];
  return /:(.*)/.exec(Buffer.from(encoded, 'base64').toString())?.[1];
}

const plain = (status, body, headers) => ({ status, body, headers: { 'content-type': 'text/plain', ...headers } });

function authoriseAndServe(github, request, token) {
  const { method, url } = request;
  const [, fullName, endpoint] = GIT_PATH.exec(url.pathname);
  const repo = github.findRepo(fullName);
  if (!token) return plain(401, 'Invalid username or token.', { 'www-authenticate': 'Basic realm="GitHub"' });
  if (!repo || !reaches(token, repo) || !allows(token, repo, 'contents', 'read')) {
    return plain(404, 'Repository not found.');
  }
  const writes = [endpoint, url.searchParams.get('service')].includes('git-receive-pack');
  if (writes && !allows(token, repo, 'contents', 'write')) {
    return plain(403, `Permission to ${repo.fullName}.git denied to ${token.actor}.`);
  }

  const exchange = { method, path: url.pathname, actor: token.actor };
  const backend = () => runBackend(repo, endpoint, request);
  const push = endpoint === 'git-receive-pack' ? readPush(request.bytes) : undefined;
  // Before a large push, git tries its credentials with an empty one.
  if (!push?.updates.length) return github.faults.around(exchange, backend);
  const { updates } = push;
  return github.faults.around({ ...exchange, kind: 'push', updates, body: { updates } }, async () => {
    const refusal = await judgePush(repo, token, push);
    const answer = refusal ? declinePush(updates, refusal) : await backend();
    for (const update of updates) {
      const record = { ...update, actor: token.actor };
      if (wasAccepted(answer.body, update)) repo.recordPush(record);
      else repo.refusedPushes.push({ ...record, reason: refusal?.reason ?? 'refused by git' });
    }
    return answer;
  });
}

async function runBackend(repo, endpoint, { method, url, headers, bytes }) {
  const env = {
    GIT_PROJECT_ROOT: repo.folder,
    GIT_HTTP_EXPORT_ALL: '1',
    GIT_PROTOCOL: headers['git-protocol'] ?? '',
    PATH_INFO: `/${endpoint}`,
    QUERY_STRING: url.search.slice(1),
    REQUEST_METHOD: method,
    REMOTE_USER: 'token',
    CONTENT_TYPE: headers['content-type'] ?? '',
    CONTENT_LENGTH: String(bytes.length),
  };
  const { stdout, stderr } = await runGit(repo.folder, ['http-backend'], { env, input: bytes });
  const end = stdout.indexOf('\r\n\r\n');
  if (end < 0) return plain(500, stderr);
  const lines = stdout.toString('utf8', 0, end).split('\r\n');
  const { Status = '200', ...rest } = Object.fromEntries(lines.map((line) => line.split(': ')));
  return { status: Number.parseInt(Status, 10), headers: rest, body: stdout.subarray(end + 4) };
}
