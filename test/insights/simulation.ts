// A simulated repository. Planning and learning are Sluice's own; what nodes cost and what people do is made up.
import { replayEvents } from '../../src/engine/reducer.ts';
import { adjustPlan } from '../../src/insights/adjust-plan.ts';
import { emptyInsightsData } from '../../src/insights/data.ts';
import { ingestRun } from '../../src/insights/ingest-run.ts';
import { buildRunRecord } from '../../src/insights/run-records.ts';
import { rulesOf } from '../../src/learning/run-hooks.ts';
import { CATALOGUE } from '../../src/nodes/catalogue.ts';
import { buildPlan } from '../../src/pipeline/plan/build-plan.ts';
import { formatProblem, hasErrors } from '../../src/pipeline/problem.ts';
import { loadRepositoryConfig } from '../../src/pipeline/repository-config.ts';
import { sluiceFiles } from '../support/samples.ts';

export const [FAST, STANDARD, PREMIUM] = ['haiku', 'sonnet', 'opus'].map((name) => `anthropic/claude-${name}-5-5`);
export const MODELS = { fast: FAST, standard: STANDARD, premium: PREMIUM };

export const SCAN = { id: 'scan', type: 'SecurityScanner', config: { check_patterns: false } };
export const review = (config = {}, id = 'review') => ({
  id,
  type: 'CodeReviewer',
  config: { model: 'standard', ...config },
});
export const tests = (config = {}) => ({ id: 'test', type: 'TestRunner', config: { test_command: 'true', ...config } });

/** Mulberry32. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const next = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed;
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const normal = () => Math.sqrt(-2 * Math.log(1 - next())) * Math.cos(2 * Math.PI * next());
  return {
    chance: (share) => next() < share,
    pick: (items) => items[Math.floor(next() * items.length)],
    /** Log-normal, as costs and durations are. */
    around: (value, spread = 0.2) => value * Math.exp(spread * normal()),
    verdicts: (amount, quality) => Array.from({ length: amount }, () => (next() < quality ? 'fixed' : 'dismissed')),
  };
}

/** The first pipeline of `setup`, as `sluiceFiles` takes it, planned under its configuration. */
export function planned({ config = {}, ...pipelines }) {
  const files = Object.entries(sluiceFiles({ config: { models: MODELS, ...config }, ...pipelines }));
  const project = loadRepositoryConfig({
    files: files.map(([path, text]) => ({ path, bytes: Buffer.from(text) })),
    builtIn: [],
    types: CATALOGUE,
  });
  if (hasErrors(project.problems)) throw new Error(project.problems.map(formatProblem).join('\n'));
  const pipeline = project.pipelines.get(Object.keys(pipelines)[0]);
  const request = { pipeline, configuration: project.configuration, types: CATALOGUE, params: {} };
  const newNode = (id, type) =>
    buildPlan({ ...request, pipeline: { ...pipeline, nodes: [{ id, type, dependsOn: [], config: {} }] } }).nodes[0];
  return { plan: buildPlan(request), newNode, ...rulesOf({ host: {}, project }) };
}

