import { describe, expect, it } from 'vitest';
import { estimateFromHistory } from '../../src/insights/estimate.ts';
import { ingestRun } from '../../src/insights/ingest-run.ts';
import {
  applyInsight,
  dropInsight,
  forgetByName,
  recordInsight,
  releaseInsight,
} from '../../src/insights/maintainer-actions.ts';
import { relevantMemories, upsertMemory } from '../../src/insights/memories.ts';
import { optimizePlan } from '../../src/insights/optimize.ts';
import { feedbackFromThreads, findRevertedRuns, qualityOf, recordFeedback } from '../../src/insights/quality.ts';
import { optimizedPlanReport } from '../../src/insights/reports.ts';
import { frequentlyRequestedFiles, suppressedKinds } from '../../src/insights/review-adjustments.ts';
import { parseCommand } from '../../src/runs/commands/parse.ts';
import {
  FAST,
  PREMIUM,
  planned,
  plant,
  review,
  SCAN,
  STANDARD,
  seeded,
  simulatedRepository,
  tests,
} from './simulation.ts';

const times = (amount, step) => Array.from({ length: amount }, (_, index) => step(index));
const alice = (knowledge, { plan, models }) => ({
  knowledge,
  by: 'alice',
  now: Date.now(),
  models,
  plansOf: () => [plan],
});
const modelOf = ({ plan }) => `anthropic/${plan.nodes.find(({ id }) => id === 'review').model.id}`;

describe('records', () => {
  it('count a retried run once, and stay bounded', () => {
    const setting = planned({ ci: [tests()] });
    const { run, knowledge } = simulatedRepository();
    const { record } = run(setting, () => ({ error: 'tests_failed' }));
    ingestRun(knowledge, { record: { ...record, status: 'success' } }, setting);
    expect([knowledge.recorded, knowledge.runs.map(({ status }) => status)]).toEqual([1, ['success']]);
    times(210, () => run(setting));
    expect([knowledge.recorded, knowledge.runs.length]).toEqual([211, 200]);
  });

  it('take no ambiguous signal', () => {
    const { run, knowledge } = simulatedRepository();
    const { record } = run(planned({ ci: [review()] }), () => ({ verdicts: [null] }));
    const [{ fingerprint }] = record.nodes[0].findings;
    const threads = (kind) => [{ fingerprint, reaction: { kind, by: 'alice' } }];
    const qualityAfter = (signals) => {
      recordFeedback(knowledge, record.subject, signals);
      return qualityOf(knowledge.runs[0]);
    };
    expect(qualityAfter(feedbackFromThreads(threads('resolved'), new Set()))).toBeUndefined();
    expect(qualityAfter(feedbackFromThreads(threads('resolved'), new Set([fingerprint])))).toBe(0);
    expect(qualityAfter(feedbackFromThreads(threads('voted_up'), new Set()))).toBe(1);
    expect(
      qualityAfter([{ fingerprint, reception: 'fixed' }, ...feedbackFromThreads(threads('voted_down'), new Set())]),
    ).toBeUndefined();
  });

  it('know a reverted fix by its trailer after a rebase', () => {
    const rebased = { id: 'b'.repeat(40), message: 'fix: tidy\n\nSluice-Run: abc\n' };
    const revert = { id: 'c'.repeat(40), message: `Revert\n\nThis reverts commit ${rebased.id}.\n` };
    const knowledge = { runs: [{ id: 'abc', commit: 'a'.repeat(40) }] };
    expect([findRevertedRuns(knowledge, [rebased]), findRevertedRuns(knowledge, [revert, rebased])]).toEqual([
      [],
      ['abc'],
    ]);
  });

  it('give estimates for the size of the change, from the third run on', () => {
    const setting = planned({ ci: [review()] });
    const { run, knowledge } = simulatedRepository();
    const estimates = times(
      3,
      () => run(setting, () => ({ usd: 0.04 })) && estimateFromHistory(knowledge, setting.plan, 8),
    );
    expect(estimates).toEqual([{}, {}, { review: 0.08 }]);
  });
});

