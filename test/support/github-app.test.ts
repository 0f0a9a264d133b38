import { once } from 'node:events';
import { createServer } from 'node:http';
import { createNodeMiddleware, createProbot, ProbotOctokit } from 'probot';
import { afterAll, expect, test } from 'vitest';
import { startGitHub } from './github/server.ts';

const github = await startGitHub();
const Octokit = ProbotOctokit.defaults({ throttle: { enabled: false } });
const probot = createProbot({ env: { ...github.app.env, LOG_LEVEL: 'fatal' }, overrides: { Octokit } });

function checkEveryPull(app) {
  app.on('pull_request.opened', async (context) => {
    const actions = [{ label: 'Approve', description: 'Push the fix', identifier: 'approve' }];
    const check = { name: 'gate', head_sha: context.payload.pull_request.head.sha, conclusion: 'action_required' };
    await context.octokit.rest.checks.create(context.repo({ ...check, actions }));
    const { viewer } = await context.octokit.graphql('{ viewer { login } }');
    await context.octokit.rest.issues.createComment(context.issue({ body: viewer.login }));
  });
}

const server = createServer(await createNodeMiddleware(checkEveryPull, { probot }));
await once(server.listen(0, '127.0.0.1'), 'listening');
const url = `http://127.0.0.1:${server.address().port}/api/github/webhooks`;
afterAll(() => Promise.all([github.close(), once(server.close(), 'close')]));

test('Probot answers a signed delivery, and can request the redelivery of a failed delivery', async () => {
  const repo = github.createRepo();
  const pr = repo.openPull({ files: { a: 'a' }, fork: true });
  expect((await github.deliver(url, pr.event('opened'), { secret: 'wrong', id: 'first' })).status).toBe(400);

  const { apps } = (await probot.auth()).rest;
  const [failed] = (await apps.listWebhookDeliveries()).data;
  await apps.redeliverWebhookDelivery({ delivery_id: failed.id });
  await expect.poll(() => github.deliveries[1], { timeout: 15_000 }).toMatchObject({ guid: 'first', status: 200 });
  expect(pr.comments).toMatchObject([{ author: 'sluice[bot]', body: 'sluice[bot]' }]);
  expect(repo.pressButton('alice', repo.check('gate'), 'approve').payload.check_run.pull_requests).toEqual([]);
  expect(repo.rerunSuite('alice', pr.head()).payload.check_suite.head_branch).toBeNull();
});

test('an installation token is limited to its scope, and expires', async () => {
  const [repo, other] = [github.createRepo(), github.createRepo()];
  const { apps } = (await probot.auth()).rest;
  const request = { installation_id: repo.installation.id, repositories: [repo.name] };
  const tooMuch = apps.createInstallationAccessToken({ ...request, permissions: { workflows: 'write' } });
  await expect(tooMuch).rejects.toMatchObject({ status: 422 });

  const { data } = await apps.createInstallationAccessToken({ ...request, permissions: { contents: 'read' } });
  const headers = { authorization: `token ${data.token}` };
  const get = async (path) => (await fetch(`${github.apiUrl}/repos/${path}`, { headers })).status;
  expect(await get(`${repo.fullName}/contents/README.md`)).toBe(200);
  expect(await get(`${repo.fullName}/pulls`)).toBe(403);
  expect(await get(other.fullName)).toBe(404);
  expect(await get(`${repo.fullName}/installation`)).toBe(401);
  github.tokens.expire();
  expect(await get(repo.fullName)).toBe(401);
});
