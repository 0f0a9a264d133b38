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

test('finds the account that a token belongs to', async () => {
  expect(await loginOf(github.tokens.actions())).toBe('github-actions[bot]');
  expect(await loginOf(github.tokens.personal('alice'))).toBe('alice');
});

test('throws during an outage, instead of assuming the Actions account', async () => {
  const removeFault = github.fail({ status: 429, headers: { 'retry-after': '600' }, times: 9 });
  await expect(loginOf(github.tokens.personal('alice'))).rejects.toThrow('Try again in 10 min');
  removeFault();
});

test('retries a read after a server error, but never a request that creates something', async () => {
  const repo = github.createRepo();
  const { number } = repo.openIssue();
  const token = github.tokens.actions();
  const { rest } = createGitHubClient({
    apiUrl: github.apiUrl,
    token: async () => token,
    redactor: createRedactor([]),
  });
  const issue = { owner: repo.owner, repo: repo.name, issue_number: number };

  github.fail({ method: 'POST', afterEffect: true });
  await expect(rest.issues.createComment({ ...issue, body: 'Hello' })).rejects.toMatchObject({
    kind: 'transient_error',
  });
  github.fail({ method: 'GET' });
  expect((await rest.issues.listComments(issue)).data).toMatchObject([{ body: 'Hello' }]);
});
