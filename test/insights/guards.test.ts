import fc from 'fast-check';
import { expect, it } from 'vitest';
import { planChangeRefusal } from '../../src/insights/guards.ts';
import { newInsight } from '../../src/insights/status.ts';
import { buildNodeGraph } from '../../src/pipeline/graph.ts';
import { modelName } from '../../src/pipeline/models.ts';
import { TIDY } from '../support/samples.ts';
import { FAST, MODELS, PREMIUM, planned, review, SCAN, STANDARD, simulatedRepository, tests } from './simulation.ts';

const after = (node, ...ids) => ({ ...node, depends_on: ids });
const lint = { id: 'lint', type: 'Command', config: { command: 'true', timeout_seconds: 600 } };
const agent = { id: 'agent', type: 'CustomAgent', config: { system_prompt: 'Judge.', model: 'premium' } };
const timed = tests({ timeout_seconds: 600 });
const conditionalGate = {
  id: 'approval',
  type: 'ApprovalGate',
  config: { when: 'always' },
  condition: 'review.high_count > 0',
};

const PIPELINES = [
  [
    SCAN,
    lint,
    review(),
    after(TIDY.format, 'scan', 'review'),
    after(timed, 'format'),
    after(TIDY.approval, 'test'),
    after(TIDY.publish, 'approval'),
  ],
  [lint, review(), after(SCAN, 'review'), TIDY.format, after(timed, 'format'), after(TIDY.publish, 'test')],
  [lint, { ...timed, on_failure: 'skip' }, agent, review(), after(conditionalGate, 'review')],
];
const SETTINGS = PIPELINES.flatMap((ci) =>
  [MODELS, { fast: FAST, standard: STANDARD }].map((models) => planned({ config: { models }, ci })),
);
const GUARDED = ['scan', 'lint', 'test', 'agent', 'approval', 'publish'];

const node = fc.constantFrom(...GUARDED, 'review', 'format', 'missing');
const model = fc.constantFrom(FAST, STANDARD, PREMIUM, 'fast', 'openai/gpt-unnamed');
const key = fc.constantFrom(
  'second_look',
  'temperature',
  'instructions',
  'test_command',
  'check_secrets',
  'max_tokens',
  'model',
  'when',
  'command',
);
const value = fc.constantFrom(true, false, 0, 1, 1e6, 'true', FAST);
const seconds = fc.constantFrom(0.001, 59, 60, 300, 1e5);
const kind = (name, rest = {}) => fc.record({ kind: fc.constant(name), node, ...rest }, { noNullPrototype: true });
const change = fc.oneof(
  kind('adjust_timeout', { seconds }),
  kind('substitute_model', { model }),
  kind('skip_node'),
  kind('reorder', { after: node }),
  kind('add_node', { type: fc.constantFrom('SecurityScanner', 'CodeReviewer', 'PRCreator', 'Command') }),
  kind('adjust_config', { key, value }),
);
const variant = fc.record(
  { model, skip: fc.boolean(), timeout_seconds: seconds, config: fc.dictionary(key, value, { maxKeys: 1 }) },
  { requiredKeys: [] },
);
const groups = fc.array(fc.dictionary(node, variant, { maxKeys: 1 }), { minLength: 2, maxLength: 3 });

function expectGuardsRespected({ plan: before, models }, plan) {
  const old = buildNodeGraph(before);
  const graph = buildNodeGraph(plan);
  expect({ ...plan, nodes: [] }).toEqual({ ...before, nodes: [] });
  for (const [index, now] of plan.nodes.entries()) {
    const was = before.nodes.find(({ id }) => id === now.id);
    expect(plan.nodes.slice(0, index).map(({ id }) => id)).toEqual(expect.arrayContaining(now.dependsOn));
    if (now.model) expect(models.map(modelName)).toContain(modelName(now.model));
    expect([now.config.max_tokens, now.config.command]).toEqual([was?.config.max_tokens, was?.config.command]);
    if (!was) expect(['SecurityScanner', 'CodeReviewer']).toContain(now.type);
  }
  for (const was of before.nodes.filter(({ id }) => GUARDED.includes(id))) {
    const now = plan.nodes.find(({ id }) => id === was.id);
    const fixedProperties = ({ model: _, timeoutMs: __, dependsOn: ___, config, ...rest }) => ({
      ...rest,
      ...config,
      timeout_seconds: 0,
    });
    expect(fixedProperties(now)).toEqual(fixedProperties(was));
    expect(graph.ancestors(now.id)).toEqual(expect.arrayContaining(old.ancestors(now.id)));
    if (was.model) expect([STANDARD, PREMIUM]).toContain(modelName(now.model));
    if (now.config.timeout_seconds < (was.config.timeout_seconds ?? Number.POSITIVE_INFINITY)) {
      expect(was.onFailure).not.toBe('skip');
      expect(now.config.timeout_seconds).toBeGreaterThanOrEqual(60);
    }
    const runsBesidePush =
      before.nodes.some(({ id }) => id === 'publish') &&
      was.id !== 'publish' &&
      !old.ancestors('publish').includes(was.id);
    if (runsBesidePush) expect(graph.ancestors(now.id)).toEqual(old.ancestors(now.id));
  }
  const reviewOf = ({ nodes }) => ({ ...nodes.find(({ id }) => id === 'review'), dependsOn: [] });
  if (before.nodes.some(({ condition }) => condition)) expect(reviewOf(plan)).toEqual(reviewOf(before));
}

