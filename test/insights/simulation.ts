// A simulated repository. It uses Sluice's real planning and learning code, and makes up what nodes cost and how
// maintainers react.
import { replayEvents } from '../../src/engine/reducer.ts';
import { adjustPlan } from '../../src/insights/adjust-plan.ts';
import { emptyInsightsData } from '../../src/insights/data.ts';
import { ingestRun } from '../../src/insights/ingest-run.ts';
import { buildRunRecord } from '../../src/insights/run-records.ts';
import { insightsConfigOf } from '../../src/learning/run-hooks.ts';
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

/** A seeded random number generator (Mulberry32). */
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
    verdicts: (amount, quality) => Array.from({ length: amount }, () => (next() < quality ? 'fixed' : 'downvoted')),
  };
}

/** Takes the same argument as `sluiceFiles`. Returns the plan of the first pipeline, with the insights configuration. */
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
  const planNewNode = (id, type) =>
    buildPlan({ ...request, pipeline: { ...pipeline, nodes: [{ id, type, dependsOn: [], config: {} }] } }).nodes[0];
  return { plan: buildPlan(request), request, planNewNode, ...insightsConfigOf({ config: project }) };
}

export function simulatedRepository({ rating = 'standard', data = emptyInsightsData() } = {}) {
  const startTime = Date.now() - 86_400_000;
  let runs = data.recorded;

  const adjust = (setting, subject = `#${runs + 1000}`) =>
    adjustPlan(setting.plan, { ...setting, data, subject, head: `${runs}-head`, now: startTime, rating });

  /**
   * Simulates one run and ingests it. `behave(node, fingerprintOf)` returns `{ usd, ms, error, verdicts, data }`. `verdicts` has one
   * entry for each finding: the maintainer's reaction, or null if there is none.
   */
  function run(setting, behave = (_node) => ({}), { pull = runs + 1001 } = {}) {
    const id = String(++runs).padStart(12, '0');
    const { plan: adjustedPlan, notices, ...adjustments } = adjust(setting, `#${pull}`);
    const plan = {
      ...adjustedPlan,
      insights: { ...adjustments, size: 4, rating, memories: [], files: [], reverted: [] },
    };
    let at = startTime + runs * 60_000;
    const subject = { pull, head: `${runs}-head`, branch: 'feature' };
    const events = [{ type: 'run_started', at, id, plan, subject, estimate: {} }];
    const feedback = [];
    const failedOrBlocked = new Set();
    for (const node of plan.nodes) {
      const end = (result) =>
        events.push({ type: 'node_ended', at, node: node.id, result: { summary: '', ...result } });
      if (node.dependsOn.some((other) => failedOrBlocked.has(other))) {
        failedOrBlocked.add(node.id);
        end({ status: 'blocked' });
      } else if (node.condition?.expression === 'false') {
        end({ status: 'skipped' });
      } else {
        const fingerprintOf = (index) => `${id}-${node.id}-${index}`;
        const { usd = 0, ms = 1000, error, verdicts = [], data: resultData } = behave(node, fingerprintOf) ?? {};
        const findings = verdicts.map((outcome, index) => {
          const fingerprint = fingerprintOf(index);
          if (outcome) feedback.push({ fingerprint, outcome });
          return { fingerprint, category: node.type === 'SecurityScanner' ? 'security' : 'style', severity: 'medium' };
        });
        const usage = { input: Math.round(usd * 5e5), output: 0, cacheRead: 0, cacheWrite: 0 };
        events.push({ type: 'node_started', at, node: node.id, attempt: 1 });
        events.push({ type: 'spent', at, node: node.id, spend: { usd, usage } });
        at += Math.round(ms);
        if (error) failedOrBlocked.add(node.id);
        end({ status: error ? 'failed' : 'success', failure: error && { kind: error }, findings, data: resultData });
      }
    }
    events.push({ type: 'run_settled', at, status: failedOrBlocked.size > 0 ? 'failed' : 'success' });
    const record = buildRunRecord(replayEvents(events), events);
    ingestRun(data, { record, planInsights: plan.insights, feedback }, setting);
    return { record, plan, notices };
  }

  const insightsWith = (status, kind = undefined) =>
    data.insights.filter((insight) => insight.status === status && (!kind || insight.change.kind === kind));
  return { data, run, adjust, insightsWith };
}

const mostlyFixed = (random) => random.verdicts(3, 0.95);

/** For each kind of insight: the current pipeline, another that has also run, and node behaviour that justifies the insight. */
export const PLANTED = {
  adjust_timeout: {
    setup: { ci: [tests({ timeout_seconds: 3000 })] },
    behave: (random) => () => ({ ms: random.around(4000) }),
  },
  substitute_model: {
    setup: { ci: [review()] },
    other: { ci: [review({ model: 'fast' })] },
    behave: (random) => (node) => ({
      usd: random.around(node.model.tier === 'fast' ? 0.02 : 0.06),
      verdicts: mostlyFixed(random),
    }),
  },
  skip_node: {
    setup: { ci: [review(), review({ instructions: 'Look again.' }, 'again')] },
    other: { ci: [review()] },
    behave: (random) => (node) => ({
      usd: random.around(0.05, 0.1),
      verdicts: node.id === 'again' ? [] : mostlyFixed(random),
    }),
  },
  reorder: {
    setup: { ci: [review(), tests()] },
    behave: (random) => (node) =>
      node.model ? { usd: random.around(0.05) } : { error: random.chance(0.7) && 'tests_failed' },
  },
  add_node: {
    setup: { ci: [tests()] },
    other: { audit: [SCAN] },
    behave: (random) => (node) => ({ verdicts: node.type === 'SecurityScanner' ? random.verdicts(2, 0.85) : [] }),
  },
  adjust_config: {
    setup: { ci: [review()] },
    other: { ci: [review({ second_look: false })] },
    behave: (random) => (node) => ({
      usd: random.around(node.config.second_look ? 0.08 : 0.04, 0.1),
      verdicts: mostlyFixed(random),
    }),
  },
};

const cachedVariants = new Map();

/** Runs the two pipelines alternately, until the insight is applied or `most` runs are recorded. */
export function plant(kind, { seed = 1, most = 30, config = undefined } = {}) {
  const { setup, other = setup, behave } = PLANTED[kind];
  const key = JSON.stringify([kind, config]);
  if (!cachedVariants.has(key))
    cachedVariants.set(
      key,
      [other, setup].map((each) => planned({ config, ...each })),
    );
  const variants = cachedVariants.get(key);
  const repository = simulatedRepository();
  const behaviour = behave(seeded(seed));
  while (repository.data.recorded < most && repository.insightsWith('applied', kind).length === 0)
    for (const setting of variants) repository.run(setting, behaviour);
  return { ...repository, setting: variants[1], behaviour, insight: repository.insightsWith('applied', kind)[0] };
}
