// The transitions in the diagram of docs/contributing/run-life-cycle.md. The nodes are scripted.
import { expect, it } from 'vitest';
import { executeRun } from '../../src/runs/execute-run.ts';
import { LEAVE_FOR_NEXT_JOB } from '../../src/runs/ports.ts';
import { reconcileRuns } from '../../src/runs/reconcile.ts';
import { addRun, claimRun } from '../../src/runs/stored-run.ts';
import { CREATE_TASK } from '../../src/store/record.ts';
import { HEAD, jobOn, memoryStore, planOf } from './fixtures.ts';

const passed = { status: 'success', summary: 'Passed' };
const failed = { status: 'failed', summary: 'Failed', failure: { kind: 'command_failed', message: 'Failed' } };
const gate = { digest: 'abcdef123456', reasons: [], approvers: [], requiredApprovals: 1, allowAuthor: true };
const untilAborted = (signal) =>
  new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));

function approvalGate(node) {
  if (node.gate?.rejection) return { ...failed, failure: { kind: 'refused', message: 'Rejected' } };
  return node.gate?.approvals.length > 0 ? passed : { status: 'waiting', gate };
}

const claimNew = (job, plan) =>
  job.platform.store.update('Start', (state) =>
    claimRun(job, state, addRun(job, state.record, { plan, mergeBase: HEAD, estimate: {} })),
  );
const execute = (job, claim, runNode) =>
  executeRun(job, claim, { createExecutor: () => async (node, signal) => runNode(node, signal) });
const start = async (job, plan, runNode) => execute(job, await claimNew(job, plan), runNode);
const command = (type, more = {}) => ({ type, person: { id: `${type}-1`, by: 'bob', at: Date.now() + 1000 }, ...more });

/** Handles an intent as another job would, and executes whatever that job claims. */
async function handle(job, intent, runNode = () => passed) {
  const reconciled = await reconcileRuns(job, intent, false);
  for (const claim of reconciled.claims) await execute(job, claim, runNode);
  return reconciled;
}

async function storedRun(store) {
  const [{ summary, lease, unpublished }] = (await store.read()).record.runs;
  return { status: summary.status, leased: lease !== undefined, unpublished };
}

const expireLease = (store) =>
  store.update('Expire', ({ record }) => Object.assign(record.runs[0].lease, { expiresAt: 0 }));

it.each([
  ['success', passed],
  ['failed', failed],
])('running -> %s: the run is published while it is leased, and then released', async (status, result) => {
  const store = memoryStore();
  const during = [];
  const job = jobOn(store, { finish: async () => during.push((await storedRun(store)).leased) });
  await start(job, planOf(['test']), () => result);
  expect([job.published, during]).toEqual([[status], [true]]);
  expect(await storedRun(store)).toEqual({ status, leased: false });
});

it.each([
  ['approve', 'success'],
  ['reject', 'rejected'],
  ['stop', 'cancelled'],
])('running -> waiting, with no lease, and after `%s` -> %s', async (type, status) => {
  const store = memoryStore();
  await start(jobOn(store), planOf(['gate'], { waitsForApproval: true }), approvalGate);
  expect(await storedRun(store)).toEqual({ status: 'waiting', leased: false });
  await handle(jobOn(store), command(type, { kind: 'unwanted', reason: '' }), approvalGate);
  expect(await storedRun(store)).toEqual({ status, leased: false });
});

it.each([
  ['superseded', { head: 'b'.repeat(40) }],
  ['cancelled', { open: false }],
])('waiting -> %s when the pull request has changed', async (status, subject) => {
  const store = memoryStore();
  await start(jobOn(store), planOf(['gate']), approvalGate);
  await handle(jobOn(store, { subject }), { type: 'start' });
  expect(await storedRun(store)).toEqual({ status, leased: false });
});

it('running -> paused -> running: a decision from another job goes through the inbox', async () => {
  const store = memoryStore();
  const ran = [];
  const job = jobOn(store);
  const claim = await claimNew(job, planOf(['gate', 'push']));
  const runNode = (node) => ran.push(node.id) && (node.id === 'gate' ? approvalGate(node) : passed);
  const { claims, pending } = await handle(jobOn(store, { id: 'other' }), command('pause'));
  expect([claims, pending]).toEqual([[], true]);
  await execute(job, claim, runNode);
  await handle(jobOn(store), command('approve'), runNode);
  expect([(await storedRun(store)).status, ran]).toEqual(['paused', ['gate']]);
  await handle(jobOn(store), command('resume'), runNode);
  expect([(await storedRun(store)).status, ran]).toEqual(['success', ['gate', 'gate', 'push']]);
});

