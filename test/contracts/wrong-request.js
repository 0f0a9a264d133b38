// Not part of the suite: requests.test.ts runs this to see a run fail.
import { expect, test } from 'vitest';
import { startGitHub } from '../support/github/server.ts';

test('a request with a misspelt key reaches the local GitHub', async () => {
  const github = await startGitHub();
  await fetch(`${github.url}/repos/acme/shop/pulls?perPage=100`);
  await github.close();
  expect(github.requests).toHaveLength(1);
});
