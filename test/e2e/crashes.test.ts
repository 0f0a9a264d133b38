import { describe, expect, it } from 'vitest';
import { agentIdOf, agentNode, gatedPipeline, TEN_CENT_REPLY } from '../support/pipelines.ts';
import { eventually } from '../support/processes.ts';
import { chain, MODEL, scriptedReviewer, TIDY, taskOf } from '../support/samples.ts';
import { AFTER_LEASE_MS, deferred, STATE_BRANCH, useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();

/**
 * Starts a job, and kills it at the first GitHub request that `isKillPoint` selects, before the job gets the response.
 */
async function killAt({ github, start }, event, isKillPoint) {
  const job = start(event);
  const removeInterceptor = github.intercept(async (exchange) => {
    if (job.child.killed || !isKillPoint(exchange)) return;
    job.child.kill('SIGKILL');
    await new Promise((resolve) => job.child.once('exit', resolve));
  });
  const { signal } = await job.done;
  removeInterceptor();
  expect(signal).toBe('SIGKILL');
}

function afterPush(ordinal) {
  let pushes = 0;
  return ({ kind, phase }) => kind === 'push' && phase === 'after' && ++pushes === ordinal;
}

const afterPost =
  (suffix) =>
  ({ method, path, phase }) =>
    method === 'POST' && phase === 'after' && path.endsWith(suffix);

describe('a job that is killed', () => {
  const review = { id: 'review', type: 'CodeReviewer', config: { model: MODEL } };
  const FINDING = {
    path: 'notes.txt',
    line: 1,
    end_line: 1,
    quote: 'teh notes',
    severity: 'high',
    category: 'bugs',
    message: 'The first word is misspelt.',
  };

  function createPaidScenario(setup) {
    const scenario = createScenario(setup);
    scenario.models.answer(scriptedReviewer({ findings: [FINDING] }));
    return { ...scenario, reviewCount: () => scenario.models.calls.filter((call) => taskOf(call) === 'review').length };
  }

  // The run pushes five times: the lease, the result of the paid node, the intent to push, the fix, and the final
  // state.
  it.each([
    ['taking its lease', afterPush(1)],
    ['saving the paid node', afterPush(2)],
    ['saving that it is about to push', afterPush(3)],
    ['pushing the fix', ({ phase, updates }) => phase === 'after' && updates?.[0].ref.includes('change-')],
    ['saving its final state', undefined],
  ])('just after %s is completed by the next event, and nothing is done twice', async (_, point) => {
    const scenario = createPaidScenario({ tidy: chain(review, TIDY.format, TIDY.test, TIDY.publish) });
    const { repo, pr, run, reports, fixPushes, checkStates, pendingChecks, readState, reviewCount } = scenario;
    const afterFinalSave = ({ kind, phase }) => kind === 'push' && phase === 'after' && !readState().runs[0].lease;
    await killAt(scenario, pr.event('opened'), point ?? afterFinalSave);
    expect((await run(pr.label('alice', 'bug'), { aheadMs: AFTER_LEASE_MS })).outputs.status).toBe('success');
    expect(reports()).toHaveLength(1);
    expect(pr.reviews).toHaveLength(1);
    expect(fixPushes()).toHaveLength(1);
    expect(reviewCount()).toBe(1);
    expect(repo.read(pr.branch, 'notes.txt')).toBe('the notes\n');
    expect(checkStates()).toEqual({ check: 'success', status: 'success' });
    expect(pendingChecks()).toEqual([]);
    expect(readState()).toMatchObject({ runs: [{ summary: { status: 'success' } }], summaries: [] });
  });

  it('while it publishes does not pay for its last node again', async () => {
    const scenario = createPaidScenario({ tidy: [review] });
    await killAt(scenario, scenario.pr.event('opened'), afterPost('/reviews'));
    const { result } = await scenario.open({ aheadMs: AFTER_LEASE_MS });
    expect(result.status).toBe('success');
    expect(scenario.reviewCount()).toBe(1);
    expect(scenario.pr.reviews).toHaveLength(1);
    expect(scenario.pendingChecks()).toEqual([]);
    expect(scenario.report()).not.toContain('crashed');
  });

  it('after saving a gate, and again after saving the approval, loses neither', async () => {
    const scenario = createScenario({ tidy: gatedPipeline() });
    const { repo, pr, run, reports, fixPushes } = scenario;
    await killAt(scenario, pr.event('opened'), afterPush(2));
    await scenario.sendCommand('status', { aheadMs: AFTER_LEASE_MS });
    expect(scenario.report()).toContain('/sluice approve');
    const approval = pr.comment('alice', '/sluice approve', { at: Date.now() + 1000 });
    // A second attempt of a job proves that the first has ended, so it does not have to wait for the lease to expire.
    const attempt = (number) => ({ env: { GITHUB_RUN_ID: '7', GITHUB_RUN_ATTEMPT: String(number) } });
    await killAt({ ...scenario, start: (event) => scenario.start(event, attempt(1)) }, approval, afterPush(1));
    expect(fixPushes()).toEqual([]);
    await run(approval, attempt(2));
    expect(repo.read(pr.branch, 'notes.txt')).toBe('the notes\n');
    expect(fixPushes()).toHaveLength(1);
    expect(reports()).toHaveLength(1);
    expect(scenario.replies()).toEqual([expect.stringContaining('| waiting |')]);
    expect(pr.labels).toEqual([]);
  });

  it('has its pending checks completed when a new commit supersedes the run', async () => {
    const { models, pr, start, run, checkStates, pendingChecks } = createScenario({ tidy: [agentNode('one')] });
    const old = pr.head();
    models.answer(() => deferred().promise);
    const job = start(pr.event('opened'));
    await eventually(() => models.calls.length > 0 && pendingChecks().length === 2);
    job.child.kill('SIGKILL');
    await job.done;
    models.answer(() => TEN_CENT_REPLY);
    await run(pr.push({ 'more.txt': 'more\n' }), { aheadMs: AFTER_LEASE_MS });
    expect(checkStates({ commit: old, node: 'one' })).toEqual({
      check: 'cancelled',
      status: 'error',
      node: 'cancelled',
    });
    expect(checkStates()).toEqual({ check: 'success', status: 'success' });
    expect(pendingChecks()).toEqual([]);
  });
});

it('completes the checks and saves the run on SIGTERM during a node, so that the run can resume at that node', async () => {
  const { models, pr, start, sendCommand, checkStates, pendingChecks } = createScenario({
    tidy: chain(agentNode('one'), agentNode('two')),
  });
  models.answer((call) => (agentIdOf(call) === 'one' ? TEN_CENT_REPLY : deferred().promise));
  const job = start(pr.event('opened'));
  await eventually(() => models.calls.length === 2);
  job.child.kill('SIGTERM');
  expect(await job.done).toMatchObject({ code: 0, outputs: { status: 'cancelled' } });
  expect(checkStates({ node: 'two' })).toEqual({ check: 'cancelled', status: 'error', node: 'cancelled' });
  expect(pendingChecks()).toEqual([]);

  models.answer(() => TEN_CENT_REPLY);
  await sendCommand('resume');
  expect(checkStates()).toEqual({ check: 'success', status: 'success' });
  expect(models.calls.map(agentIdOf)).toEqual(['one', 'two', 'two']);
});

it('keeps a stalled job from pushing after another has taken its run over', async () => {
  const { models, pr, start, open, fixPushes, checkStates } = createScenario({
    tidy: chain(agentNode('one'), TIDY.format, TIDY.test, TIDY.publish),
  });
  const stall = deferred();
  models.answer(() => (models.calls.length === 1 ? stall.promise : TEN_CENT_REPLY));
  const stalled = start(pr.event('opened'));
  await eventually(() => models.calls.length === 1);
  stalled.child.kill('SIGSTOP');
  await open({ aheadMs: AFTER_LEASE_MS });
  stall.resolve(TEN_CENT_REPLY);
  stalled.child.kill('SIGCONT');
  expect((await stalled.done).stdout).toContain('Another job has taken this run over');
  expect(fixPushes()).toHaveLength(1);
  expect(checkStates()).toEqual({ check: 'success', status: 'success' });
});

it('does nothing twice when the response to every push is lost', async () => {
  const { github, repo, open, fixPushes, readState } = createScenario({
    tidy: chain(TIDY.format, TIDY.test, TIDY.publish),
  });
  const removeFault = github.fail({ path: /git-receive-pack$/, when: (body) => body, afterEffect: true, times: 99 });
  expect(await open()).toMatchObject({ code: 0, outputs: { status: 'success' } });
  removeFault();
  expect(fixPushes()).toHaveLength(1);
  expect(repo.git('rev-list', '--count', STATE_BRANCH)).toBe('3');
  expect(readState('ledger.json').outcomes).toMatchObject([{ status: 'success', runs: 1 }]);
});

it('fetches again for a node that is retried, after the first fetch failed', async () => {
  const retry = { max_attempts: 2, base_delay_seconds: 0 };
  const { github, open, sendCommand, fixPushes } = createScenario({
    tidy: gatedPipeline().map((node) => ({ ...node, retry })),
  });
  await open();
  // After the decision is saved, the next fetch is for the code. That fetch is tried three times.
  const removeInterceptor = github.intercept(({ kind, phase }) => {
    if (kind !== 'push' || phase !== 'after') return;
    removeInterceptor();
    github.fail({ method: 'GET', path: /info\/refs$/, times: 3 });
  });
  const { result } = await sendCommand('approve');
  expect(result.nodes.find(({ id }) => id === 'approval')).toMatchObject({ status: 'success', attempts: 2 });
  expect(fixPushes()).toHaveLength(1);
});

it("checks a new commit even if the previous job's clock was ahead", async () => {
  const { pr, open, run, checkStates } = createScenario({ tidy: [TIDY.test] });
  await open({ aheadMs: AFTER_LEASE_MS });
  await run(pr.push({ 'notes.txt': 'more notes\n' }));
  expect(checkStates()).toEqual({ check: 'success', status: 'success' });
});

it('starts no second run on a commit that was superseded while a repeated job was reading the pull request', async () => {
  const { github, repo, pr, open, start, sendCommand, checkStates } = createScenario({ tidy: gatedPipeline() });
  await open();
  const old = pr.head();
  const pullRead = deferred();
  const superseded = deferred();
  const removeInterceptor = github.intercept(async ({ phase, path }) => {
    if (phase !== 'after' || !path.endsWith(`/pulls/${pr.number}`)) return;
    removeInterceptor();
    pullRead.resolve();
    await superseded.promise;
  });
  const repeated = start(pr.event('opened'));
  await pullRead.promise;
  pr.push({ 'more.txt': 'more\n' });
  await sendCommand('status');
  superseded.resolve();
  await repeated.done;
  const runIdsOn = (commit) =>
    new Set(repo.checks.filter(({ head_sha }) => head_sha === commit).map((check) => check.external_id.split('/')[3]));
  expect(runIdsOn(old).size).toBe(1);
  expect(runIdsOn(pr.head()).size).toBe(1);
  expect(checkStates()).toEqual({ check: 'success', status: 'success' });
});
