import { afterAll, expect, it, vi } from 'vitest';
import { runAction } from '../support/action.ts';
import { startApp } from '../support/app.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { sluiceFiles, TYPO } from '../support/samples.ts';

vi.setConfig({ testTimeout: 400_000 });
const github = await startGitHub();
afterAll(() => github.close());

/** The command fails if any variable contains a personal access token. */
const shared = [{ id: 'step', type: 'Command', config: { command: '! env | grep -q "ghp[_]"' } }];
const baseFiles = sluiceFiles({ shared, config: { sandbox: { env: ['COPY_OF_TOKEN'] } } });
const base = github.createRepo({ name: '.github', defaultBranch: 'trunk', private: true, files: baseFiles });
const extending = (name) => sluiceFiles({ config: { extends: name } });
const published = (repo, pr) =>
  JSON.stringify([pr.comments, repo.checks.map(({ output }) => output)]).replaceAll('\\', '');

it('the Action names the token that a private base needs, and runs its pipeline with that token', async () => {
  const repo = github.createRepo({ private: true, files: extending('acme/.github') });
  const other = github.createRepo({ private: true, files: sluiceFiles({ config: { fail_on: 'low' } }) });
  const pr = repo.openPull({ files: extending(other.fullName) });
  const token = github.tokens.actions({ repo });

  await runAction(github, repo, pr.event('opened'), { token });
  expect(repo.status('sluice/pr-review', pr.head()).state).toMatch(/failure|error/);
  expect(published(repo, pr)).toContain("the Action's input extends-token");

  const extendsToken = github.tokens.personal('alice');
  const options = { token, inputs: { 'extends-token': extendsToken }, env: { COPY_OF_TOKEN: extendsToken } };
  const job = await runAction(github, repo, pr.event('reopened'), options);
  expect(repo.status('sluice/shared', pr.head())?.state, job.stdout).toBe('success');
  // The pull request names another base, which must not be read.
  expect([...github.requests, ...github.gitRequests].filter(({ path }) => path.includes(other.name))).toEqual([]);
});

it('the App reads a base of its installation, but no private base for a public repository', async () => {
  const app = await startApp(github);
  const outside = github.createRepo({ private: true, installed: false, files: baseFiles });
  async function open(baseName, isPrivate) {
    const repo = github.createRepo({ private: isPrivate, files: extending(baseName) });
    const pr = repo.openPull({ files: TYPO });
    await app.process(pr.event('opened'));
    return { state: repo.status('sluice/shared', pr.head())?.state, text: published(repo, pr) };
  }
  try {
    expect((await open(base.fullName, true)).state).toBe('success');
    expect((await open(base.fullName, false)).text).toContain('is private and this repository is public');
    expect((await open(outside.fullName, true)).text).toContain('Repository access');
    const grants = github.requests.filter(({ body }) => body?.repositories?.includes('.github'));
    expect(grants.map(({ body }) => body.permissions)).toEqual([{ contents: 'read' }]);
  } finally {
    await app.stop();
  }
});

it('the CLI says how to sign in for a private base, and then validates and runs with it', async () => {
  const repo = localRepo(extending('acme/.github'), TYPO);
  expect((await repo.sluice(['validate'])).stdout).toContain('git remote add origin');
  repo.git('remote', 'add', 'origin', `${github.url}/bob/shop.git`);
  repo.git('remote', 'add', 'upstream', `${github.url}/acme/shop.git`);
  const GH_TOKEN = github.tokens.personal('alice');

  // The token is not sent to a server that the environment does not name as GitHub.
  const refused = await repo.sluice(['validate', 'shared'], { env: { GH_TOKEN } });
  const GH_HOST = new URL(github.url).host;
  expect(refused.code).toBe(2);
  expect(refused.stdout).toMatch(new RegExp(`set GH_TOKEN to a token .* set GH_HOST to ${GH_HOST}`));

  const env = { GH_TOKEN, GH_HOST, COPY_OF_TOKEN: GH_TOKEN };
  const { json } = await repo.sluice(['validate', '--json'], { env });
  expect(json.valid).toBe(true);
  expect(json.files).toContain('acme/.github:.github/sluice/pipelines/shared.yml');
  const run = await repo.sluice(['run', '--json'], { env });
  expect(run.json, run.stderr).toMatchObject({ pipeline: 'shared', verdict: 'success' });
});
