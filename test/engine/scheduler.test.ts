import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { createRunJournal } from '../../src/engine/journal.ts';
import { replayEvents } from '../../src/engine/reducer.ts';
import { backoffMs } from '../../src/engine/retries.ts';
import { schedule } from '../../src/engine/scheduler.ts';

const ONCE = { maxAttempts: 1, backoff: 'fixed', baseDelayMs: 0, maxDelayMs: 0 };
const OK = { status: 'success', summary: '' };
const failure = (kind = 'command_failed') => ({ status: 'failed', summary: '', failure: { kind, message: '' } });

function journalOf(nodes, options = {}) {
  const filled = nodes.map((node) => ({
    type: 'T',
    role: 'check',
    dependsOn: [],
    config: {},
    retry: ONCE,
    onFailure: 'stop',
    ...node,
  }));
  const plan = {
    pipeline: 'p',
    nodes: filled,
    maxParallel: 8,
    timeoutMs: 60_000,
    failOn: 'critical',
    notices: [],
    ...options,
  };
  return createRunJournal([{ type: 'run_started', at: 0, id: 'r', plan, subject: {}, estimate: {} }]);
}

const statuses = ({ run }) => Object.fromEntries([...run.nodes].map(([id, node]) => [id, node.status]));
const untilAborted = (signal) =>
  new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));

test.each([
  ['hangs once', 2, (signal) => untilAborted(signal)],
  ['reports its stopped command as a failure', 2, (signal) => untilAborted(signal).catch(() => failure('timeout'))],
  ['ends in time', 1, () => OK],
])('a node with a learned timeout passes if it %s', async (_, expectedAttempts, firstAttempt) => {
  const journal = journalOf([{ id: 'a', learnedTimeoutMs: 20 }]);
  let attempts = 0;
  const slowly = (signal) => sleep(60, OK, { signal });
  await schedule(journal, async (_node, signal) => (++attempts === 1 ? firstAttempt(signal) : slowly(signal)));
  expect([statuses(journal), attempts]).toEqual([{ a: 'success' }, expectedAttempts]);
  expect(journal.run.notices).toHaveLength(expectedAttempts - 1);
});

test('on any graph, no node starts early or twice, max_parallel is respected, every run ends, and replaying its events gives its state', async () => {
  const node = fc.record({
    picks: fc.array(fc.nat(), { maxLength: 3 }),
    ticks: fc.nat(4),
    failures: fc.constantFrom(0, 0, 0, 1, 5),
    attempts: fc.integer({ min: 1, max: 2 }),
    role: fc.constantFrom('check', 'fix'),
    onFailure: fc.constantFrom('stop', 'continue', 'skip'),
  });
  const property = fc.asyncProperty(
    fc.array(node, { minLength: 1, maxLength: 14 }),
    fc.integer({ min: 1, max: 4 }),
    async (specs, maxParallel) => {
      const nodes = specs.map(({ picks, attempts, ...rest }, index) => ({
        ...rest,
        id: `n${index}`,
        dependsOn: index === 0 ? [] : [...new Set(picks.map((pick) => `n${pick % index}`))],
        retry: { ...ONCE, maxAttempts: attempts },
      }));
      const journal = journalOf(nodes, { maxParallel });
      const [violations, starts, active] = [[], new Set(), new Set()];
      await schedule(journal, async (state) => {
        const start = `${state.id} ${state.attempt}`;
        if (starts.has(start) || active.has(state.id)) violations.push(`${start} started twice`);
        if (state.dependsOn.some((id) => !journal.run.nodes.get(id).result)) violations.push(`${start} started early`);
        starts.add(start);
        if (active.add(state.id).size > maxParallel) violations.push('too many at once');
        for (let tick = 0; tick < state.ticks; tick++) await new Promise(setImmediate);
        active.delete(state.id);
        return state.attempt <= state.failures ? failure() : OK;
      });
      expect(violations).toEqual([]);
      expect(active.size).toBe(0);
      expect(journal.events.filter((event) => event.type === 'node_ended')).toHaveLength(nodes.length);
      const checks = [...journal.run.nodes.values()].filter((state) => state.role === 'check');
      const allPassed = checks.every(
        (state) => state.status === 'success' || (state.status === 'failed' && state.onFailure === 'skip'),
      );
      expect(journal.run.status).toBe(allPassed ? 'success' : 'failed');
      expect(replayEvents(JSON.parse(JSON.stringify(journal.events))).nodes).toEqual(journal.run.nodes);
    },
  );
  await fc.assert(property, { seed: 2, numRuns: 400 });
});

