// A command that grants privileges applies to the commit that the maintainer saw.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { appEnv, startApp } from '../support/app.ts';
import { startGitHub } from '../support/github/server.ts';
import { agentNode, commandNode, signOffGate, TEN_CENT_REPLY } from '../support/pipelines.ts';
import { sluiceFiles } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();

/** GitHub's times have whole seconds. */
const nextSecond = () => sleep(1010 - (Date.now() % 1000));

describe('/sluice run on a fork', () => {
  it('is refused after a push, and a later comment does not cancel it', async () => {
    const { models, pr, run, replies, checkStates } = createScenario({ check: [agentNode('look')] }, { fork: true });
    models.answer(() => TEN_CENT_REPLY);
    const early = pr.comment('alice', '/sluice run');
    await nextSecond();
    pr.push({ 'steal.js': 'steal();\n' });
    const inTime = pr.comment('alice', '/sluice run');
    await nextSecond();
    pr.comment('stranger', 'Thank you!');

    await run(early);
    expect(replies()).toEqual([expect.stringContaining(`--commit ${pr.head()}`)]);
    expect([models.calls.length, checkStates().status]).toEqual([0, undefined]);
    await run(inTime);
    expect([models.calls.length, checkStates().status]).toEqual([1, 'success']);
  });

  it("is refused after a push if the branch's activity cannot be read, unless it names the commit", async () => {
    const { github, pr, run, replies, checkStates } = createScenario({ check: [commandNode('test')] }, { fork: true });
    const stop = github.fail({ path: /\/activity$/, status: 404, times: 10 });
    const at = Date.now() - 60_000;
    const [plain, skip] = ['run', 'skip'].map((words) => pr.comment('alice', `/sluice ${words}`, { at }));
    pr.push({ 'steal.js': 'steal();\n' });
    await run(plain);
    await run(skip);
    expect([replies().length, checkStates().status]).toEqual([2, undefined]);
    await run(pr.comment('alice', `/sluice run --commit ${pr.head()}`, { at }));
    expect(checkStates().status).toBe('success');
    stop();
  });
});

it('approves no later commit through workflow_dispatch, with or without actions: read', async () => {
  const { github, repo, pr, run, open, checkStates, report } = createScenario({ check: [signOffGate()] });
  repo.private = true;
  const requestedAt = Date.now() - 60_000;
  await open();
  const write = { checks: 'write', contents: 'write', issues: 'write', pull_requests: 'write', statuses: 'write' };
  const dispatch = (command, permissions) =>
    run(repo.dispatch('alice'), {
      inputs: { 'pr-number': pr.number, command },
      token: github.tokens.actions({ permissions }),
      requestedAt,
    });
  expect((await dispatch('approve', write)).stdout).toContain('actions: read');
  expect((await dispatch('approve', { ...write, actions: 'read' })).stdout).toContain('before this gate opened');
  expect(checkStates().status).toBe('pending');
  await dispatch(/approve [0-9a-f]{6,}/.exec(report())[0], write);
  expect(checkStates().status).toBe('success');
});

it("calls no model for a dependency bot's branch until a maintainer asks", async () => {
  const setup = { check: [agentNode('look')] };
  const { models, open, sendCommand, report } = createScenario(setup, {
    author: 'ci-user',
    branch: 'renovate/left-pad-2.x',
  });
  models.answer(() => TEN_CENT_REPLY);
  await open();
  expect(models.calls).toHaveLength(0);
  expect(report()).toContain('only when a maintainer comments');
  expect(report()).not.toContain('configured');
  await sendCommand('run');
  expect(models.calls).toHaveLength(1);
});

describe("a new contributor's install scripts in the App", () => {
  async function openFork(test) {
    const github = await startGitHub();
    const app = await startApp(github, appEnv(github));
    onTestFinished(async () => {
      await app.stop();
      await github.close();
    });
    const manifest = { name: 'shop', scripts: { postinstall: 'touch generated', test } };
    const files = {
      ...sluiceFiles({ check: [{ id: 'test', type: 'TestRunner' }] }),
      'package.json': JSON.stringify(manifest),
      'package-lock.json': JSON.stringify({ name: 'shop', lockfileVersion: 3, packages: { '': { name: 'shop' } } }),
    };
    const repo = github.createRepo({ files });
    return { app, repo, pr: repo.openPull({ fork: true, files: { 'cart.js': 'export {};\n' } }) };
  }

  it('do not run unasked', async () => {
    const { app, repo, pr } = await openFork('test ! -e generated');
    await app.process(pr.event('opened'));
    expect(repo.status('sluice/check').state).toBe('success');
    expect(pr.comments[0].body).toContain('Install scripts were turned off');
  });

  it('keep the status pending until a maintainer asks, if the tests need them', async () => {
    const { app, repo, pr } = await openFork('test -e generated');
    await app.process(pr.event('opened'));
    expect(repo.status('sluice/check').state).toBe('pending');
    expect(pr.comments[0].body).toContain('do not pass without install scripts');
    await app.process(pr.comment('alice', '/sluice run'));
    expect(repo.status('sluice/check').state).toBe('success');
  });
});
