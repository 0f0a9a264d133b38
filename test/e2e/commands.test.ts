import { expect, it } from 'vitest';
import { eventually } from '../support/processes.ts';
import { chain, TIDY } from '../support/samples.ts';
import { agent, askerOf, DIME, gated, latch, shell, useScenes } from '../support/scene.ts';

const scene = useScenes();

it('pushes at most four times for a short run, and never runs twice for one commit', async () => {
  const { repo, pr, run, told, fixes, stored } = scene({ tidy: chain(TIDY.format, TIDY.test, TIDY.publish) });
  const head = pr.head();
  const jobs = await Promise.all([pr.event('opened'), pr.label('alice', 'bug')].map((event) => run(event)));
  await run(pr.event('synchronize'));
  expect(jobs.map(({ code }) => code)).toEqual([0, 0]);
  expect([repo.pushes.length, fixes().length]).toEqual([4, 1]);
  expect([...told({ commit: head }), ...told()]).toEqual(Array(4).fill('success'));
  expect(stored()).toMatchObject({ runs: [{ summary: { head } }], summaries: [] });
});

it('stops a run that another job holds, keeping what it has', async () => {
  const { models, pr, start, say, told, spinning } = scene({ tidy: chain(agent('one'), agent('two')) });
  models.answer((call) => (askerOf(call) === 'one' ? DIME : latch().opened));
  const job = start(pr.event('opened'));
  await eventually(() => models.calls.length === 2);
  expect((await say('stop')).code).toBe(0);
  const { code, result } = await job.done;
  expect([code, ...result.nodes.map(({ status }) => status)]).toEqual([0, 'success', 'cancelled']);
  expect([told({ node: 'one' }), spinning()]).toEqual([['cancelled', 'error', 'success'], []]);
});

it('pauses a run in another job after the nodes that are at work, and resumes it', async () => {
  const { models, pr, start, say, told, stored } = scene({ tidy: chain(agent('one'), agent('two'), agent('three')) });
  const asked = latch();
  models.answer(() => asked.opened);
  const job = start(pr.event('opened'));
  await eventually(() => models.calls.length === 1);
  const pausing = say('pause');
  await eventually(() => stored().handled.length === 1);
  // The second node may begin before the job has heard, so it is held until the job has.
  const heard = eventually(() => stored().runs[0].events.some(({ type }) => type === 'run_paused'));
  models.answer(() => heard.then(() => DIME));
  asked.open(DIME);
  await Promise.all([pausing, heard]);
  expect(await job.done).toMatchObject({ code: 0, outputs: { status: 'paused' } });
  expect(told()).toEqual(['action_required', 'pending']);
  expect(models.calls.map(askerOf)).not.toContain('three');
  expect((await say('resume')).outputs.status).toBe('success');
  expect(models.calls.map(askerOf)).toEqual(['one', 'two', 'three']);
});

it('fails the head, retries only what failed, and answers status, list, help and slips', async () => {
  const { models, pr, run, open, say, replies, told } = scene({ tidy: chain(agent('one'), agent('two')) });
  models.answer((call) => (askerOf(call) === 'one' ? DIME : { status: 400, error: 'No.' }));
  expect([(await open()).code, ...told()]).toEqual([1, 'failure', 'error']);
  await run(pr.comment('alice', '/sluice aprove\n/sluice retry tow\n/sluice help'));
  models.answer(() => DIME);
  expect((await say('retry\n/sluice status\n/sluice list')).code).toBe(0);
  expect([told(), models.calls.map(askerOf)]).toEqual([
    ['success', 'success'],
    ['one', 'two', 'two'],
  ]);
  expect(replies()).toEqual([
    expect.stringContaining('/sluice approve'),
    expect.stringContaining('Did you mean "two"?'),
    expect.stringContaining('/sluice approve budget'),
    expect.stringMatching(/`tidy` \| \w{7} \| success/),
    expect.stringMatching(/`tidy`.*\| 1 success \|/),
  ]);
});