describe('an insight', () => {
  it('is never to skip a node that is only cheap, idle or failing', () => {
    const setting = planned({
      ci: { on_failure: 'continue', nodes: [review(), review({}, 'idle'), review({}, 'broken')] },
    });
    const { run, knowledge } = simulatedRepository();
    times(60, () =>
      run(setting, ({ id }) => ({ usd: id === 'idle' ? 0.0001 : 0.05, error: id === 'broken' && 'model_error' })),
    );
    expect(knowledge.insights).toEqual([]);
  });

  it.each([
    ['nobody has judged', () => [], 'too few'],
    ['is worse', (node) => [node.model.tier === 'fast' ? 'dismissed' : 'fixed'], 'quality is 0%'],
  ])('only suggests a cheaper model that %s', (_, verdicts, reason) => {
    const turns = ['fast', 'standard'].map((model) => planned({ ci: [review({ model })] }));
    const { run, knowledge } = simulatedRepository();
    times(30, (index) =>
      run(turns[index % 2], (node) => ({ usd: node.model.tier === 'fast' ? 0.02 : 0.06, verdicts: verdicts(node) })),
    );
    const cheaper = knowledge.insights.find(({ change }) => change.model === FAST);
    expect(cheaper).toMatchObject({ status: 'suggested', reason: expect.stringContaining(reason) });
  });

  it('waits for a writer in suggest mode, and obeys configured thresholds', () => {
    const { having, run, setting, knowledge } = plant('adjust_timeout', { config: { insights: { mode: 'suggest' } } });
    expect(run(setting).notices).toEqual([expect.stringMatching(/^Suggestion: time `test` out after 60 s/)]);
    applyInsight(alice(knowledge, setting), having('suggested')[0]);
    expect(run(setting).plan.nodes[0].config.timeout_seconds).toBe(60);
    const thresholds = { adjust_timeout: { least_samples: 25 } };
    expect(plant('adjust_timeout', { config: { insights: { thresholds } } }).insight.applied.at).toBe(25);
  });

  it('is applied one at a time', () => {
    const setting = planned({ ci: [tests({ timeout_seconds: 3000 }), review({ timeout_seconds: 3000 })] });
    const { run, having } = simulatedRepository();
    times(20, () => run(setting));
    expect(having('applied').map(({ applied }) => applied.at)).toEqual([11, 16]);
  });

  it('is withdrawn at the first timeout that it causes', () => {
    const { run, setting, insight } = plant('adjust_timeout');
    run(setting, () => ({ ms: 60_000, error: 'timeout' }));
    expect([insight.status, run(setting).plan.nodes[0].config.timeout_seconds]).toEqual(['withdrawn', 3000]);
  });

  it('lets a skipped node run every fifth time, and is disproved by what it then finds', () => {
    const { run, setting, behaviour, insight } = plant('skip_node');
    const statuses = times(10, () => run(setting, behaviour).record.nodes[1].status);
    expect(statuses.filter((status) => status === 'success')).toHaveLength(2);
    times(5, () => run(setting, () => ({ usd: 0.05, verdicts: ['fixed'] })));
    expect(insight.status).not.toBe('applied');
    expect(run(setting, behaviour).record.nodes[1].status).toBe('success');
  });

  it('stays ignored, and a retired one comes back only on new runs', () => {
    const outcomes = ['ignored', 'retired'].map((to) => {
      const { run, setting, insight, knowledge } = plant('adjust_timeout');
      dropInsight(alice(knowledge, setting), insight, to, 'The nightly build is slow.');
      return times(12, () => run(setting).record.applied.length).indexOf(1);
    });
    expect(outcomes).toEqual([-1, 11]);
  });

  it('is not applied while another of its scope conflicts with it', () => {
    const turns = ['fast', 'standard', 'premium'].map((model) => planned({ ci: [review({ model })] }));
    const { run, knowledge, adapted } = simulatedRepository();
    times(45, (index) =>
      run(turns[index % 3], ({ model }) => ({ usd: model.tier === 'premium' ? 0.2 : 0.05, verdicts: ['fixed'] })),
    );
    const rivals = knowledge.insights.filter(({ change }) => change.from === PREMIUM);
    expect(rivals.map(({ status, reason }) => [status, reason])).toEqual(
      rivals.toReversed().map(({ id }) => ['suggested', `it conflicts with ${id}`]),
    );
    const result = adapted(turns[2]);
    expect([modelOf(result), result.notices.length]).toEqual([PREMIUM, 2]);
  });

  it("for one pipeline wins over the repository's", () => {
    const [ci, nightly] = [planned({ ci: [review()] }), planned({ nightly: [review()] })];
    const { knowledge, adapted } = simulatedRepository();
    const writer = alice(knowledge, ci);
    for (const [model, pipeline] of [
      [PREMIUM, 'ci'],
      [FAST, undefined],
    ])
      applyInsight(writer, recordInsight(writer, { kind: 'substitute_model', node: 'review', model }, pipeline));
    expect([modelOf(adapted(ci)), modelOf(adapted(nightly))]).toEqual([PREMIUM, FAST]);
  });
});

