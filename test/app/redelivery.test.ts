import { expect, it, onTestFinished } from 'vitest';
import { createAppIdentity } from '../../src/app/identity.ts';
import { runRedeliveryLoop } from '../../src/app/redelivery.ts';
import { readAppSettings } from '../../src/app/settings.ts';
import { startGitHub } from '../support/github/server.ts';
import { eventually } from '../support/processes.ts';
import { freePort } from '../support/redis.ts';

/** Starts the loop, and returns the list of what it logs. */
function startLoop(github) {
  const logged = [];
  const draining = new AbortController();
  onTestFinished(() => draining.abort());
  const service = {
    draining: draining.signal,
    identity: createAppIdentity(readAppSettings(github.app.env, 'server').credentials),
    queue: { async checkReady() {} },
    log: { warn: (fields) => logged.push(['refused', fields]), info: (fields) => logged.push(['asked', fields]) },
    redactedMessage: String,
  };
  void runRedeliveryLoop(service, { afterMs: 0 });
  return logged;
}

it('continues with the next delivery when GitHub refuses to repeat a delivery', async () => {
  const github = await startGitHub();
  onTestFinished(() => github.close());
  const issue = github.createRepo().openIssue();
  const closedPort = `http://127.0.0.1:${await freePort()}`;
  const first = await github.deliver(closedPort, issue.comment('alice', '/sluice help'));
  const second = await github.deliver(closedPort, issue.comment('alice', '/sluice list'));
  github.fail({ method: 'POST', path: /attempts$/, status: 422 });

  const logged = startLoop(github);
  await eventually(() => logged.length === 2, 30_000);
  expect(logged).toEqual([
    ['refused', { delivery: first.guid }],
    ['asked', { delivery: second.guid }],
  ]);
});

it('finds a failed delivery on a later page of the list', async () => {
  const github = await startGitHub();
  onTestFinished(() => github.close());
  const event = github.createRepo().openIssue().comment('alice', '/sluice help');
  const failed = await github.deliver(`http://127.0.0.1:${await freePort()}`, event);
  for (let index = 0; index < 250; index++) {
    github.deliveries.push({ ...failed, id: github.nextId(), guid: `accepted-${index}`, status: 202 });
  }

  const logged = startLoop(github);
  await eventually(() => logged.length === 1, 30_000);
  expect(logged).toEqual([['asked', { delivery: failed.guid }]]);
});
