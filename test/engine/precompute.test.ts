import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { createRunJournal } from '../../src/engine/journal.ts';
import { schedule } from '../../src/engine/scheduler.ts';

const OK = { status: 'success', summary: 'Fine' };
const FAILED = { status: 'failed', summary: 'Broken', failure: { kind: 'command_failed', message: 'Broken' } };
const NODES = {
  review: { checkKind: 'review', model: {} },
  fix: { role: 'fix', model: {} },
  test: { checkKind: 'tests', traits: ['pass-or-fail'] },
  command: { traits: ['pass-or-fail'] },
  gate: { role: 'gate', waitsForApproval: true },
};

/** Runs a chain of `NODES`, and returns the order in which they started. */
async function runChain(ids, { test = {}, plan = {}, subject = {}, results = {}, work = async () => {} } = {}) {
  const nodes = ids.map((id, index) => {
    const common = { id, role: 'check', dependsOn: ids.slice(Math.max(0, index - 1), index), onFailure: 'stop' };
    return { ...common, retry: { maxAttempts: 1 }, ...NODES[id], ...(id === 'test' && test) };
  });
  const fullPlan = { nodes, maxParallel: 4, timeoutMs: 60_000, failOn: 'critical', notices: [], ...plan };
  const journal = createRunJournal([{ type: 'run_started', at: 0, id: 'r', plan: fullPlan, subject, estimate: {} }]);
  const order = [];
  async function execute({ id }) {
    order.push(id);
    await nextTurn();
    return results[id]?.(journal) ?? OK;
  }
  await schedule(journal, execute, undefined, ({ id }, signal) => {
    order.push(`precompute ${id}`);
    return work(signal, order);
  });
  return { order, run: journal.run };
}

const CONDITION = { condition: { expression: 'review.success' } };

it.each([
  ['beside a review', ['review', 'fix', 'test'], {}, ['review', 'precompute test', 'fix', 'test']],
  ['after a command has passed', ['command', 'fix', 'test'], {}, ['command', 'fix', 'precompute test', 'test']],
  ['after a gate has passed', ['gate', 'fix', 'test'], {}, ['gate', 'fix', 'precompute test', 'test']],
])('a test node precomputes %s', async (_, ids, options, expected) => {
  expect((await runChain(ids, options)).order).toEqual(expected);
});

it.each([
  ['it has a condition', { test: CONDITION }],
  ['its stage has a condition', { test: { stages: [{ prefix: 't', ...CONDITION }] } }],
  ['it is a worker', { test: { worker: { count: 1 } } }],
  ['max_parallel is 1', { plan: { maxParallel: 1 } }],
  ['a command requested the run', { plan: { request: { workNodes: [], buildsOn: [] } } }],
  ['the run is on the default branch', { subject: { onDefaultBranch: true } }],
])('a test node does not precompute if %s', async (_, options) => {
  expect((await runChain(['review', 'test'], options)).order).toEqual(['review', 'test']);
});

it('a test node does not precompute after a command has failed', async () => {
  const { order } = await runChain(['command', 'fix', 'test'], { results: { command: () => FAILED } });
  expect(order).toEqual(['command']);
});

it('an error in the precomputation does not affect the run', async () => {
  const { run } = await runChain(['review', 'test'], { work: () => Promise.reject(new Error('Broken')) });
  expect(run.status).toBe('success');
});

it.each([
  [{ type: 'run_stopped', status: 'cancelled', reason: 'Stopped' }, 'cancelled'],
  [{ type: 'run_paused', by: 'alice' }, 'paused'],
])('the scheduler aborts the precomputation and waits for its end after %j', async (event, status) => {
  const { order, run } = await runChain(['review', 'test'], {
    results: { review: (journal) => void journal.append(event) },
    async work(signal, order) {
      await once(signal, 'abort');
      await nextTurn();
      order.push('aborted');
    },
  });
  expect([order, run.status]).toEqual([['review', 'precompute test', 'aborted'], status]);
});