describe('quarantine', () => {
  it('follows a burst of contradictions, and lasts until a writer releases it', () => {
    const { run, setting, behaviour, insight, knowledge } = plant('reorder', {
      config: { insights: { thresholds: { reorder: { suggest_from: 0.3 } } } },
    });
    times(3, () => run(setting, (node) => ({ ...behaviour(node), ms: node.model ? 1000 : 90_000 })));
    expect([insight.status, insight.reason]).toEqual(['quarantined', '3 of the last 5 runs contradict it']);
    expect(times(15, () => run(setting, behaviour).record.applied).flat()).toEqual([]);
    expect(() => applyInsight(alice(knowledge, setting), insight)).toThrow(`insights release ${insight.id}`);
    releaseInsight(alice(knowledge, setting), insight);
    expect(times(3, () => run(setting, behaviour).record.applied).flat()).toContain(insight.id);
  });

  it('follows a sudden jump, as when many old findings are voted on at once', () => {
    const turns = ['fast', 'standard'].map((model) => planned({ ci: [review({ model })] }));
    const { run, knowledge, having } = simulatedRepository();
    const behave = ({ model }) => ({ usd: model.tier === 'fast' ? 0.044 : 0.05, verdicts: [null] });
    const records = times(30, (index) => run(turns[index % 2], behave).record);
    for (const {
      subject,
      nodes: [{ findings, model }],
    } of records)
      recordFeedback(knowledge, subject, [{ ...findings[0], reception: model === FAST ? 'upvoted' : 'downvoted' }]);
    run(turns[1], (node) => ({ ...behave(node), verdicts: ['dismissed'] }));
    expect([having('applied'), having('quarantined')[0].reason]).toEqual([
      [],
      expect.stringMatching(/jumped from 0.40 to 1.00/),
    ]);
  });

  it('follows three attempts on a guarded node, and its release lifts no guard', () => {
    const setting = planned({ ci: [SCAN] });
    const { knowledge, having } = simulatedRepository();
    const attempt = (change) => recordInsight(alice(knowledge, setting), { node: 'scan', ...change }, 'ci').refusal;
    expect(attempt({ kind: 'skip_node' })).toMatch(/is a security, test or gate node\.$/);
    expect(attempt({ kind: 'substitute_model', model: FAST })).toMatch(/stays at standard or above\.$/);
    expect(attempt({ kind: 'adjust_config', key: 'check_secrets', value: false })).toMatch(/it is quarantined/);
    expect(() => attempt({ kind: 'substitute_model', model: PREMIUM })).toThrow('quarantined');
    releaseInsight(alice(knowledge, setting), having('quarantined')[0]);
    expect([attempt({ kind: 'substitute_model', model: PREMIUM }), attempt({ kind: 'skip_node' })]).toEqual([
      undefined,
      expect.any(String),
    ]);
  });
});

