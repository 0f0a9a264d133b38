// The commit status is true for the commit, and it always arrives.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { delayPullAnswers } from '../support/github/rest/pulls.ts';
import { commandNode, gatedPipeline, signOffGate } from '../support/pipelines.ts';
import { eventually } from '../support/processes.ts';
import { deferred, useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();

const BROKEN = { 'broken.txt': 'yes\n' };
const onMain = (trigger = {}, nodes = [commandNode('test', 'test ! -e broken.txt')]) => ({
  config: { triggers: [{ pipeline: 'check', branches: ['main'], ...trigger }] },
  check: nodes,
});

describe('several pull requests on one commit', () => {
  it('keeps a failure when another is a draft or is skipped, and lets a maintainer skip it', async () => {
    const { repo, pr, run, open, checkStates } = createScenario(onMain(), { files: BROKEN });
    repo.commit('other', { 'other.txt': 'other\n' });
    await open();
    const second = repo.openPull({ branch: pr.branch, base: 'other', draft: true });
    await run(second.event('opened'));
    await run(second.markReady());
    expect(checkStates()).toEqual({ check: 'failure', status: 'failure' });

    await run(second.comment('alice', '/sluice skip known problem'));
    expect(repo.status('sluice/check')).toMatchObject({
      state: 'success',
      description: 'Skipped. alice used /sluice skip.',
    });
  });

  it('keeps a failure when another passes against another base, until the first is closed', async () => {
    const check = [{ id: 'test', type: 'TestRunner', config: { test_command: 'node --test' } }];
    const failing = { 'a.test.js': "require('node:test')('adds', () => { throw new Error('no'); });\n" };
    const passing = { 'a.test.js': "require('node:test')('adds', () => {});\n" };
    const { repo, pr, run, open } = createScenario({ check }, { base: passing, files: failing });
    repo.commit('other', { 'other.txt': 'other\n' }, { from: pr.head() });
    pr.push({ 'notes.txt': 'notes\n' });
    await open();
    const second = repo.openPull({ branch: pr.branch, base: 'other' });
    expect((await run(second.event('opened'))).code).toBe(0);
    expect(repo.status('sluice/check').description).toMatch(/^In #1, on the same commit: Failed/);
    expect(repo.statuses.map(({ state }) => state)).not.toContain('success');

    pr.close();
    await run(second.comment('alice', '/sluice run'));
    expect(repo.status('sluice/check').state).toBe('success');
  });
});

it('keeps the verdict when another pull request on the commit is closed while its fix waits', async () => {
  const { repo, pr, run, open } = createScenario({ tidy: gatedPipeline() });
  repo.commit('other', { 'other.txt': 'other\n' });
  const second = repo.openPull({ branch: pr.branch, base: 'other' });
  await Promise.all([open(), run(second.event('opened'))]);
  expect(repo.status('sluice/tidy').state).toBe('success');
  await run(second.close());
  expect(repo.status('sluice/tidy').state).toBe('success');
});

describe('closing a pull request', () => {
  it('leaves nothing red if it is merged while a fix waits', async () => {
    const { repo, pr, run, open, report } = createScenario({ tidy: gatedPipeline() });
    await open();
    expect((await run(pr.merge())).code).toBe(0);
    expect(repo.status('sluice/tidy', pr.head()).state).toBe('success');
    expect(new Set(repo.checks.map(({ conclusion }) => conclusion))).toEqual(new Set(['success', 'neutral']));
    expect(report()).not.toMatch(/sluice (approve|resume)/);
  });

  it('keeps a failure, and does not pass a commit whose required approval is missing', async () => {
    const failing = createScenario({
      tidy: { on_failure: 'continue', nodes: [...gatedPipeline(), commandNode('look', 'false')] },
    });
    const unapproved = createScenario({ tidy: [...gatedPipeline(), signOffGate()] });
    for (const { pr, open, run } of [failing, unapproved]) {
      await open();
      expect((await run(pr.close())).code).toBe(0);
    }
    expect([failing.checkStates().status, unapproved.checkStates().status]).toEqual(['failure', 'error']);
  });
});

describe('a skip', () => {
  it('ends when the base changes, passes no ignored title, and never replaces the verdict', async () => {
    const { repo, pr, run, checkStates } = createScenario(onMain({ title_ignore: ['WIP*'] }), { files: BROKEN });
    repo.commit('stack', { 'other.txt': 'other\n' });
    await run(pr.changeBase('stack'));
    expect(checkStates().status).toBe('success');
    pr.edit('alice', { title: 'WIP: a change' });
    await run(pr.changeBase('main'));
    expect(checkStates().status).toBe('pending');
    expect((await run(pr.edit('alice', { title: 'A change' }))).code).toBe(1);
    await run(pr.changeBase('stack'));
    expect(checkStates()).toEqual({ check: 'failure', status: 'failure' });
  });

  it('passes the commits of an ignored author', async () => {
    const { repo, open } = createScenario(onMain({ authors_ignore: ['renovate[bot]'] }), { author: 'renovate[bot]' });
    await open();
    expect(repo.status('sluice/check')).toMatchObject({
      state: 'success',
      description: expect.stringContaining('renovate'),
    });
  });

  it('by label applies to one commit, and its removal brings the failure back', async () => {
    const { repo, pr, run, open, checkStates, replies } = createScenario(onMain(), { files: BROKEN });
    await open();
    await run(pr.label('alice', 'sluice:skip'));
    expect(checkStates().status).toBe('success');
    pr.convertToDraft();
    await run(pr.unlabel('alice', 'sluice:skip'));
    expect(checkStates().status).toBe('failure');

    pr.markReady();
    const labeled = pr.label('alice', 'sluice:skip');
    pr.push({ 'more.txt': 'more\n' });
    await run(labeled);
    expect(repo.status('sluice/check', pr.head()).state).toBe('failure');
    expect(replies()).toEqual([expect.stringContaining('the label was added for commit')]);
    expect(pr.labels).toEqual([]);
  });
});

it('leaves nothing red while a fix waits, and after a label is added', async () => {
  const { repo, pr, run, open } = createScenario({ tidy: gatedPipeline() });
  expect([(await open()).code, (await run(pr.label('alice', 'bug'))).code]).toEqual([0, 0]);
  expect(repo.checks.map(({ conclusion }) => conclusion).sort()).toEqual(['neutral', 'success', 'success', 'success']);
  expect(repo.status('sluice/tidy').state).toBe('success');
});

describe("when GitHub's answers lag", () => {
  it('checks the pushed commit although the API shows the old head', async () => {
    const { pr, run, checkStates } = createScenario(onMain());
    delayPullAnswers(pr, 1000);
    await run(pr.push(BROKEN));
    expect(checkStates().status).toBe('failure');
  });

  it('waits until the API shows that the draft is ready, and git has the commit', async () => {
    const { github, repo, pr, run, checkStates } = createScenario(onMain(), { draft: true });
    delayPullAnswers(pr, 1);
    repo.git('update-ref', '-d', 'refs/pull/1/head');
    const job = run(pr.markReady());
    const reads = () => github.requests.filter(({ path }) => path.endsWith(`${repo.name}/pulls/1`));
    await eventually(() => reads().length >= 2);
    await sleep(1500);
    repo.git('update-ref', 'refs/pull/1/head', pr.head());
    await job;
    expect(checkStates().status).toBe('success');
  });
});

describe('when the job is cancelled', () => {
  /** Cancels the job, and kills it once the status has arrived. Meanwhile, GitHub answers no `isStalled` request. */
  async function cancel({ github, repo }, job, isStalled) {
    const released = deferred();
    const stop = github.intercept((request) => (isStalled(request) ? released.promise : undefined));
    job.child.kill('SIGINT');
    await eventually(() => repo.status('sluice/check')?.state === 'error').finally(() => job.child.kill('SIGKILL'));
    stop();
    released.resolve();
    await job.done;
  }

  it('posts the status before it saves the run or edits the comment', async () => {
    const scenario = createScenario(onMain({}, [commandNode('test', 'sleep 60')]));
    const job = scenario.start(scenario.pr.event('opened'));
    await eventually(() => scenario.checkStates().status === 'pending');
    await cancel(scenario, job, ({ path }) => !path.includes('/status'));
    expect(scenario.repo.status('sluice/check').description).toBe('The job was cancelled');
  });

  it('posts a status although the run has not started', async () => {
    const scenario = createScenario(onMain());
    const [saving, released] = [deferred(), deferred()];
    const stop = scenario.github.intercept(({ kind }) => {
      if (kind !== 'push') return undefined;
      saving.resolve();
      return released.promise;
    });
    const job = scenario.start(scenario.pr.event('opened'));
    await saving.promise;
    await cancel(scenario, job, () => false);
    stop();
    released.resolve();
    expect(scenario.repo.status('sluice/check').description).toBe('The job was cancelled before the run started');
  });
});
