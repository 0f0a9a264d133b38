import { expect, it } from 'vitest';
import { agentIdOf, agentNode, commandNode, gatedPipeline, TEN_CENT_REPLY } from '../support/pipelines.ts';
import { eventually } from '../support/processes.ts';
import { chain, TIDY } from '../support/samples.ts';
import { deferred, useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();

it('pushes at most four times for a short run, and never runs twice for one commit', async () => {
  const { repo, pr, run, checkStates, fixPushes, readState } = createScenario({
    tidy: chain(TIDY.format, TIDY.test, TIDY.publish),
  });
  const head = pr.head();
  const jobs = await Promise.all([pr.event('opened'), pr.label('alice', 'bug')].map((event) => run(event)));
  await run(pr.event('synchronize'));
  expect(jobs.map(({ code }) => code)).toEqual([0, 0]);
  // The fix, and the state: at the start, before the fix, and at the end.
  expect(repo.pushes).toHaveLength(4);
  expect(fixPushes()).toHaveLength(1);
  expect(checkStates({ commit: head })).toEqual({ check: 'success', status: 'success' });
  expect(checkStates()).toEqual({ check: 'success', status: 'success' });
  expect(readState()).toMatchObject({ runs: [{ summary: { head } }], summaries: [] });
});

it('stops a run that another job is executing, and keeps the finished nodes', async () => {
  const { models, pr, start, sendCommand, checkStates, pendingChecks } = createScenario({
    tidy: chain(agentNode('one'), agentNode('two')),
  });
  models.answer((call) => (agentIdOf(call) === 'one' ? TEN_CENT_REPLY : deferred().promise));
  const job = start(pr.event('opened'));
  await eventually(() => models.calls.length === 2);
  expect((await sendCommand('stop')).code).toBe(0);
  const { code, result } = await job.done;
  expect(code).toBe(0);
  expect(result.nodes.map(({ status }) => status)).toEqual(['success', 'cancelled']);
  expect(checkStates({ node: 'one' })).toEqual({ check: 'cancelled', status: 'error', node: 'success' });
  expect(pendingChecks()).toEqual([]);
});

it('pauses a run in another job once its running nodes finish, and resumes it', async () => {
  const { models, pr, start, sendCommand, checkStates, readState } = createScenario({
    tidy: chain(agentNode('one'), agentNode('two'), agentNode('three')),
  });
  const firstReply = deferred();
  models.answer(() => firstReply.promise);
  const job = start(pr.event('opened'));
  await eventually(() => models.calls.length === 1);
  const pausing = sendCommand('pause');
  await eventually(() => readState().handled.length === 1);
  // The second node may start before the job sees the pause, so its model call waits until the pause is recorded.
  const pauseRecorded = eventually(() => readState().runs[0].events.some(({ type }) => type === 'run_paused'));
  models.answer(() => pauseRecorded.then(() => TEN_CENT_REPLY));
  firstReply.resolve(TEN_CENT_REPLY);
  await Promise.all([pausing, pauseRecorded]);
  expect(await job.done).toMatchObject({ code: 0, outputs: { status: 'paused' } });
  expect(checkStates()).toEqual({ check: 'action_required', status: 'pending' });
  expect(models.calls.map(agentIdOf)).not.toContain('three');
  expect((await sendCommand('resume')).outputs.status).toBe('success');
  expect(models.calls.map(agentIdOf)).toEqual(['one', 'two', 'three']);
});

it('retries only the failed node, and replies to status, list, help and mistyped commands', async () => {
  const { models, pr, run, open, sendCommand, replies, checkStates } = createScenario({
    tidy: chain(agentNode('one'), agentNode('two')),
  });
  models.answer((call) => (agentIdOf(call) === 'one' ? TEN_CENT_REPLY : { status: 400, error: 'No.' }));
  expect((await open()).code).toBe(1);
  expect(checkStates()).toEqual({ check: 'failure', status: 'error' });
  await run(pr.comment('alice', '/sluice aprove\n/sluice retry tow\n/sluice help'));
  models.answer(() => TEN_CENT_REPLY);
  expect((await sendCommand('retry\n/sluice status\n/sluice list')).code).toBe(0);
  expect(checkStates()).toEqual({ check: 'success', status: 'success' });
  expect(models.calls.map(agentIdOf)).toEqual(['one', 'two', 'two']);
  expect(replies()).toEqual([
    expect.stringContaining('/sluice approve'),
    expect.stringContaining('Did you mean "two"?'),
    expect.stringContaining('/sluice approve budget'),
    expect.stringMatching(/`tidy` \| \w{7} \| success/),
    expect.stringMatching(/`tidy`.*\| 1 success \|/),
  ]);
});

it('accepts `sluice:skip` only from a maintainer, and supports `sluice:run:PIPELINE` and the `command` input', async () => {
  const { repo, pr, run, open, checkStates, fixPushes } = createScenario({
    config: { triggers: [{ pipeline: 'tidy' }, { pipeline: 'docs', paths: ['docs/**'] }] },
    tidy: gatedPipeline(),
    docs: [commandNode('spell')],
  });
  await open();
  expect(checkStates({ pipeline: 'docs' })).toEqual({ check: 'skipped', status: 'success' });
  await run(pr.label('mallory', 'sluice:skip'));
  expect(checkStates()).toEqual({ check: 'success', status: 'success' });
  expect(pr.labels).toEqual(['sluice:awaiting-approval']);
  expect((await run(pr.label('alice', 'sluice:skip'))).code).toBe(0);
  expect(checkStates({ node: 'approval' })).toEqual({ check: 'skipped', status: 'success', node: 'cancelled' });
  expect(pr.labels).toEqual(['sluice:skip']);
  expect(repo.status('sluice/tidy').description).toContain('alice added the label');

  await run(pr.unlabel('alice', 'sluice:skip'));
  await run(pr.label('alice', 'sluice:run:docs'));
  expect(checkStates({ pipeline: 'docs' })).toEqual({ check: 'success', status: 'success' });
  expect(pr.labels).toEqual(['sluice:awaiting-approval']);
  const dispatch = (command) => run(repo.dispatch('alice'), { inputs: { 'pr-number': pr.number, command } });
  expect((await dispatch('approve --gate nowhere')).code).toBe(1);
  expect((await dispatch('/sluice approve')).code).toBe(0);
  expect(fixPushes()).toHaveLength(1);
});

it('fails the commit with the errors of an invalid configuration', async () => {
  const { open, report, checkStates } = createScenario({ tidy: [{ id: 'look', type: 'Comand' }] });
  expect((await open()).code).toBe(1);
  expect(checkStates()).toEqual({ check: 'failure', status: 'failure' });
  expect(report()).toContain('Comand');
});

it('stops a run whose job was still waiting for a runner, but not a run that is requested later', async () => {
  const { pr, run, sendCommand, replies } = createScenario({ tidy: [commandNode('a')] });
  const opened = pr.event('opened');
  await sendCommand('stop tidy', { aheadMs: 5000 });
  expect(replies()).toEqual([expect.stringContaining('will be stopped when it starts')]);
  expect((await run(opened, { aheadMs: 60_000 })).outputs.status).toBe('cancelled');
  expect((await sendCommand('run', { aheadMs: 120_000 })).outputs.status).toBe('success');
});

it('pauses a run whose job was still waiting for a runner, unless it was resumed in the meantime', async () => {
  const paused = createScenario({ tidy: [commandNode('a')] });
  const opened = paused.pr.event('opened');
  await paused.sendCommand('pause', { aheadMs: 5000 });
  expect(paused.replies()).toEqual([expect.stringContaining('will be paused when it starts')]);
  expect((await paused.run(opened, { aheadMs: 60_000 })).result).toMatchObject({
    status: 'paused',
    nodes: [{ status: 'pending' }],
  });
  expect((await paused.sendCommand('resume', { aheadMs: 120_000 })).outputs.status).toBe('success');

  const { pr, run, sendCommand, replies } = createScenario({ tidy: [commandNode('a')] });
  const queued = pr.event('opened');
  await sendCommand('pause tidy', { aheadMs: 5000 });
  await sendCommand('stop tidy', { aheadMs: 8000 });
  await sendCommand('resume tidy', { aheadMs: 12_000 });
  expect(replies().at(-1)).toContain('it will go ahead');
  expect((await run(queued, { aheadMs: 60_000 })).outputs.status).toBe('success');
});

it("does not pause a fork's queued run, because nobody could resume it", async () => {
  const { pr, run, sendCommand, github } = createScenario({ tidy: [commandNode('a', 'false')] }, { fork: true });
  const opened = pr.event('opened');
  await sendCommand('pause', { aheadMs: 5000 });
  const { code, outputs } = await run(opened, { aheadMs: 60_000, token: github.tokens.readOnly() });
  expect(code).toBe(1);
  expect(outputs.status).toBe('failed');
});
