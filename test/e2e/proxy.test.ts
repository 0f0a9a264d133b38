import { expect, it, onTestFinished } from 'vitest';
import { runAction } from '../support/action.ts';
import { appEnv, startApp } from '../support/app.ts';
import { checkPipeline, commandNode, REVIEW } from '../support/pipelines.ts';
import { startProxy } from '../support/proxy.ts';
import { freePort } from '../support/redis.ts';
import { scriptedReviewer } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();
const PASSWORD = 'made-up-Proxy-7';

/** `countRequests` returns how many requests reached the local GitHub, and how many of them the proxy forwarded. */
async function proxyTo(github, ...others) {
  const proxy = await startProxy([github.url, ...others], { login: `me:${PASSWORD}` });
  onTestFinished(proxy.close);
  const earlier = github.requests.length + github.gitRequests.length;
  const countRequests = () => ({
    received: github.requests.length + github.gitRequests.length - earlier,
    forwarded: proxy.requests.filter((line) => line.includes(new URL(github.url).host) && !/_services/.test(line))
      .length,
  });
  return { ...proxy, countRequests };
}

it("sends the Action's git, API and model requests through the proxy, except for hosts in NO_PROXY", async () => {
  const { github, models, open, sendCommand, checkStates } = createScenario(checkPipeline([REVIEW]));
  models.answer(scriptedReviewer());
  const proxy = await proxyTo(github, models.url);
  const env = { ...models.env, HTTP_PROXY: proxy.url };
  const { stdout, stderr } = await open({ ...withModel, env: { ...env, RUNNER_DEBUG: '1' } });

  expect(checkStates().status).toBe('success');
  const { received, forwarded } = proxy.countRequests();
  expect(forwarded).toBe(received);
  expect(models.calls.length).toBeGreaterThan(0);
  expect(proxy.requests).toHaveLength(received + models.calls.length);
  expect(stdout + stderr).not.toContain(PASSWORD);

  expect((await sendCommand('status', { env: { ...env, no_proxy: 'other.test,127.0.0.1' } })).code).toBe(0);
  expect(proxy.countRequests().forwarded).toBe(forwarded);
});

it('names the proxy, but not its password, when the proxy cannot be reached', async () => {
  const { open } = createScenario(checkPipeline([commandNode('look')]));
  const host = `127.0.0.1:${await freePort()}`;
  const { code, stdout } = await open({ env: { http_proxy: `http://me:${PASSWORD}@${host}` } });
  expect(code).toBe(1);
  expect(stdout).toContain(`through the proxy ${host}`);
  expect(stdout).not.toContain(PASSWORD);
});

it("sends the App's requests and the exchange of an OIDC token through the proxy", async () => {
  const workflow = { '.github/workflows/sluice.yml': 'on: pull_request\n' };
  const { github, repo, pr, checkStates } = createScenario(checkPipeline([commandNode('look')]), { base: workflow });
  const appUrl = `http://127.0.0.1:${await freePort()}`;
  const proxy = await proxyTo(github, appUrl);
  const settings = { PORT: new URL(appUrl).port, SLUICE_APP_URL: appUrl, HTTP_PROXY: proxy.url };
  const app = await startApp(github, appEnv(github, settings));
  onTestFinished(() => app.stop());
  await app.process(pr.event('opened'));
  const env = { ...github.oidc.env(repo), HTTP_PROXY: proxy.url };
  await runAction(github, repo, pr.comment('alice', '/sluice status'), { inputs: { 'app-url': appUrl }, env });

  expect(checkStates().status).toBe('success');
  expect(pr.comments.at(-1).author).toBe('sluice[bot]');
  const { received, forwarded } = proxy.countRequests();
  expect(forwarded).toBe(received);
  expect(proxy.requests.filter((line) => /_services/.test(line))).toHaveLength(2);
  expect(proxy.requests.filter((line) => line.includes(new URL(appUrl).host))).toHaveLength(1);
});
