import { setImmediate as tick } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { createRunBudget } from '../../src/engine/budget.ts';
import { createRunJournal } from '../../src/engine/journal.ts';
import { failedResult } from '../../src/engine/result.ts';
import { listNodes, reachedLimits } from '../../src/engine/run.ts';
import { schedule } from '../../src/engine/scheduler.ts';

const USAGE = { input: 0, output: 0, cacheRead: 0, cacheWrite: 0 };
const cents = (min, max) => fc.integer({ min, max }).map((amount) => amount / 100);

const call = fc.record({ worstUsd: cents(1, 40), part: cents(0, 100), ticks: fc.nat(5) });
const attempt = fc.record({ calls: fc.array(call, { maxLength: 3 }), together: fc.boolean(), fails: fc.boolean() });
const node = fc.record({
  parents: fc.array(fc.nat(), { maxLength: 2 }),
  attempts: fc.array(attempt, { minLength: 1, maxLength: 3 }),
  onFailure: fc.constantFrom('stop', 'continue', 'skip'),
});
const scenario = fc.record({
  nodes: fc.array(node, { minLength: 1, maxLength: 12, size: 'max' }),
  limits: fc.record({ node: cents(20, 150), run: cents(10, 300), shared: cents(10, 300) }),
  maxParallel: fc.integer({ min: 1, max: 8 }),
});

function journalFor({ nodes, maxParallel }) {
  const planned = nodes.map(({ parents, attempts, onFailure }, index) => ({
    id: String(index),
    type: 'Paid',
    role: 'check',
    dependsOn: index === 0 ? [] : [...new Set(parents.map((parent) => String(parent % index)))],
    retry: { maxAttempts: attempts.length, backoff: 'fixed', baseDelayMs: 0, maxDelayMs: 0 },
    onFailure,
  }));
  const plan = { nodes: planned, maxParallel, timeoutMs: 60_000, failOn: 'critical', notices: [] };
  return createRunJournal([{ type: 'run_started', id: 'run', at: 0, plan, subject: {} }]);
}

/** Runs the graph against a fake provider that keeps its own bill. */
async function runScenario(given) {
  const { nodes, limits } = given;
  const journal = journalFor(given);
  const provider = { bill: 0, byNode: nodes.map(() => 0), inFlight: 0, peak: 0 };
  let reservedUsd = 0;
  const sharedBudget = {
    reservedUsd: () => reservedUsd,
    async reserve(usd) {
      await tick();
      if (usd > limits.shared) return { name: 'hour', limit: limits.shared, used: journal.run.costUsd, needed: 0 };
      reservedUsd = usd;
    },
  };
  const gates = {
    per_node_limits: { default_max_usd: limits.node, overrides: {} },
    per_pipeline_limits: { max_cost_usd: limits.run },
  };
  const meterFor = createRunBudget(journal, gates, sharedBudget);

  await schedule(journal, async (state, signal) => {
    const { calls, together, fails } = nodes[state.id].attempts[state.attempt - 1];
    async function make({ worstUsd, part, ticks }) {
      const settle = await meterFor(state, signal).reserve(worstUsd);
      provider.inFlight += worstUsd;
      provider.peak = Math.max(provider.peak, provider.bill + provider.inFlight);
      for (let left = ticks; left > 0; left--) await tick();
      const usd = worstUsd * part;
      provider.inFlight -= worstUsd;
      provider.bill += usd;
      provider.byNode[state.id] += usd;
      settle({ model: 'any', usage: USAGE, usd });
    }
    if (together) {
      const made = calls.map(make);
      await Promise.allSettled(made);
      await Promise.all(made);
    } else {
      for (const each of calls) await make(each);
    }
    return fails ? failedResult({ kind: 'model_error', message: 'Failed' }) : { status: 'success', summary: '' };
  });
  return { run: journal.run, provider };
}

it('never commits more than a budget limit, reports the whole bill, and waits only when a call cannot fit', async () => {
  const reached = new Set();
  const property = fc.asyncProperty(scenario, async (given) => {
    const { limits } = given;
    const { run, provider } = await runScenario(given);
    expect(provider.peak).toBeLessThanOrEqual(Math.min(limits.run, limits.shared) + 1e-9);
    expect(Math.max(...provider.byNode)).toBeLessThanOrEqual(limits.node + 1e-9);
    expect(run.costUsd).toBeCloseTo(provider.bill, 9);
    for (const { id, costUsd } of listNodes(run)) expect(costUsd).toBeCloseTo(provider.byNode[id], 9);
    for (const { budgetLimit, node: id } of reachedLimits(run)) {
      const spent = budgetLimit.name === 'node' ? provider.byNode[id] : provider.bill;
      expect(spent + budgetLimit.needed).toBeGreaterThan(budgetLimit.limit - 1e-9);
      reached.add(budgetLimit.name);
    }
  });
  await fc.assert(property, { seed: 4, numRuns: 400 });
  expect([...reached].sort()).toEqual(['hour', 'node', 'run']);
});