export function simulatedRepository({ rating = 'standard' } = {}) {
  const knowledge = emptyInsightsData();
  const began = Date.now() - 86_400_000;
  let runs = 0;

  const adapted = (setting, subject = `#${runs + 1000}`) =>
    adjustPlan(setting.plan, { ...setting, knowledge, subject, head: `${runs}-head`, now: began, rating });

  /** `behave(node)` gives `{ usd, ms, error, verdicts, data }`, with a verdict, or null, for each finding. */
  function run(setting, behave = (_node) => ({}), { pull = runs + 1001 } = {}) {
    const id = String(++runs).padStart(12, '0');
    const { plan: bare, notices, ...marks } = adapted(setting, `#${pull}`);
    const plan = { ...bare, insights: { ...marks, size: 4, rating, memories: [], quiet: [], files: [], reverted: [] } };
    let at = began + runs * 60_000;
    const subject = { pull, head: `${runs}-head`, branch: 'feature' };
    const events = [{ type: 'run_started', at, id, plan, subject, estimate: {} }];
    const [signals, unsound] = [[], new Set()];
    for (const node of plan.nodes) {
      const end = (result) =>
        events.push({ type: 'node_ended', at, node: node.id, result: { summary: '', ...result } });
      if (node.dependsOn.some((other) => unsound.has(other))) {
        unsound.add(node.id);
        end({ status: 'blocked' });
      } else if (node.condition?.expression === 'false') {
        end({ status: 'skipped' });
      } else {
        const { usd = 0, ms = 1000, error, verdicts = [], data } = behave(node) ?? {};
        const findings = verdicts.map((reception, index) => {
          const fingerprint = `${id}-${node.id}-${index}`;
          if (reception) signals.push({ fingerprint, reception });
          return { fingerprint, category: node.type === 'SecurityScanner' ? 'security' : 'style', severity: 'medium' };
        });
        const usage = { input: Math.round(usd * 5e5), output: 0, cacheRead: 0, cacheWrite: 0 };
        events.push({ type: 'node_started', at, node: node.id, attempt: 1 });
        events.push({ type: 'spent', at, node: node.id, spend: { usd, usage } });
        at += Math.round(ms);
        if (error) unsound.add(node.id);
        end({ status: error ? 'failed' : 'success', failure: error && { kind: error }, findings, data });
      }
    }
    events.push({ type: 'run_settled', at, status: unsound.size > 0 ? 'failed' : 'success' });
    const record = buildRunRecord(replayEvents(events), events);
    ingestRun(knowledge, { record, planInsights: plan.insights, signals }, setting);
    return { record, plan, notices };
  }

  const having = (status, kind = undefined) =>
    knowledge.insights.filter((insight) => insight.status === status && (!kind || insight.change.kind === kind));
  return { knowledge, run, adapted, having };
}

const good = (luck) => luck.verdicts(3, 0.95);

/** For each kind: the pipeline as it stands, another that has also run, and nodes that give cause for the insight. */
export const PLANTED = {
  adjust_timeout: {
    setup: { ci: [tests({ timeout_seconds: 3000 })] },
    behave: (luck) => () => ({ ms: luck.around(4000) }),
  },
  substitute_model: {
    setup: { ci: [review()] },
    other: { ci: [review({ model: 'fast' })] },
    behave: (luck) => (node) => ({ usd: luck.around(node.model.tier === 'fast' ? 0.02 : 0.06), verdicts: good(luck) }),
  },
  skip_node: {
    setup: { ci: [review(), review({ instructions: 'Look again.' }, 'again')] },
    other: { ci: [review()] },
    behave: (luck) => (node) => ({ usd: luck.around(0.05, 0.1), verdicts: node.id === 'again' ? [] : good(luck) }),
  },
  reorder: {
    setup: { ci: [review(), tests()] },
    behave: (luck) => (node) =>
      node.model ? { usd: luck.around(0.05) } : { error: luck.chance(0.7) && 'tests_failed' },
  },
  add_node: {
    setup: { ci: [tests()] },
    other: { audit: [SCAN] },
    behave: (luck) => (node) => ({ verdicts: node.type === 'SecurityScanner' ? luck.verdicts(2, 0.85) : [] }),
  },
  adjust_config: {
    setup: { ci: [review()] },
    other: { ci: [review({ second_look: false })] },
    behave: (luck) => (node) => ({
      usd: luck.around(node.config.second_look ? 0.08 : 0.04, 0.1),
      verdicts: good(luck),
    }),
  },
};

const settings = new Map();

/** Runs the two pipelines in turn, until the insight is applied or `most` runs have passed. */
export function plant(kind, { seed = 1, most = 30, config = undefined } = {}) {
  const { setup, other = setup, behave } = PLANTED[kind];
  const key = JSON.stringify([kind, config]);
  if (!settings.has(key))
    settings.set(
      key,
      [other, setup].map((each) => planned({ config, ...each })),
    );
  const turns = settings.get(key);
  const repository = simulatedRepository();
  const behaviour = behave(seeded(seed));
  while (repository.knowledge.recorded < most && repository.having('applied', kind).length === 0)
    for (const setting of turns) repository.run(setting, behaviour);
  return { ...repository, setting: turns[1], behaviour, insight: repository.having('applied', kind)[0] };
}
