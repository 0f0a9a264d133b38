import { expect, it, onTestFinished } from 'vitest';
import { createAppIdentity } from '../../src/app/identity.ts';
import { startRedeliveryLoop } from '../../src/app/redelivery.ts';
import { readAppSettings } from '../../src/app/settings.ts';
import { startGitHub } from '../support/github/server.ts';
import { eventually } from '../support/processes.ts';
import { freePort } from '../support/redis.ts';

it('continues with the next delivery when GitHub refuses to repeat a delivery', async () => {
  const github = await startGitHub();
  onTestFinished(() => github.close());
  const issue = github.createRepo().openIssue();
  const closedPort = `http://127.0.0.1:${await freePort()}`;
  const first = await github.deliver(closedPort, issue.comment('alice', '/sluice help'));
  const second = await github.deliver(closedPort, issue.comment('alice', '/sluice list'));
  github.fail({ method: 'POST', path: /attempts$/, status: 422 });

  const logged = [];
  const service = {
    identity: createAppIdentity(readAppSettings(github.app.env, 'server').credentials),
    queue: { async checkReady() {} },
    log: { warn: (fields) => logged.push(['refused', fields]), info: (fields) => logged.push(['asked', fields]) },
    redactedMessage: String,
  };
  onTestFinished(startRedeliveryLoop(service, { afterMs: 0 }));
  await eventually(() => logged.length === 2, 30_000);
  expect(logged).toEqual([
    ['refused', { delivery: first.guid }],
    ['asked', { delivery: second.guid }],
  ]);
});