test('a node starts when its own dependencies end, while an unrelated one still runs', async () => {
  const journal = journalOf([{ id: 'slow' }, { id: 'a' }, { id: 'b', dependsOn: ['a'] }]);
  let release: (outcome: unknown) => void;
  const slow = new Promise((resolve) => {
    release = resolve;
  });
  await schedule(journal, async ({ id }) => {
    if (id === 'b') release(OK);
    return id === 'slow' ? slow : OK;
  });
  expect(journal.run.status).toBe('success');
});

describe('after a failure', () => {
  const graph = (onFailure) => [
    { id: 'bad', onFailure },
    { id: 'after', dependsOn: ['bad'] },
    { id: 'other' },
    { id: 'later', dependsOn: ['other'] },
  ];

  test('`stop` cancels the other branches', async () => {
    const journal = journalOf(graph('stop'));
    await schedule(journal, async ({ id }, signal) => (id === 'bad' ? failure() : untilAborted(signal)));
    expect(statuses(journal)).toEqual({ bad: 'failed', after: 'blocked', other: 'cancelled', later: 'blocked' });
  });

  test('`continue` lets the other branches run', async () => {
    const journal = journalOf(graph('continue'));
    await schedule(journal, async ({ id }) => (id === 'bad' ? failure() : OK));
    expect(statuses(journal)).toEqual({ bad: 'failed', after: 'blocked', other: 'success', later: 'success' });
  });

  test('a failed fixer does not block the checks, but a blocked gate blocks the nodes after it', async () => {
    const journal = journalOf([
      { id: 'fix', role: 'fix' },
      { id: 'lint', role: 'fix', dependsOn: ['fix'] },
      { id: 'test', dependsOn: ['lint'] },
      { id: 'gate', role: 'gate', dependsOn: ['fix'] },
      { id: 'deploy', dependsOn: ['gate'] },
    ]);
    await schedule(journal, async () => failure());
    expect(statuses(journal)).toEqual({
      fix: 'failed',
      lint: 'blocked',
      test: 'failed',
      gate: 'blocked',
      deploy: 'blocked',
    });
    expect(journal.run.status).toBe('failed');
  });
});

test.each([
  ['transient_error', undefined, 3],
  ['configuration', undefined, 1],
  ['timeout', ['timeout'], 3],
  ['command_failed', ['timeout'], 1],
])('a %s with retry_on %j gets %i attempts', async (kind, on, attempts) => {
  const journal = journalOf([{ id: 'a', retry: { ...ONCE, maxAttempts: 3, on } }]);
  await schedule(journal, async () => failure(kind));
  expect(journal.run.nodes.get('a').attempt).toBe(attempts);
});

test.each([
  ['fixed', [5, 5, 5, 5]],
  ['linear', [5, 10, 15, 20]],
  ['exponential', [5, 10, 20, 30]],
])('%s backoff waits %j', (backoff, waits) => {
  expect([1, 2, 3, 4].map((failures) => backoffMs({ backoff, baseDelayMs: 5, maxDelayMs: 30 }, failures))).toEqual(
    waits,
  );
});

test('a run that times out fails, although no node did', async () => {
  const journal = journalOf(
    [
      { id: 'fix', role: 'fix' },
      { id: 'test', dependsOn: ['fix'] },
    ],
    { timeoutMs: 10 },
  );
  await schedule(journal, (_, signal) => untilAborted(signal));
  expect(journal.run.status).toBe('failed');
  expect(journal.run.nodes.get('test').result.summary).toContain('timed out');
});
