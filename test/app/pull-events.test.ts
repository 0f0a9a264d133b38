import { expect, it, onTestFinished, vi } from 'vitest';
import { createPullEventLimiter } from '../../src/app/pull-events.ts';
import { latch } from '../support/queue.ts';

const LABEL = { cause: 'label', label: 'docs' };

function eventJob(request, { urgent = false, ageMs = 0, repository = 1 } = {}) {
  const work = { repository: { id: repository }, request: { kind: 'pull', pull: 1, ...request } };
  return { urgent, work: { ...work, receivedAt: Date.now() - ageMs } };
}

async function isHandled(limit, job) {
  const handle = vi.fn(async () => undefined);
  await limit(job, handle);
  return handle.mock.calls.length > 0;
}

it('postpones other events while one runs, but not commands, urgent jobs or other pull requests', async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const limit = createPullEventLimiter();
  const release = latch();
  const running = limit(eventJob({ cause: 'head' }), () => release.opened);
  expect(await limit(eventJob(LABEL), expect.fail)).toEqual({ delayMs: 2000 });
  expect(await limit(eventJob({ cause: 'head' }, { ageMs: 40_000 }), expect.fail)).toEqual({ delayMs: 10_000 });
  expect(await isHandled(limit, eventJob({ kind: 'command' }))).toBe(true);
  expect(await isHandled(limit, eventJob({ cause: 'head' }, { urgent: true }))).toBe(true);
  expect(await isHandled(limit, eventJob({ ...LABEL, pull: 2 }))).toBe(true);
  expect(await isHandled(limit, eventJob(LABEL, { repository: 2 }))).toBe(true);
  release.open();
  await running;
  expect(await isHandled(limit, eventJob(LABEL))).toBe(true);
});

it('completes a label event that a later job has seen, and handles every other event', async () => {
  const limit = createPullEventLimiter();
  await limit(eventJob({ cause: 'head' }), async () => undefined);
  const old = { ageMs: 60_000 };
  expect(await limit(eventJob(LABEL, old), expect.fail)).toBeUndefined();
  expect(await isHandled(limit, eventJob(LABEL))).toBe(true);
  for (const request of [{ cause: 'head' }, { cause: 'close' }, { cause: 'label', label: 'sluice:skip' }]) {
    expect(await isHandled(limit, eventJob(request, old))).toBe(true);
  }
});

it.each([
  ['failed', 'head', () => Promise.reject(new Error('no luck'))],
  ['was postponed', 'head', async () => ({ delayMs: 1 })],
  ['handled a close', 'close', async () => undefined],
])('still handles a label event after a job that %s', async (_name, cause, handle) => {
  const limit = createPullEventLimiter();
  await limit(eventJob({ cause }), handle).catch(() => {});
  expect(await isHandled(limit, eventJob(LABEL, { ageMs: 60_000 }))).toBe(true);
});