it('failed -> running: `retry` runs the failed node again, once however often it is delivered', async () => {
  const store = memoryStore();
  await start(jobOn(store), planOf(['lint', 'test']), ({ id }) => (id === 'lint' ? passed : failed));
  const ran = [];
  const retry = command('retry');
  for (const _delivery of [1, 2]) await handle(jobOn(store), retry, ({ id }) => ran.push(id) && failed);
  expect(ran).toEqual(['test']);
});

it('running -> cancelled when the job is cancelled, and `resume` continues it', async () => {
  const store = memoryStore();
  const job = new AbortController();
  await start(jobOn(store, { signal: job.signal }), planOf(['test']), (_node, signal) => {
    setImmediate(() => job.abort());
    return untilAborted(signal);
  });
  expect(await storedRun(store)).toEqual({ status: 'cancelled', leased: false });
  await handle(jobOn(store), command('resume'));
  expect((await storedRun(store)).status).toBe('success');
});

it('stays running, with no lease, when its job leaves it for the next job', async () => {
  const store = memoryStore();
  const job = new AbortController();
  await start(jobOn(store, { signal: job.signal }), planOf(['test']), (_node, signal) => {
    setImmediate(() => job.abort(LEAVE_FOR_NEXT_JOB));
    return untilAborted(signal);
  });
  expect(await storedRun(store)).toEqual({ status: 'running', leased: false, unpublished: true });
  await handle(jobOn(store), { type: 'start' });
  expect(await storedRun(store)).toEqual({ status: 'success', leased: false });
});

it('is taken over only after the lease of a dead job has expired, and that job’s reservation counts as spent', async () => {
  const store = memoryStore();
  await claimNew(jobOn(store, { id: 'dead' }), planOf(['review'], { model: { provider: 'openai', id: 'any' } }));
  expect((await handle(jobOn(store), { type: 'start' })).claims).toEqual([]);
  await expireLease(store);
  await handle(jobOn(store), { type: 'start' });
  expect((await store.read()).record.runs[0].summary).toMatchObject({ status: 'success', spentUsd: 1 });
});

it('cannot be saved by a job that has lost its lease', async () => {
  const store = memoryStore();
  const stalled = start(jobOn(store, { id: 'stalled' }), planOf(['test']), async () => {
    await expireLease(store);
    await handle(jobOn(store), { type: 'start' });
    return failed;
  });
  await expect(stalled).rejects.toThrow('Another job has taken this run over.');
  expect(await storedRun(store)).toEqual({ status: 'success', leased: false });
});

it('is published by the next job, without running a node again, if publishing failed', async () => {
  const store = memoryStore();
  const offline = jobOn(store, { finish: () => Promise.reject(new Error('GitHub is down')) });
  await expect(start(offline, planOf(['test']), () => passed)).rejects.toThrow('GitHub is down');
  expect(await storedRun(store)).toEqual({ status: 'success', leased: false, unpublished: true });
  const next = jobOn(store);
  await handle(next, { type: 'start' }, () => failed);
  expect(next.published).toEqual(['success']);
});

it('is archived once it has ended and its pull request is closed', async () => {
  const store = memoryStore();
  await start(jobOn(store), planOf(['test']), () => passed);
  await handle(jobOn(store, { subject: { open: false } }), { type: 'close' });
  expect((await store.read()).record).toMatchObject({
    runs: [],
    summaries: [{ status: 'success' }],
    past: { runs: 1 },
  });
});

it('is archived, not resumed, if it is a `sluice create` whose job died', async () => {
  const store = memoryStore();
  await claimNew(jobOn(store, { id: 'dead' }), { ...planOf(['draft']), pipeline: CREATE_TASK });
  await expireLease(store);
  expect((await handle(jobOn(store), { type: 'start' })).claims).toEqual([]);
  expect((await store.read()).record.runs).toEqual([]);
});

it('gets the traits of its node types back if an earlier release stored its plan without them', async () => {
  const seen = [];
  await start(
    jobOn(memoryStore()),
    planOf(['review'], { type: 'CodeReviewer' }),
    ({ traits }) => seen.push(traits) && passed,
  );
  expect(seen).toEqual([['advisory']]);
});
