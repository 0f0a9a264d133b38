import { generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { runAction } from '../support/action.ts';
import { appEnv, startApp } from '../support/app.ts';
import { startGitHub } from '../support/github/server.ts';
import { ROOT } from '../support/processes.ts';
import { freePort } from '../support/redis.ts';
import { chain, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

const PATH = '.github/workflows/sluice.yml';
const WORKFLOW = { [PATH]: readFileSync(join(ROOT, 'templates/init/workflow.yml'), 'utf8') };
const QUICK = [{ id: 'look', type: 'Command', config: { command: 'true' } }];
const runIdsIn = (repo) => new Set(repo.checks.map(({ external_id: id }) => id.split('/')[3]));

const github = await startGitHub();
const port = await freePort();
const settings = { PORT: String(port), SLUICE_APP_URL: `http://127.0.0.1:${port}`, SLUICE_ALLOWED_ACCOUNTS: 'Acme' };
const app = await startApp(github, appEnv(github, settings));

afterAll(async () => {
  await app.stop();
  await github.close();
});

describe('runner: actions', () => {
  it('dispatches each request to the workflow, which posts checks with buttons and pushes as the App', async () => {
    const tidy = chain(TIDY.format, TIDY.test, TIDY.approval, TIDY.publish);
    const repo = github.createRepo({ files: { ...WORKFLOW, ...sluiceFiles({ config: { runner: 'actions' }, tidy }) } });
    const pr = repo.openPull({ files: TYPO });
    const head = pr.head();
    const job = ({ event, inputs }, extra = { 'app-url': app.url }) =>
      runAction(github, repo, event, { inputs: { ...inputs, ...extra }, env: github.oidc.env(repo) });

    await app.process(pr.event('opened'));
    expect(repo.checks).toEqual([]);
    expect(repo.pushes).toEqual([]);
    expect(pr.comments).toEqual([]);
    const jobs = await Promise.all([job(repo.dispatches[0]), job({ event: pr.event('opened') })]);
    expect(jobs.map(({ code, outputs }) => [code, outputs.status])).toEqual([
      [0, 'waiting'],
      [0, 'waiting'],
    ]);
    expect(runIdsIn(repo).size).toBe(1);
    expect(pr.comments).toMatchObject([{ author: 'sluice[bot]' }]);

    const gate = repo.check('sluice / tidy / approval');
    await app.process(repo.pressButton('mallory', gate, 'approve'));
    await app.process(repo.pressButton('alice', gate, 'approve'));
    expect(repo.dispatches).toHaveLength(2);
    const { inputs } = repo.dispatches[1];
    expect(JSON.parse(inputs.intent).request.person).toMatchObject({
      by: 'alice',
      at: expect.any(Number),
      head,
      digest: gate.external_id.split('/').at(-1),
    });

    const others = await Promise.all(
      ['alice', 'other[bot]'].map((sender) => job({ event: repo.dispatch(sender, inputs), inputs }, {})),
    );
    for (const { code, stdout } of others) {
      expect(code).toBe(1);
      expect(stdout).toContain('only from the App');
    }
    expect(pr.head()).toBe(head);

    const approved = await job(repo.dispatches[1]);
    expect(approved.code).toBe(0);
    expect(approved.stdout).not.toMatch(/ghs_|eyJ/);
    expect(repo.pushes.filter(({ ref }) => ref.endsWith(pr.branch))).toMatchObject([{ actor: 'sluice[bot]' }]);
  });

  it('fails the commit immediately if the workflow is missing', async () => {
    const repo = github.createRepo({ files: sluiceFiles({ config: { runner: 'actions' }, quick: QUICK }) });
    const { guid } = await app.deliver(repo.openPull({ files: TYPO }).event('opened'));
    await app.logged('Finished the job', { delivery: guid });
    expect(repo.status('sluice/quick').state).toBe('failure');
    expect(repo.check('sluice / quick').output.summary).toContain('There is no');
  });
});

describe('with both the App and the Action installed', () => {
  it('gives a pull request one run and one comment, and continues when app-url gives no token', async () => {
    const repo = github.createRepo({ files: sluiceFiles({ quick: QUICK }) });
    const pr = repo.openPull({ files: TYPO });
    const [job] = await Promise.all([
      runAction(github, repo, pr.event('opened'), { inputs: { 'app-url': app.url } }),
      app.process(pr.event('opened')),
    ]);
    expect(job.code).toBe(0);
    expect(job.outputs.status).toBe('success');
    expect(job.stdout).toContain('id-token: write');
    expect(runIdsIn(repo).size).toBe(1);
    expect(pr.comments).toHaveLength(1);
  });

  it('leaves the event to the App with runner: app', async () => {
    const repo = github.createRepo({ files: sluiceFiles({ config: { runner: 'app' }, quick: QUICK }) });
    const job = await runAction(github, repo, repo.openPull({ files: TYPO }).event('opened'));
    expect(job.code).toBe(0);
    expect(job.outputs.status).toBe('skipped');
    expect(repo.checks).toEqual([]);
    expect(repo.pushes).toEqual([]);
  });
});

describe('the token exchange', () => {
  async function exchange(repo, claims, signer) {
    const token = await github.oidc.token(repo, { aud: app.url, ...claims }, signer);
    const response = await fetch(`${app.url}/api/token`, { method: 'POST', body: JSON.stringify({ token }) });
    return { status: response.status, ...(await response.json()) };
  }

  it('issues a single-repository token to a workflow that matches the one on the default branch', async () => {
    const repo = github.createRepo({ files: WORKFLOW });
    const { token, login } = await exchange(repo, { workflow_sha: repo.commit('topic', TYPO) });
    expect(login).toBe('sluice[bot]');
    expect(github.tokens.find(token).repos).toEqual([repo]);
    expect(github.tokens.find(token).permissions.actions).toBeUndefined();
  });

  it('refuses every other token', async () => {
    const [repo, sibling] = [1, 2].map(() => github.createRepo({ files: WORKFLOW }));
    const unknownKey = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey;
    const cases = [
      [/signature/, repo, {}, unknownKey],
      [/"iss"/, repo, { iss: `${github.url}/elsewhere` }],
      [/"aud"/, repo, { aud: 'another-service' }],
      [/"exp"/, repo, { exp: Math.floor(Date.now() / 1000) - 120 }],
      [/differs from the file on main/, repo, { workflow_sha: repo.commit('edited', { [PATH]: 'on: push\n' }) }],
      [/Only the workflow/, repo, { workflow_ref: `${repo.fullName}/.github/workflows/ci.yml@refs/heads/main` }],
      [/./, repo, { repository_id: String(sibling.id) }],
      [/differs from the file on main/, github.createRepo(), {}],
      [/not installed/, github.createRepo({ files: WORKFLOW, installed: false }), {}],
      [/does not serve/, github.createRepo({ files: WORKFLOW, owner: 'others' }), {}],
    ];
    for (const [reason, ...request] of cases)
      expect(await exchange(...request)).toEqual({ status: 403, error: expect.stringMatching(reason) });
  });
});

it('ignores an account that the operator has not allowed', async () => {
  const pr = github.createRepo({ owner: 'outsiders' }).openPull({ files: TYPO });
  const { status, guid } = await app.deliver(pr.comment('alice', '/sluice help'));
  await app.process(github.createRepo().openPull({ files: TYPO }).comment('alice', '/sluice help'));
  expect(status).toBe(200);
  expect(app.output.stdout.includes(guid)).toBe(false);
  expect(pr.comments).toHaveLength(1);
});
