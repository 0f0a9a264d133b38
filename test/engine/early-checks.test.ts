import { describe, expect, it } from 'vitest';
import { BudgetLimitError } from '../../src/engine/budget-limit-error.ts';
import { createRunJournal } from '../../src/engine/journal.ts';
import { replayEvents } from '../../src/engine/reducer.ts';
import { listNodes } from '../../src/engine/run.ts';
import { schedule } from '../../src/engine/scheduler.ts';
import { collectFindings, finalVerdict, isVerdictPending } from '../../src/engine/verdict.ts';

const OK = { status: 'success', summary: 'Fine' };
const FAILED = { status: 'failed', summary: 'Broken', failure: { kind: 'tests_failed', message: 'Broken' } };
const LIMIT = { name: 'run', limit: 1, used: 0.9, needed: 0.2 };
const RAISE = { type: 'budget_limit_raised', budgetLimit: 'run', by: 'alice', usd: 1 };
const NODES = {
  review: { checkKind: 'review', model: {} },
  fix: { role: 'fix', model: {} },
  test: { checkKind: 'tests', traits: ['pass-or-fail'] },
  command: { traits: ['pass-or-fail'] },
  gate: { role: 'gate', waitsForApproval: true },
  push: { role: 'publish' },
};

const finding = (severity) => ({ path: 'a.js', line: 1, endLine: 1, severity, message: 'Wrong', fingerprint: 'f' });

/** Runs a chain of `NODES`. The first one waits for budget until a limit is raised. */
async function runChain(ids, { partial, results = {}, subject = {} } = {}) {
  const retry = { maxAttempts: 1 };
  const nodes = ids.map((id, index) => {
    const dependsOn = ids.slice(Math.max(0, index - 1), index);
    return { id, role: 'check', dependsOn, retry, onFailure: 'stop', ...NODES[id] };
  });
  const plan = { nodes, maxParallel: 4, timeoutMs: 60_000, failOn: 'critical', notices: [] };
  const journal = createRunJournal([{ type: 'run_started', at: 0, id: 'r', plan, subject, estimate: {} }]);
  const attempts = [];
  async function execute({ id, early }) {
    attempts.push(early ? `${id} early` : id);
    if (id === ids[0] && journal.run.limitRaises.length === 0)
      throw Object.assign(new BudgetLimitError(LIMIT), { partial });
    return (await results[id]?.(journal, early)) ?? OK;
  }
  await schedule(journal, execute);
  async function decide(decision) {
    journal.append({ type: 'job_started', lostUsd: 0 });
    journal.append(decision);
    await schedule(journal, execute);
    expect(replayEvents(JSON.parse(JSON.stringify(journal.events))).nodes).toEqual(journal.run.nodes);
  }
  return { run: journal.run, attempts, decide };
}

describe('while a node waits for budget', () => {
  it('the tests run early, start nothing after them, and run again in their turn', async () => {
    const { run, attempts, decide } = await runChain(['review', 'fix', 'test', 'push']);
    expect(attempts.splice(0)).toEqual(['review', 'test early']);
    expect(listNodes(run).map(({ status }) => status)).toEqual(['waiting', 'pending', 'success', 'pending']);
    expect([run.status, isVerdictPending(run)]).toEqual(['waiting', true]);

    await decide({ type: 'run_resumed', by: 'alice' });
    expect(attempts.splice(0)).toEqual(['review']);
    await decide(RAISE);
    expect(attempts).toEqual(['review', 'fix', 'test', 'push']);
    expect(run.status).toBe('success');
  });

  it.each([
    ['a command runs if no earlier result could block it', ['fix', 'command'], {}, ['fix', 'command early']],
    ['a command that a failed review would block does not run', ['review', 'command'], {}, ['review']],
    ['no check runs past a gate', ['review', 'gate', 'test'], {}, ['review']],
    ['no check runs on the default branch', ['fix', 'test'], { onDefaultBranch: true }, ['fix']],
  ])('%s', async (_, ids, subject, expected) => {
    expect((await runChain(ids, { subject })).attempts).toEqual(expected);
  });

  it('a test that fails early fails the verdict, and does not cancel the waiting node', async () => {
    const { run } = await runChain(['review', 'test'], { results: { test: () => FAILED } });
    expect([run.status, run.nodes.get('review').status]).toEqual(['waiting', 'waiting']);
    expect([isVerdictPending(run), finalVerdict(run).outcome]).toEqual([false, 'failed']);
  });

  it('a check still gets its turn if the approval arrives during its early attempt', async () => {
    async function test(journal, early) {
      if (early) journal.append(RAISE);
      await new Promise(setImmediate);
    }
    const { run, attempts } = await runChain(['review', 'test', 'push'], { results: { test } });
    expect(attempts).toEqual(['review', 'test early', 'review', 'test', 'push']);
    expect(run.status).toBe('success');
  });

  it.each([
    ['high', true],
    ['critical', false],
  ])('a %s finding in its partial result leaves the verdict pending: %s', async (severity, isPending) => {
    const { run } = await runChain(['review'], { partial: { ...OK, findings: [finding(severity)] } });
    expect(collectFindings(listNodes(run))).toHaveLength(1);
    expect(isVerdictPending(run)).toBe(isPending);
  });
});

it.each([
  ['is stopped', { type: 'run_stopped', status: 'cancelled', reason: 'Declined' }, 'cancelled'],
  ['fails after the approval', RAISE, 'failed'],
])('a node that waited for budget keeps its findings if it %s', async (_, decision, status) => {
  const partial = { ...OK, findings: [finding('high')] };
  const { run, decide } = await runChain(['review'], { partial, results: { review: () => FAILED } });
  await decide(decision);
  expect([run.status, finalVerdict(run).passed]).toEqual([status, false]);
  expect(collectFindings(listNodes(run))).toHaveLength(1);
});
