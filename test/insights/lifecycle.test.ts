import { describe, expect, it } from 'vitest';
import { ingestRun } from '../../src/insights/ingest-run.ts';
import { editInsight, forgetByName } from '../../src/insights/maintainer-actions.ts';
import { relevantMemories, upsertMemory } from '../../src/insights/memories.ts';
import { optimizePlan } from '../../src/insights/model-selection.ts';
import { estimateFromHistory } from '../../src/insights/node-stats.ts';
import { feedbackFromThreads, findRevertedRuns, qualityOf, recordFeedback } from '../../src/insights/quality.ts';
import { optimizedPlanReport } from '../../src/insights/reports.ts';
import { frequentlyRequestedFiles } from '../../src/insights/review-adjustments.ts';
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
const alice = (data, { plan, models, addableNodes }) => ({
  data,
  addableNodes,
  by: 'alice',
  now: Date.now(),
  models,
  plansFor: () => [plan],
});
const apply = (context, { id }) => editInsight(context, { verb: 'apply', id });
const release = (context, { id }) => editInsight(context, { verb: 'release', id });
const recordChange = (context, change, pipeline) => editInsight(context, { verb: 'record', change, pipeline });
const modelOf = ({ plan }) => `anthropic/${plan.nodes.find(({ id }) => id === 'review').model.id}`;

describe('records', () => {
  it('count a retried run once, and stay bounded', () => {
    const setting = planned({ ci: [tests()] });
    const { run, data } = simulatedRepository();
    const { record } = run(setting, () => ({ error: 'tests_failed' }));
    ingestRun(data, { record: { ...record, status: 'success' } }, setting);
    expect([data.recorded, data.runs.map(({ status }) => status)]).toEqual([1, ['success']]);
    times(210, () => run(setting));
    expect([data.recorded, data.runs.length]).toEqual([211, 200]);
  });

  it('ignore ambiguous feedback', () => {
    const { run, data } = simulatedRepository();
    const { record } = run(planned({ ci: [review()] }), () => ({ verdicts: [null] }));
    const [{ fingerprint }] = record.nodes[0].findings;
    const threads = (kind) => [
      { fingerprint, reaction: { kind, by: 'alice' }, vote: kind === 'resolved' ? undefined : { kind, by: 'alice' } },
    ];
    const qualityAfter = (feedback) => {
      recordFeedback(data, record.subject, feedback);
      return qualityOf(data.runs[0]);
    };
    expect(qualityAfter(feedbackFromThreads(threads('resolved')))).toBeUndefined();
    expect(qualityAfter(feedbackFromThreads(threads('voted_down')))).toBe(0);
    expect(qualityAfter(feedbackFromThreads(threads('voted_up')))).toBe(1);
    expect(
      qualityAfter([{ fingerprint, outcome: 'fixed' }, ...feedbackFromThreads(threads('voted_down'))]),
    ).toBeUndefined();
  });

  it('recognise a reverted fix by its trailer after a rebase', () => {
    const rebased = { id: 'b'.repeat(40), message: 'fix: tidy\n\nSluice-Run: abc\n' };
    const revert = { id: 'c'.repeat(40), message: `Revert\n\nThis reverts commit ${rebased.id}.\n` };
    const data = { runs: [{ id: 'abc', commit: 'a'.repeat(40) }] };
    expect([findRevertedRuns(data, [rebased]), findRevertedRuns(data, [revert, rebased])]).toEqual([[], ['abc']]);
  });

  it('give estimates for the size of the change, from the third run on', () => {
    const setting = planned({ ci: [review()] });
    const { run, data } = simulatedRepository();
    const estimates = times(3, () => run(setting, () => ({ usd: 0.04 })) && estimateFromHistory(data, setting.plan, 8));
    expect(estimates).toEqual([{}, {}, { review: 0.08 }]);
  });
});

