import { expect, it } from 'vitest';
import { agentNode, commandNode, gatedPipeline, TEN_CENT_REPLY } from '../support/pipelines.ts';
import { eventually } from '../support/processes.ts';
import { deferred, STATE_BRANCH, useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();

const PULL_READ_FAILURE = { method: 'GET', path: /\/pulls\/\d+$/, status: 422 };

it("fails the commit status when a job cannot continue, and when a merge group's configuration cannot be read", async () => {
  const { github, repo, pr, run, open, checkStates, report, pendingChecks } = createScenario({
    tidy: [commandNode('wait', 'sleep 4'), ...gatedPipeline()],
  });
  // After the first status is posted, a newer release writes the state, so this job cannot save its gate.
  const removeInterceptor = github.intercept(({ phase, path }) => {
    if (phase !== 'after' || !path.includes('/statuses/')) return;
    removeInterceptor();
    repo.commit(STATE_BRANCH, { 'ledger.json': '{ "format": 99 }' });
  });
  expect((await open()).code).toBe(1);
  expect(checkStates()).toEqual({ check: 'failure', status: 'failure' });
  expect(pendingChecks()).toEqual([]);
  expect(report()).toContain('upgrade Sluice');

  repo.commit('main', { '.github/sluice.yml': { content: 'elsewhere.yml', mode: '120000' } });
  const event = pr.enqueue();
  expect((await run(event)).code).toBe(1);
  expect(repo.status('sluice/pr-review', event.payload.merge_group.head_sha).state).toBe('failure');
});

it('does not overwrite a verdict that another job publishes in the meantime', async () => {
  const { github, models, repo, pr, start, sendCommand, checkStates, replies } = createScenario({
    tidy: [agentNode('one')],
  });
  const reply = deferred();
  models.answer(() => reply.promise);
  const leaseOwner = start(pr.event('opened'));
  await eventually(() => models.calls.length === 1 && repo.status('sluice/tidy'));
  github.fail(PULL_READ_FAILURE);
  const removeInterceptor = github.intercept(async ({ phase, path }) => {
    if (phase !== 'after' || !path.endsWith('/status') || replies().length === 0) return;
    removeInterceptor();
    reply.resolve(TEN_CENT_REPLY);
    await leaseOwner.done;
  });
  expect((await sendCommand('status')).code).toBe(1);
  expect((await leaseOwner.done).code).toBe(0);
  expect(checkStates()).toEqual({ check: 'success', status: 'success' });
});

it('fails the pipelines that have not yet run on a fix when the job breaks after pushing it', async () => {
  const { github, repo, pr, open, sendCommand, checkStates } = createScenario({
    check: [commandNode('a')],
    tidy: gatedPipeline(),
  });
  await open();
  const head = pr.head();
  github.fail({ ...PULL_READ_FAILURE, when: () => pr.head() !== head && repo.status('sluice/tidy', pr.head()) });
  expect((await sendCommand('approve')).code).toBe(1);
  expect(checkStates({ pipeline: 'tidy' })).toEqual({ check: 'success', status: 'success' });
  expect(checkStates({ pipeline: 'check' })).toEqual({ check: 'failure', status: 'failure' });
});
