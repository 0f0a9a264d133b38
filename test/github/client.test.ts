import { afterAll, expect, test } from 'vitest';
import { createGitHubClient } from '../../src/github/client.ts';
import { fetchTokenLogin } from '../../src/github/repository-client.ts';
import { createRedactor } from '../../src/text/redact.ts';
import { startGitHub } from '../support/github/server.ts';

const github = await startGitHub();
afterAll(() => github.close());

const loginOf = (token) =>
  fetchTokenLogin(
    createGitHubClient({ apiUrl: github.apiUrl, token: async () => token, redactor: createRedactor([]) }),
  );

test('a token is known by its account', async () => {
  expect(await loginOf(github.tokens.actions())).toBe('github-actions[bot]');
  expect(await loginOf(github.tokens.personal('alice'))).toBe('alice');
});

test("an outage is not taken to mean that the token is the workflow's", async () => {
  const lift = github.fail({ status: 429, headers: { 'retry-after': '600' }, times: 9 });
  await expect(loginOf(github.tokens.personal('alice'))).rejects.toThrow('Try again in 10 min');
  lift();
});