describe('an insight', () => {
  it('never proposes to skip a node that is only cheap, idle or failing', () => {
    const setting = planned({
      ci: { on_failure: 'continue', nodes: [review(), review({}, 'idle'), review({}, 'broken')] },
    });
    const { run, data } = simulatedRepository();
    times(60, () =>
      run(setting, ({ id }) => ({ usd: id === 'idle' ? 0.0001 : 0.05, error: id === 'broken' && 'model_error' })),
    );
    expect(data.insights).toEqual([]);
  });

  it.each([
    ['nobody has rated', () => [], 'too few'],
    ['is worse', (node) => [node.model.tier === 'fast' ? 'downvoted' : 'fixed'], 'quality is 0%'],
  ])('only suggests a cheaper model that %s', (_, verdicts, reason) => {
    const variants = ['fast', 'standard'].map((model) => planned({ ci: [review({ model })] }));
    const { run, data } = simulatedRepository();
    times(30, (index) =>
      run(variants[index % 2], (node) => ({ usd: node.model.tier === 'fast' ? 0.02 : 0.06, verdicts: verdicts(node) })),
    );
    const cheaper = data.insights.find(({ change }) => change.model === FAST);
    expect(cheaper).toMatchObject({ status: 'suggested', reason: expect.stringContaining(reason) });
  });

  it('waits for a maintainer in suggest mode, and uses the configured thresholds', () => {
    const { insightsWith, run, setting, data } = plant('adjust_timeout', { config: { insights: { mode: 'suggest' } } });
    expect(run(setting).notices).toEqual([expect.stringMatching(/^Suggestion: time `test` out after 60 s/)]);
    apply(alice(data, setting), insightsWith('suggested')[0]);
    expect(run(setting).plan.nodes[0].learnedTimeoutMs).toBe(60_000);
    const thresholds = { adjust_timeout: { least_samples: 25 } };
    expect(plant('adjust_timeout', { config: { insights: { thresholds } } }).insight.applied.at).toBe(25);
  });

  it('is applied one at a time', () => {
    const setting = planned({ ci: [review(), review({}, 'again'), tests()] });
    const { run, insightsWith } = simulatedRepository();
    times(20, () => run(setting, ({ model }) => (model ? { usd: 0.05 } : { error: 'tests_failed' })));
    const [first, second] = insightsWith('applied', 'reorder').map(({ applied }) => applied.at);
    expect(second - first).toBe(5);
  });

  it("is withdrawn at the first timeout that it causes, if the timeout is a maintainer's", () => {
    const setting = planned({ ci: [tests({ timeout_seconds: 3000 })] });
    const { run, data } = simulatedRepository();
    const maintainer = alice(data, setting);
    const insight = apply(maintainer, recordChange(maintainer, { kind: 'adjust_timeout', node: 'test', seconds: 60 }));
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

  it('stays ignored, and a retired insight comes back only on new runs', () => {
    const outcomes = ['ignore', 'retire'].map((verb) => {
      const { run, setting, insight, data } = plant('adjust_timeout');
      editInsight(alice(data, setting), { verb, id: insight.id, reason: 'The nightly build is slow.' });
      return times(12, () => run(setting).record.applied.length).indexOf(1);
    });
    expect(outcomes).toEqual([-1, 11]);
  });

  it('is not applied while another insight for its pipeline conflicts with it', () => {
    const variants = ['fast', 'standard', 'premium'].map((model) => planned({ ci: [review({ model })] }));
    const { run, data, adjust } = simulatedRepository();
    times(45, (index) =>
      run(variants[index % 3], ({ model }) => ({ usd: model.tier === 'premium' ? 0.2 : 0.05, verdicts: ['fixed'] })),
    );
    const conflicting = data.insights.filter(({ change }) => change.from === PREMIUM);
    expect(conflicting.map(({ status, reason }) => [status, reason])).toEqual(
      conflicting.toReversed().map(({ id }) => ['suggested', `it conflicts with ${id}`]),
    );
    const result = adjust(variants[2]);
    expect([modelOf(result), result.notices.length]).toEqual([PREMIUM, 2]);
  });

  it('for one pipeline overrides a repository-wide insight', () => {
    const ci = planned({ ci: [review()] });
    const nightly = planned({ nightly: [review()] });
    const { data, adjust } = simulatedRepository();
    const maintainer = alice(data, ci);
    for (const [model, pipeline] of [
      [PREMIUM, 'ci'],
      [FAST, undefined],
    ])
      apply(maintainer, recordChange(maintainer, { kind: 'substitute_model', node: 'review', model }, pipeline));
    expect([modelOf(adjust(ci)), modelOf(adjust(nightly))]).toEqual([PREMIUM, FAST]);
  });
});

it('gives a node that a maintainer adds the id from its definition, and refuses a type that cannot be added', () => {
  const context = alice(simulatedRepository().data, planned({ ci: [tests()] }));
  const add = (type) => editInsight(context, parseCommand(`insights record add_node ${type}`).request);
  expect(add('SecurityScanner').change).toEqual({ kind: 'add_node', type: 'SecurityScanner', node: 'added-scan' });
  expect(add('PRCreator').refusal).toMatch(/only a \w+ or a \w+ can be added/);
});

describe('quarantine', () => {
  it('follows a burst of contradictions, and lasts until a maintainer releases it', () => {
    const { run, setting, behaviour, insight, data } = plant('reorder', {
      config: { insights: { thresholds: { reorder: { suggest_from: 0.3 } } } },
    });
    times(3, () => run(setting, (node) => ({ ...behaviour(node), ms: node.model ? 1000 : 90_000 })));
    expect([insight.status, insight.reason]).toEqual(['quarantined', '3 of the last 5 runs contradict it']);
    expect(times(15, () => run(setting, behaviour).record.applied).flat()).not.toContain(insight.id);
    expect(() => apply(alice(data, setting), insight)).toThrow(`insights release ${insight.id}`);
    release(alice(data, setting), insight);
    expect(times(3, () => run(setting, behaviour).record.applied).flat()).toContain(insight.id);
  });

  it('follows a sudden jump, as when many old findings are voted on at once', () => {
    const variants = ['fast', 'standard'].map((model) => planned({ ci: [review({ model })] }));
    const { run, data, insightsWith } = simulatedRepository();
    const behave = ({ model }) => ({ usd: model.tier === 'fast' ? 0.044 : 0.05, verdicts: [null] });
    const records = times(30, (index) => run(variants[index % 2], behave).record);
    for (const {
      subject,
      nodes: [{ findings, model }],
    } of records)
      recordFeedback(data, subject, [{ ...findings[0], outcome: model === FAST ? 'upvoted' : 'downvoted' }]);
    run(variants[1], (node) => ({ ...behave(node), verdicts: ['downvoted'] }));
    expect([insightsWith('applied'), insightsWith('quarantined')[0].reason]).toEqual([
      [],
      expect.stringMatching(/jumped from 0.40 to 1.00/),
    ]);
  });

  it('follows three attempts on a guarded node, and its release lifts no guard', () => {
    const setting = planned({ ci: [SCAN] });
    const { data, insightsWith } = simulatedRepository();
    const attempt = (change) => recordChange(alice(data, setting), { node: 'scan', ...change }, 'ci').refusal;
    expect(attempt({ kind: 'skip_node' })).toMatch(/is a security, test or gate node\.$/);
    expect(attempt({ kind: 'substitute_model', model: FAST })).toMatch(/stays at standard or above\.$/);
    expect(attempt({ kind: 'adjust_config', key: 'check_secrets', value: false })).toMatch(/it is quarantined/);
    expect(() => attempt({ kind: 'substitute_model', model: PREMIUM })).toThrow('quarantined');
    release(alice(data, setting), insightsWith('quarantined')[0]);
    expect([attempt({ kind: 'substitute_model', model: PREMIUM }), attempt({ kind: 'skip_node' })]).toEqual([
      undefined,
      expect.any(String),
    ]);
  });
});

describe('an experiment', () => {
  const withExperiment = (more = {}, nodes = { review: { model: 'fast' } }) => {
    const groups = [{ name: 'control' }, { name: 'cheap', weight: 3, nodes }];
    const experiments = [{ name: 'cheaper', pipeline: 'ci', metric: 'cost', groups, ...more }];
    return planned({ config: { experiments }, ci: [SCAN, review()] });
  };
  const withFastCost =
    (random, fast) =>
    ({ id, model }) =>
      id === 'review' ? { usd: random.around(model.tier === 'fast' ? fast : 0.06), verdicts: ['fixed'] } : {};

  it('keeps each pull request in one group, by weight', () => {
    const setting = withExperiment();
    const { adjust } = simulatedRepository();
    const groups = () => times(400, (pull) => adjust(setting, `#${pull}`).experiment.group);
    expect(groups()).toEqual(groups());
    expect(groups().filter((group) => group === 'cheap').length / 400).toBeCloseTo(0.75, 1);
  });

  it('is decided once, at its planned size, and its winner is applied', () => {
    const setting = withExperiment();
    const { run, data, insightsWith } = simulatedRepository();
    const behave = withFastCost(seeded(1), 0.048);
    let controls = 0;
    while (!data.experiments[0]?.result) controls += Number(modelOf(run(setting, behave)) === STANDARD);
    expect([controls, data.experiments[0].result.winner]).toEqual([20, 'cheap']);
    expect(insightsWith('applied')).toMatchObject([{ source: 'experiment', change: { model: FAST } }]);
    const next = run(setting, behave);
    expect([modelOf(next), next.plan.insights.experiment]).toEqual([FAST, undefined]);
  });

  it('only suggests a winner that finds far less', () => {
    const setting = withExperiment({ group_size: 5 });
    const { run, data } = simulatedRepository();
    const behave = ({ model }) =>
      model?.tier === 'fast' ? { usd: 0.02, verdicts: ['fixed'] } : { usd: 0.06, verdicts: times(5, () => 'fixed') };
    while (!data.experiments[0]?.result) run(setting, (node) => (node.id === 'review' ? behave(node) : {}));
    const won = data.insights.find(({ source }) => source === 'experiment');
    expect(won).toMatchObject({ status: 'suggested', reason: 'it finds less than half as much' });
  });

  it('does not bring back a change that a maintainer ignores', () => {
    const setting = withExperiment({ group_size: 5 });
    const { run, data, insightsWith } = simulatedRepository();
    const maintainer = alice(data, setting);
    const behave = withFastCost(seeded(1), 0.02);
    const insight = recordChange(maintainer, { kind: 'substitute_model', node: 'review', model: FAST }, 'ci');
    editInsight(maintainer, { verb: 'ignore', id: insight.id, reason: 'It misses races.' });
    while (!data.experiments[0]?.result) run(setting, behave);
    expect([data.experiments[0].result.winner, insightsWith('applied'), insightsWith('ignored')]).toEqual([
      'cheap',
      [],
      [insight],
    ]);
  });

  it('does not conflict with an insight from history that says the same', () => {
    const setting = withExperiment();
    const { run, insightsWith } = simulatedRepository();
    const behave = withFastCost(seeded(1), 0.02);
    times(110, () => run(setting, behave));
    expect(insightsWith('applied')).toMatchObject([{ source: 'experiment' }]);
    expect(insightsWith('note')).toMatchObject([
      { source: 'history', reason: expect.stringContaining('says the same') },
    ]);
  });

  it('has no winner when the groups are alike, or when one pull request runs again and again', () => {
    const alike = simulatedRepository();
    const repeated = simulatedRepository();
    const setting = withExperiment({ group_size: 5, max_runs: 60 });
    const behave = withFastCost(seeded(2), 0.06);
    times(60, () => alike.run(setting, behave));
    times(60, (index) => repeated.run(setting, behave, { pull: 1 + (index % 4) }));
    expect([alike, repeated].map(({ data }) => data.experiments[0].result)).toEqual([
      { summary: expect.stringMatching(/^No clear difference/) },
      { summary: expect.stringMatching(/^Undecided/) },
    ]);
  });

  it('does not run past its deadline, nor with a group that varies a guarded node', () => {
    const { adjust } = simulatedRepository();
    expect(adjust(withExperiment({ deadline: '2020-01-01' })).experiment).toBeUndefined();
    const refused = adjust(withExperiment({}, { scan: { model: 'premium' } }));
    expect([refused.experiment, refused.notices]).toEqual([
      undefined,
      [expect.stringContaining('the same in every group')],
    ]);
  });
});

it('finds the best plan within limits, or none', () => {
  const variants = ['fast', 'standard'].map((model) => planned({ ci: [review({ model })] }));
  const { run, data } = simulatedRepository();
  const behave = ({ model }) =>
    model.tier === 'fast' ? { usd: 0.02, verdicts: ['fixed', 'downvoted'] } : { usd: 0.06, verdicts: ['fixed'] };
  times(8, (index) => run(variants[index % 2], behave));
  const best = (goal, limits) =>
    optimizePlan(variants[1].plan, { runs: data.runs, models: variants[1].models, goal, limits })?.nodes[0].model;
  expect([
    best('cost', {}),
    best('cost', { minQuality: 0.8 }),
    best('quality', {}),
    best('quality', { maxCostUsd: 0.03 }),
  ]).toEqual([FAST, STANDARD, STANDARD, FAST]);
  expect(best('cost', { maxDurationMs: 10 })).toBeUndefined();

  const { plan, models } = planned({ ci: [review(), review({}, 'new')] });
  const grown = (limits) => optimizePlan(plan, { runs: data.runs, models, goal: 'cost', limits });
  expect(grown({ maxCostUsd: 1 })).toBeUndefined();
  expect(optimizedPlanReport('ci', 'cost', grown({})).sections[1].text).toContain(
    'has not yet run on its model: `new`',
  );
});

it('adds a file that the model requests on several pull requests, until it is forgotten', () => {
  const setting = planned({ ci: [SCAN, review()] });
  const { run, data } = simulatedRepository();
  const behave = () => ({ data: { files_requested: ['src/db.js'] } });
  const adjustments = times(3, () => run(setting, behave) && frequentlyRequestedFiles(data));
  expect(adjustments).toEqual([[], [], ['src/db.js']]);
  for (const name of adjustments[2]) forgetByName(alice(data, setting), name);
  expect(frequentlyRequestedFiles(data)).toEqual([]);
});

it('stores each memory once, and ranks memories by relevance, confidence and age', () => {
  const { data } = simulatedRepository();
  const store = (text, links = {}) => upsertMemory(data, { text, paths: [], symbols: [], at: 1e12, ...links });
  store('General.');
  store('Elsewhere.', { paths: ['src/cart'] });
  store('Old.', { paths: ['src/cart.js'], at: 0 });
  store('Round down.', { symbols: ['total'] });
  store('Do not round down.', { paths: ['src'] });
  expect(store('round  down', { symbols: ['total'] }).known).toBe(true);
  const recalled = relevantMemories(data, { paths: ['src/cart.js'], words: new Set(['total']) }, 1e12);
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
