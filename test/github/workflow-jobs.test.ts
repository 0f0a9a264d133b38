import { afterAll, expect, test } from 'vitest';
import { createGitHubClient } from '../../src/github/client.ts';
import { fetchJobResults } from '../../src/github/read/workflow-jobs.ts';
import { createRedactor } from '../../src/text/redact.ts';
import { startGitHub } from '../support/github/server.ts';

const github = await startGitHub();
afterAll(() => github.close());

const failing = (name, log = 'boom') => ({ name, steps: { Check: 'failure' }, log });

function createRepo(token = github.tokens.actions()) {
  const repo = github.createRepo();
  const octokit = createGitHubClient({ apiUrl: github.apiUrl, token: async () => token, redactor: createRedactor() });
  return {
    addRun: (jobs, options?) => github.actions.addRun(repo, repo.head(), jobs, options),
    read: () => fetchJobResults({ octokit, repo: { owner: repo.owner, repo: repo.name } }, repo.head()),
  };
}

test("returns the newest result of each of the repository's own jobs", async () => {
  const { addRun, read } = createRepo();
  github.actions.rerun(addRun([failing('retried')]), [{ name: 'retried' }]);
  addRun([failing('replaced'), failing('lint'), failing('sluice / pr-review'), { name: 'slow', conclusion: null }]);
  addRun([{ name: 'replaced' }, { name: 'lint', conclusion: 'skipped' }]);
  addRun([failing('review')], { workflow: '.github/workflows/sluice.yml' });
  addRun([failing('Analyze')], { workflow: 'dynamic/github-code-scanning/codeql' });

  const outcomes = Object.fromEntries((await read()).map(({ name, outcome }) => [name, outcome]));
  expect(outcomes).toEqual({ retried: 'passed', replaced: 'passed', lint: 'failed', slow: 'running' });
});

test('reads every page of a large matrix', async () => {
  const { addRun, read } = createRepo();
  addRun([...Array.from({ length: 120 }, (_, index) => ({ name: `test (${index})` })), failing('last')]);
  expect((await read()).at(-1)).toMatchObject({ name: 'last', outcome: 'failed' });
});

test('downloads a log without the token, and keeps the end of a huge one', async () => {
  const { addRun, read } = createRepo();
  addRun([failing('huge', `the start\n${'some output\n'.repeat(1_000_000)}the end`)]);
  const log = await (await read())[0].readLog();
  expect(log.length).toBeLessThan(4_100_000);
  expect([log.slice(0, 12), log.slice(-7)]).toEqual(['some output\n', 'the end']);
  expect(github.actions.downloads).toEqual([{ job: 'huge', authorization: undefined }]);
});

test('an expired log is an error that says so', async () => {
  const { addRun, read } = createRepo();
  addRun([{ name: 'old', steps: { Check: 'failure' } }]);
  await expect((await read())[0].readLog()).rejects.toThrow('410');
});

test('names the permission that a token lacks', async () => {
  const { read } = createRepo(github.tokens.actions({ permissions: { contents: 'write' } }));
  await expect(read()).rejects.toThrow('Add `actions: read` under `permissions`');
});