describe('an experiment', () => {
  const trial = (more = {}, nodes = { review: { model: 'fast' } }) => {
    const groups = [{ name: 'control' }, { name: 'cheap', weight: 3, nodes }];
    const experiments = [{ name: 'cheaper', pipeline: 'ci', metric: 'cost', groups, ...more }];
    return planned({ config: { experiments }, ci: [SCAN, review()] });
  };
  const costing =
    (luck, fast) =>
    ({ id, model }) =>
      id === 'review' ? { usd: luck.around(model.tier === 'fast' ? fast : 0.06), verdicts: ['fixed'] } : {};

  it('keeps each pull request in one group, by weight', () => {
    const [setting, { adapted }] = [trial(), simulatedRepository()];
    const groups = () => times(400, (pull) => adapted(setting, `#${pull}`).experiment.group);
    expect(groups()).toEqual(groups());
    expect(groups().filter((group) => group === 'cheap').length / 400).toBeCloseTo(0.75, 1);
  });

  it('is decided once, at its planned size, and its winner is applied', () => {
    const [setting, { run, knowledge, having }, behave] = [trial(), simulatedRepository(), costing(seeded(1), 0.048)];
    let controls = 0;
    while (!knowledge.experiments[0]?.result) controls += Number(modelOf(run(setting, behave)) === STANDARD);
    expect([controls, knowledge.experiments[0].result.winner]).toEqual([20, 'cheap']);
    expect(having('applied')).toMatchObject([{ source: 'experiment', change: { model: FAST } }]);
    const next = run(setting, behave);
    expect([modelOf(next), next.plan.insights.experiment]).toEqual([FAST, undefined]);
  });

  it('only suggests a winner that finds far less', () => {
    const [setting, { run, knowledge }] = [trial({ group_size: 5 }), simulatedRepository()];
    const behave = ({ model }) =>
      model?.tier === 'fast' ? { usd: 0.02, verdicts: ['fixed'] } : { usd: 0.06, verdicts: times(5, () => 'fixed') };
    while (!knowledge.experiments[0]?.result) run(setting, (node) => (node.id === 'review' ? behave(node) : {}));
    const won = knowledge.insights.find(({ source }) => source === 'experiment');
    expect(won).toMatchObject({ status: 'suggested', reason: 'it finds less than half as much' });
  });

  it('does not bring back a change that a writer ignores', () => {
    const [setting, { run, knowledge, having }] = [trial({ group_size: 5 }), simulatedRepository()];
    const [writer, behave] = [alice(knowledge, setting), costing(seeded(1), 0.02)];
    const insight = recordInsight(writer, { kind: 'substitute_model', node: 'review', model: FAST }, 'ci');
    dropInsight(writer, insight, 'ignored', 'It misses races.');
    while (!knowledge.experiments[0]?.result) run(setting, behave);
    expect([knowledge.experiments[0].result.winner, having('applied'), having('ignored')]).toEqual([
      'cheap',
      [],
      [insight],
    ]);
  });

  it('does not conflict with an insight from history that says the same', () => {
    const [setting, { run, having }, behave] = [trial(), simulatedRepository(), costing(seeded(1), 0.02)];
    times(110, () => run(setting, behave));
    expect(having('applied')).toMatchObject([{ source: 'experiment' }]);
    expect(having('note')).toMatchObject([{ source: 'history', reason: expect.stringContaining('says the same') }]);
  });

  it('has no winner when the groups are alike, or when one pull request runs again and again', () => {
    const [alike, repeated] = [simulatedRepository(), simulatedRepository()];
    const [setting, behave] = [trial({ group_size: 5, max_runs: 60 }), costing(seeded(2), 0.06)];
    times(60, () => alike.run(setting, behave));
    times(60, (index) => repeated.run(setting, behave, { pull: 1 + (index % 4) }));
    expect([alike, repeated].map(({ knowledge }) => knowledge.experiments[0].result)).toEqual([
      { summary: expect.stringMatching(/^No clear difference/) },
      { summary: expect.stringMatching(/^Undecided/) },
    ]);
  });

  it('does not run past its deadline, nor with a group that varies a guarded node', () => {
    const { adapted } = simulatedRepository();
    expect(adapted(trial({ deadline: '2020-01-01' })).experiment).toBeUndefined();
    const refused = adapted(trial({}, { scan: { model: 'premium' } }));
    expect([refused.experiment, refused.notices]).toEqual([
      undefined,
      [expect.stringContaining('the same in every group')],
    ]);
  });
});

