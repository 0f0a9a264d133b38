import { expect, it } from 'vitest';
import { nodeCostLimit, runCostLimit } from '../../src/engine/budget.ts';
import { budgetRequest } from '../../src/engine/budget-request.ts';
import { createRunJournal } from '../../src/engine/journal.ts';
import { sharedLimits } from '../../src/runs/budget-limits.ts';
import { approveBudget } from '../../src/runs/commands/budget.ts';
import { addRun, saveProgress, withPendingDecisions } from '../../src/runs/stored-run.ts';
import { emptyState, HEAD, jobOn, planOf } from './fixtures.ts';

const USAGE = { input: 0, output: 0, cacheRead: 0, cacheWrite: 0 };

/** `review` has spent $0.40 and waits. It and `fix` are each estimated to cost $0.60. */
function waitingRun(limits, { events = [], estimatedRestUsd = 0.2 } = {}) {
  const state = emptyState();
  const job = jobOn();
  const gates = job.config.configuration.cost_gates;
  gates.per_node_limits.default_max_usd = limits.node;
  gates.per_pipeline_limits.max_cost_usd = limits.run ?? 10;
  gates.per_pr_limits.max_cost_usd = limits.pull ?? 10;
  gates.per_hour_limits.max_cost_usd = limits.hour ?? 10;
  const stored = addRun(job, state.record, {
    plan: planOf(['review', 'fix'], { model: {} }),
    mergeBase: HEAD,
    estimate: { review: 0.6, fix: 0.6 },
    largestCalls: { review: 0.1, fix: 0.3 },
  });
  const journal = createRunJournal(stored.events);
  for (const event of events) journal.append(event);
  journal.append({ type: 'spent', node: 'review', spend: { model: 'm', usage: USAGE, usd: 0.4 } });
  const budgetLimit = { name: 'run', limit: 0.45, used: 0.4, needed: 0.1 };
  journal.append({ type: 'budget_limit_reached', node: 'review', budgetLimit, estimatedRestUsd });
  saveProgress(state, stored, journal);
  stored.admitted = true;
  state.ledger.charges.push({ token: 'ended', until: Date.now(), spentUsd: 0.4, reservedUsd: 0 });

  const round = (usd) => Number(usd.toFixed(6));
  function currentLimits() {
    const run = withPendingDecisions(stored);
    const [pull, hour] = sharedLimits(state, gates).map(({ limit }) => round(limit));
    const [review, fix] = [...run.nodes.values()].map((node) => round(nodeCostLimit(run, node, gates)));
    return { run: round(runCostLimit(run, gates)), pull, hour, review, fix };
  }
  const person = { id: '1', by: 'alice', at: Date.now() };
  const approve = (usd) => approveBudget(job, state, [{ stored, run: journal.run }], { person, usd });
  return { state, stored, run: journal.run, approve, currentLimits };
}

it('asks for the rest of all model nodes, a margin, and room for the largest call', () => {
  const { restUsd, allowanceUsd } = budgetRequest(waitingRun({}).run);
  expect(restUsd).toBeCloseTo(0.8);
  expect(allowanceUsd).toBe(1.3);
});

it('expects later nodes to exceed their estimates as much as the earlier ones', () => {
  expect(budgetRequest(waitingRun({}, { estimatedRestUsd: 0.8 }).run).restUsd).toBeCloseTo(0.8 + 1.2);
});

it('raises every limit that has too little room, and no other', () => {
  const { approve, currentLimits } = waitingRun({ node: 0.5, run: 0.45, pull: 1 });
  expect(approve()).toBeUndefined();
  expect(currentLimits()).toEqual({ run: 1.7, pull: 1.7, hour: 10, review: 0.75, fix: 1.05 });
});

it('lets the run spend a named amount in addition to what it has spent', () => {
  const { approve, currentLimits } = waitingRun({ run: 0.45, hour: 2 });
  approve(5);
  expect(currentLimits()).toMatchObject({ run: 5.4, pull: 10, hour: 5.4 });
});

it('refuses an amount that is too small for the next call, and says which amounts work', () => {
  const { approve, stored } = waitingRun({ run: 0.45 });
  expect(approve(0.05).reason).toMatch(/\$0\.05 more is too little.*up to \$0\.10.*\$1\.30 more/);
  expect(stored.inbox).toEqual([]);
});

it('continues without raising anything if the limits have room again', () => {
  const { approve, stored, currentLimits } = waitingRun({});
  approve();
  expect(withPendingDecisions(stored).nodes.get('review').status).toBe('pending');
  expect(currentLimits()).toMatchObject({ run: 10, pull: 10, hour: 10 });
});

it('still reads a stored raise without an amount as half of the limit', () => {
  const events = [{ type: 'budget_limit_raised', budgetLimit: 'run', by: 'bob' }];
  const { state, approve, currentLimits } = waitingRun({ run: 0.3, pull: 0.4, hour: 0.6 }, { events });
  state.record.raises.pull_request = 2;
  state.ledger.raises.push({ budgetLimit: 'hour', at: Date.now() });
  expect(currentLimits()).toMatchObject({ run: 0.45, pull: 0.9, hour: 0.9 });
  approve(1);
  expect(currentLimits()).toMatchObject({ run: 1.4, pull: 1.4, hour: 1.4 });
});
