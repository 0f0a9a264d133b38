import { afterAll, expect, test } from 'vitest';
import { createAppIdentity } from '../../src/app/identity.ts';
import { startGitHub } from '../support/github/server.ts';

const github = await startGitHub();
afterAll(() => github.close());

const identity = createAppIdentity({ appId: github.app.id, privateKey: github.app.privateKey, apiUrl: github.apiUrl });
const scopeOf = (repo, permissions = { contents: 'read' }) => ({
  installation: repo.installation.id,
  repository: repo.id,
  permissions,
});
const tokenFor = (scope, renew = false) => identity.tokenSource(scope)({ renew });

test('a token is limited to its repository and permissions, and is reused only for the same scope', async () => {
  const repo = github.createRepo();
  const token = await tokenFor(scopeOf(repo));

  expect(github.tokens.find(token).repos).toEqual([repo]);
  expect(github.tokens.find(token).permissions).toEqual({ contents: 'read' });
  expect(await tokenFor(scopeOf(repo))).toBe(token);
  expect(await tokenFor(scopeOf(repo, { contents: 'write' }))).not.toBe(token);
  expect(await tokenFor(scopeOf(github.createRepo()))).not.toBe(token);
});

test('a renewed token replaces the cached one', async () => {
  const scope = scopeOf(github.createRepo());
  const rejected = await tokenFor(scope);
  const renewed = await tokenFor(scope, true);

  expect(renewed).not.toBe(rejected);
  expect(await tokenFor(scope)).toBe(renewed);
});

test("a workflow's token is never shared with the App's jobs", async () => {
  const scope = scopeOf(github.createRepo());
  const cached = await tokenFor(scope);

  expect((await identity.createToken(scope)).token).not.toBe(cached);
  expect(await tokenFor(scope)).toBe(cached);
});