it('obeys `sluice:skip` from a writer only, `sluice:run:PIPELINE`, and the `command` input', async () => {
  const { repo, pr, run, open, told, fixes } = scene({
    config: { triggers: [{ pipeline: 'tidy' }, { pipeline: 'docs', paths: ['docs/**'] }] },
    tidy: gated(),
    docs: [shell('spell')],
  });
  await open();
  expect(told({ pipeline: 'docs' })).toEqual(['skipped', 'success']);
  await run(pr.label('mallory', 'sluice:skip'));
  expect([told(), pr.labels]).toEqual([['success', 'success'], ['sluice:awaiting-approval']]);
  expect((await run(pr.label('alice', 'sluice:skip'))).code).toBe(0);
  expect([told({ node: 'approval' }), pr.labels]).toEqual([['skipped', 'success', 'cancelled'], ['sluice:skip']]);
  expect(repo.status('sluice/tidy').description).toContain('alice added the label');

  await run(pr.unlabel('alice', 'sluice:skip'));
  await run(pr.label('alice', 'sluice:run:docs'));
  expect([told({ pipeline: 'docs' }), pr.labels]).toEqual([['success', 'success'], ['sluice:awaiting-approval']]);
  const dispatch = (command) => run(repo.dispatch('alice'), { inputs: { 'pr-number': pr.number, command } });
  expect((await dispatch('approve --gate nowhere')).code).toBe(1);
  expect([(await dispatch('/sluice approve')).code, fixes().length]).toEqual([0, 1]);
});

it('fails the commit with the errors of an invalid configuration', async () => {
  const { open, report, told } = scene({ tidy: [{ id: 'look', type: 'Comand' }] });
  expect([(await open()).code, ...told()]).toEqual([1, 'failure', 'failure']);
  expect(report()).toContain('Comand');
});

it('stops a run whose job was still waiting for a runner, and not one that is asked for afterwards', async () => {
  const { pr, run, say, replies } = scene({ tidy: [shell('a')] });
  const opened = pr.event('opened');
  await say('stop tidy', { aheadMs: 5000 });
  expect(replies()).toEqual([expect.stringContaining('will be stopped as it begins')]);
  expect((await run(opened, { aheadMs: 60_000 })).outputs.status).toBe('cancelled');
  expect((await say('run', { aheadMs: 120_000 })).outputs.status).toBe('success');
});

it('pauses a run whose job was still waiting for a runner, unless the pause was taken back', async () => {
  const held = scene({ tidy: [shell('a')] });
  const opened = held.pr.event('opened');
  await held.say('pause', { aheadMs: 5000 });
  expect(held.replies()).toEqual([expect.stringContaining('will be paused as it begins')]);
  expect((await held.run(opened, { aheadMs: 60_000 })).result).toMatchObject({
    status: 'paused',
    nodes: [{ status: 'pending' }],
  });
  expect((await held.say('resume', { aheadMs: 120_000 })).outputs.status).toBe('success');

  const { pr, run, say, replies } = scene({ tidy: [shell('a')] });
  const queued = pr.event('opened');
  await say('pause tidy', { aheadMs: 5000 });
  await say('stop tidy', { aheadMs: 8000 });
  await say('resume tidy', { aheadMs: 12_000 });
  expect(replies().at(-1)).toContain('it will go ahead');
  expect((await run(queued, { aheadMs: 60_000 })).outputs.status).toBe('success');
});

it("does not pause a fork's queued run that nobody could resume, so its job still gives the verdict", async () => {
  const { pr, run, say, github } = scene({ tidy: [shell('a', 'false')] }, { fork: true });
  const opened = pr.event('opened');
  await say('pause', { aheadMs: 5000 });
  const { code, outputs } = await run(opened, { aheadMs: 60_000, token: github.tokens.readOnly() });
  expect([code, outputs.status]).toEqual([1, 'failed']);
});
