import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { recordedRequests } from '../../contracts/recording.ts';
import { createFaults } from './faults.ts';
import { isGitRequest, serveGit } from './git/smart-http.ts';
import { createOidc } from './oidc.ts';
import { createRegistration } from './registration.ts';
import { serveApi } from './rest/dispatch.ts';
import { createActions } from './state/actions.ts';
import { createApp } from './state/app.ts';
import { Repo } from './state/repo.ts';
import { createTokens } from './state/tokens.ts';
import { deliver } from './state/webhooks.ts';

/**
 * Starts a local GitHub server that serves git, REST and GraphQL, and validates requests strictly. It runs in the
 * test's process, so a child process that calls it must be started asynchronously.
 * Every request needs a token, even on a public repository.
 *
 * Settings, which may also be changed later through `github.settings`:
 * - `lockActionsChecks`: a check run that was created with one Actions token cannot be updated with another token.
 * - `teams`: the state of each member of each team, such as `{ 'acme/core': { alice: 'active', bob: 'pending' } }`.
 * - `enforceRateLimit`: respond with 403 when the hourly quota is used up. By default, requests are only counted.
 */
export async function startGitHub(settings = {}) {
  // Idle connections stay open. If the server closed one just as a client reused it, a test would fail at random.
  const server = createServer({ keepAliveTimeout: 0 }, (request, response) => respond(github, request, response));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  const faults = createFaults();
  let lastId = 1000;

  const github = {
    url,
    apiUrl: url,
    graphqlUrl: `${url}/graphql`,
    folder: mkdtempSync(join(tmpdir(), 'sluice-github-')),
    settings,
    repos: [],
    /** REST and GraphQL calls: `{ method, path, query, body, status, actor, token }`, without the `/api/v3` prefix. */
    requests: recordedRequests(),
    /** The entries of `requests` that match no route. */
    unknownRequests: [],
    /** Git calls: `{ method, path, status, actor, bytes }`, where `bytes` counts both directions. */
    gitRequests: [],
    deliveries: [],
    quotaUsed: new Map(),
    tokens: createTokens(),
    faults,
    fail: faults.fail,
    intercept: faults.intercept,
    nextId: () => ++lastId,
    createRepo(options) {
      const repo = new Repo(github, options);
      github.repos.push(repo);
      return repo;
    },
    findRepo: (fullName) => github.repos.find((repo) => repo.fullName.toLowerCase() === fullName.toLowerCase()),
    deliver: (target, event, options) => deliver(github, target, event, options),
    async close() {
      server.closeAllConnections();
      await once(server.close(), 'close');
      await rm(github.folder, { recursive: true, force: true, maxRetries: 5 });
    },
  };
  github.actions = createActions(github);
  github.app = createApp(github);
  github.oidc = createOidc(github);
  github.registration = createRegistration(github);
  return github;
}

async function respond(github, incoming, response) {
  const bytes = await buffer(incoming).catch(() => undefined);
  if (!bytes) return;
  try {
    const { method, headers } = incoming;
    const url = new URL(github.url + incoming.url);
    const request = { method, headers, url, bytes: headers['content-encoding'] === 'gzip' ? gunzipSync(bytes) : bytes };
    const site = [github.actions, github.oidc, github.registration].find(({ serves }) => serves(url));
    const result = site ? await site.serve(request) : await (isGitRequest(url) ? serveGit : serveApi)(github, request);
    if (result.drop) response.destroy();
    else response.writeHead(result.status, result.headers).end(result.body);
  } catch (error) {
    console.error(`The local GitHub failed on ${incoming.method} ${incoming.url}`, error);
    response.writeHead(500).end(error.message);
  }
}