it('finds the best plan within limits, or none', () => {
  const turns = ['fast', 'standard'].map((model) => planned({ ci: [review({ model })] }));
  const { run, knowledge } = simulatedRepository();
  const behave = ({ model }) =>
    model.tier === 'fast' ? { usd: 0.02, verdicts: ['fixed', 'dismissed'] } : { usd: 0.06, verdicts: ['fixed'] };
  times(8, (index) => run(turns[index % 2], behave));
  const best = (goal, limits) =>
    optimizePlan(turns[1].plan, { runs: knowledge.runs, models: turns[1].models, goal, limits })?.nodes[0].model;
  expect([
    best('cost', {}),
    best('cost', { minQuality: 0.8 }),
    best('quality', {}),
    best('quality', { maxCostUsd: 0.03 }),
  ]).toEqual([FAST, STANDARD, STANDARD, FAST]);
  expect(best('cost', { maxDurationMs: 10 })).toBeUndefined();

  const { plan, models } = planned({ ci: [review(), review({}, 'new')] });
  const grown = (limits) => optimizePlan(plan, { runs: knowledge.runs, models, goal: 'cost', limits });
  expect(grown({ maxCostUsd: 1 })).toBeUndefined();
  expect(optimizedPlanReport('ci', 'cost', grown({})).sections[1].text).toContain(
    'has not yet run on its model: `new`',
  );
});

it('quietens a kind that is dismissed across pull requests, but never a security one, until it is forgotten', () => {
  const setting = planned({ ci: [SCAN, review()] });
  const { run, knowledge } = simulatedRepository();
  const behave = () => ({ verdicts: times(6, () => 'dismissed'), data: { files_requested: ['src/db.js'] } });
  const habits = times(
    3,
    () => run(setting, behave) && [...suppressedKinds(knowledge), ...frequentlyRequestedFiles(knowledge)],
  );
  expect(habits).toEqual([[], [], ['style:medium', 'src/db.js']]);
  for (const name of habits[2]) forgetByName(alice(knowledge, setting), name);
  expect([suppressedKinds(knowledge), frequentlyRequestedFiles(knowledge)]).toEqual([[], []]);
});

it('keeps one of each memory, and ranks them by overlap, confidence and age', () => {
  const { knowledge } = simulatedRepository();
  const tell = (text, ties = {}) => upsertMemory(knowledge, { text, paths: [], symbols: [], at: 1e12, ...ties });
  tell('General.');
  tell('Elsewhere.', { paths: ['src/cart'] });
  tell('Old.', { paths: ['src/cart.js'], at: 0 });
  tell('Round down.', { symbols: ['total'] });
  tell('Do not round down.', { paths: ['src'] });
  expect(tell('round  down', { symbols: ['total'] }).known).toBe(true);
  const recalled = relevantMemories(knowledge, { paths: ['src/cart.js'], words: new Set(['total']) }, 1e12);
  expect(recalled.map(({ text }) => text)).toEqual(['round  down', 'Do not round down.', 'Old.', 'General.']);
});

it.each([
  ['insights aply 12', 'Did you mean "apply"'],
  ['insights ignore 12', 'insights ignore ID REASON'],
  ['insights history --pipeline ci', 'Write it as `insights history`'],
  ['insights record adjust_timeout test soon', 'not a duration'],
  ['insights record adjust_config review second_look', 'KEY=VALUE'],
  ['insights optimize --min-quality 80', 'from 0 to 1'],
  ['remember', 'Say what to remember'],
])('says what is wrong with "%s"', (line, advice) => {
  expect(() => parseCommand(line)).toThrow(advice);
});
