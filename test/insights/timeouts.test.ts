import { describe, expect, it } from 'vitest';
import { planChangeRefusal } from '../../src/insights/guards.ts';
import { insightListReport } from '../../src/insights/reports.ts';
import { planned, review, simulatedRepository, tests } from './simulation.ts';

const times = (amount, step) => Array.from({ length: amount }, (_, index) => step(index));

function repository(...ci) {
  const setting = planned({ ci });
  const { run, adjust, data } = simulatedRepository();
  const runs = (amount, behaviour, options) => times(amount, () => run(setting, () => behaviour, options));
  return { runs, data, next: () => adjust(setting), node: () => adjust(setting).plan.nodes[0] };
}

describe('a node without a timeout', () => {
  it('learns one that restarts it and leaves its settings alone, and a slow run raises it', () => {
    const { runs, node, next } = repository(tests());
    runs(11, { ms: 5000 });
    expect(node()).toMatchObject({ learnedTimeoutMs: 60_000 });
    expect([node().timeoutMs, node().config.timeout_seconds, next().notices]).toEqual([undefined, undefined, []]);
    runs(1, { ms: 95_000 });
    runs(20, { ms: 5000 });
    expect(node().learnedTimeoutMs).toBe(300_000);
  });

  it('takes a run that was cut off as a lower bound, and not as a sample', () => {
    const { runs, node, data } = repository(tests());
    times(20, () => {
      runs(1, { ms: 70_000 });
      data.runs.at(-1).nodes[0].status = 'cancelled';
    });
    runs(1, { ms: 1000 });
    expect(node().learnedTimeoutMs).toBeUndefined();
    runs(10, { ms: 1000 });
    expect(node().learnedTimeoutMs).toBe(210_000);
  });

  it('does not learn the same timeout again after a run that was far slower', () => {
    const { runs, node } = repository(tests());
    runs(11, { ms: 5000 });
    runs(1, { ms: 900_000 });
    runs(20, { ms: 5000 });
    expect(node().learnedTimeoutMs).toBeUndefined();
  });

  it('learns none if it calls a model or waits for a person', () => {
    const { runs, data } = repository(review(), { id: 'approval', type: 'ApprovalGate', config: { when: 'always' } });
    runs(25, { ms: 1000 });
    expect(data.insights).toEqual([]);
  });

  it.each([{ type: 'PRCreator' }, { type: 'ApprovalGate', config: { when: 'always' } }])(
    'learns none after a $type, because a restart could deploy twice',
    (before) => {
      const deploy = { id: 'deploy', type: 'Command', depends_on: ['before'], config: { command: './deploy' } };
      const { runs, data, next } = repository(tests(), { ...before, id: 'before', depends_on: ['test'] }, deploy);
      runs(25, { ms: 1000 });
      expect(data.insights.map(({ change }) => change.node)).toEqual(['test']);
      const change = { kind: 'adjust_timeout', node: 'deploy', seconds: 60, unset: true } as const;
      expect(planChangeRefusal(next().plan, change, { models: [] })).toContain('must not be started again');
    },
  );
});

describe('a configured timeout', () => {
  it('is lengthened when the node nearly reaches it, even with on_failure: skip', () => {
    const { runs, node } = repository({ ...tests({ timeout_seconds: 100 }), on_failure: 'skip' });
    runs(11, { ms: 85_000 });
    expect([node().config.timeout_seconds, node().learnedTimeoutMs]).toEqual([270, undefined]);
  });

  it('is lengthened when two pull requests reach it, but not for one that hangs, and at most fourfold', () => {
    const { runs, node } = repository(tests({ timeout_seconds: 100 }));
    runs(11, { ms: 40_000 });
    runs(3, { ms: 100_000, error: 'timeout' }, { pull: 7 });
    expect(node().config.timeout_seconds).toBe(100);
    runs(1, { ms: 100_000, error: 'timeout' });
    expect(node().config.timeout_seconds).toBe(300);
    runs(3, { ms: 300_000, error: 'timeout' });
    expect(node().config.timeout_seconds).toBe(400);
  });
});

it('names the step that takes the most time', () => {
  const setting = planned({ ci: [review(), tests()] });
  const { run, data } = simulatedRepository();
  times(3, () => run(setting, ({ id }) => ({ ms: id === 'test' ? 9000 : 1000 })));
  const slowest = { pipeline: 'ci', node: 'test', median_ms: 9000, share: 0.9, runs: 3 };
  expect(insightListReport(data).json.slowest_nodes).toEqual([slowest]);
});