it('lets no insight, experiment or optimization goal past a guard, whatever the stored insights say', {
  timeout: 120_000,
}, () => {
  const seen = { applied: 0, refused: 0, experiments: 0 };
  const given = [fc.constantFrom(...SETTINGS), fc.array(change, { maxLength: 6 }), groups, fc.boolean()];
  const property = fc.property(...given, (base, changes, variants, bandit) => {
    const experiment = { name: 'cheaper', pipeline: 'ci', metric: 'cost', group_size: 20, max_runs: 99 };
    const setting = {
      ...base,
      settings: { ...base.settings, optimize_for: bandit ? 'cost' : undefined },
      experiments: [
        { ...experiment, groups: variants.map((nodes, index) => ({ name: `g${index}`, weight: 1, nodes })) },
      ],
    };
    const { data, adjust } = simulatedRepository();
    const withoutInsights = adjust({ ...setting, settings: base.settings });
    // Without insights, a guarded node is the same whichever group the run is in.
    const guarded = ({ nodes }) => nodes.filter(({ id }) => GUARDED.includes(id));
    expect(guarded(withoutInsights.plan)).toEqual(guarded(base.plan));

    data.insights = changes.map((each) => ({
      ...newInsight(each, { source: 'writer' }, 0),
      status: 'applied',
      applied: { at: 0, by: 'alice' },
    }));
    const result = adjust(setting);
    expectGuardsRespected(base, result.plan);
    seen.applied += result.applied.length;
    seen.refused += result.refused.length;
    seen.experiments += Number(result.experiment !== undefined);
  });
  fc.assert(property, { numRuns: 1500 });
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(30);
});

const staged = (...stages) => ({ composition: { on_stage_failure: 'continue', stages } });
const stage = (id, pipeline_ref, more = {}) => ({ id, pipeline_ref, ...more });
const partitioned = { ...review(), parallel_options: { strategy: 'partition' } };
const skip = (id) => ({ kind: 'skip_node', node: id });

it.each([
  [
    'what a condition reads within its stage',
    { ci: staged(stage('look', 'inner')), inner: [review(), after(conditionalGate, 'review')] },
    skip('look.review'),
    'the condition of `look.approval` reads',
  ],
  [
    "what a stage's condition reads",
    {
      ci: staged(stage('look', 'inner'), after(stage('then', 'checks', { condition: 'look.high_count > 0' }), 'look')),
      inner: [review()],
      checks: [tests()],
    },
    skip('look.review'),
    'the condition of `then.test` reads',
  ],
  [
    'a worker whose merge a condition reads',
    { ci: [partitioned, after(conditionalGate, 'review')] },
    { kind: 'substitute_model', node: 'review.2', model: FAST },
    'the condition of `approval` reads',
  ],
  [
    "the fix_mode of a LintFixer, whose values differ from an AutoFixer's",
    { ci: [{ id: 'format', type: 'LintFixer', config: { fix_mode: 'report-only' } }] },
    { kind: 'adjust_config', node: 'format', key: 'fix_mode', value: 'minimal' },
    'that is not a valid fix_mode',
  ],
  ["a worker's share of the files", { ci: [partitioned] }, skip('review.2'), 'work that parallel workers share'],
  [
    'a node from waiting for a check that would not have stopped it',
    { ci: { ...staged(stage('first', 'checks')), nodes: [review()] }, checks: [tests()] },
    { kind: 'reorder', node: 'review', after: 'first.test' },
    'stops the run if it fails',
  ],
])('guards %s', (_, pipelines, given, reason) => {
  const { plan, models } = planned(pipelines);
  expect(planChangeRefusal(plan, given, { models })).toContain(reason);
});

it('does not treat a condition in a stage as reading a node with the same id outside that stage', () => {
  const { plan, models } = planned({
    ci: { ...staged(stage('look', 'inner')), nodes: [review()] },
    inner: [review(), after(conditionalGate, 'review')],
  });
  expect(planChangeRefusal(plan, skip('review'), { models })).toBeUndefined();
});

it("allows a change to an AutoFixer's fix_mode", () => {
  const { plan, models } = planned({ ci: [{ id: 'fix', type: 'AutoFixer' }] });
  const given = { kind: 'adjust_config', node: 'fix', key: 'fix_mode', value: 'comprehensive' };
  expect(planChangeRefusal(plan, given, { models })).toBeUndefined();
});
