import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { parseRepositoryConfig } from '../../src/authoring/repository-config.ts';
import { createRunJournal } from '../../src/engine/journal.ts';
import { backoffMs } from '../../src/engine/retries.ts';
import { schedule } from '../../src/engine/scheduler.ts';
import { CATALOGUE } from '../../src/nodes/catalogue.ts';
import { buildPlan } from '../../src/pipeline/plan/build-plan.ts';
import { listPipelines } from '../../src/runs/commands/list.ts';
import { mergeWorkers } from '../../src/runs/node/workers.ts';
import { file } from './samples.ts';

const command = (id, more = {}) => ({ id, type: 'Command', config: { command: 'true' }, ...more });
const review = (more = {}) => ({ id: 'review', type: 'CodeReviewer', ...more });
const staged = (...stages) => ({ composition: { stages } });
const stage = (id, pipeline_ref, more = {}) => ({ id, pipeline_ref, ...more });

function repositoryConfig({ config = {}, ...pipelines }) {
  const files = Object.entries(pipelines).map(([name, body]) =>
    file(`.github/sluice/pipelines/${name}.yml`, stringify(Array.isArray(body) ? { nodes: body } : body)),
  );
  return parseRepositoryConfig([file('.github/sluice.yml', stringify(config)), ...files]);
}

function plan(files, request = {}) {
  const { pipelines, configuration } = repositoryConfig(files);
  return buildPlan({ pipeline: pipelines.get('main'), configuration, types: CATALOGUE, params: {}, ...request });
}

const PASS = { status: 'success', summary: 'Passed' };
const FAIL = { status: 'failed', summary: 'Broke', failure: { kind: 'command_failed', message: 'Broke' } };

/** Schedules the plan with `work` instead of the node types, and resolves to the run. */
async function run(files, work) {
  const journal = createRunJournal([
    { type: 'run_started', at: Date.now(), id: 'run', plan: plan(files), subject: {}, estimate: {} },
  ]);
  await schedule(journal, async (node, signal) => (node.merge ? mergeWorkers(journal.run, node) : work(node, signal)));
  return journal.run;
}
const statuses = ({ nodes }) => Object.fromEntries([...nodes].map(([id, { status }]) => [id, status]));

describe('validation', () => {
  const withRequiredParam = { params: { n: { type: 'number' } }, nodes: [command('a')] };
  const requiredGate = (more = {}) => ({ id: 'gate', type: 'ApprovalGate', config: { when: 'always' }, ...more });
  const loop = (loop_target) => ({ on_failure: 'loop', loop_target });
  it.each([
    ['main → main', { main: staged(stage('a', 'main')) }],
    ['main → other → main', { main: staged(stage('a', 'other')), other: staged(stage('b', 'main')) }],
    ['Did you mean "quick-review"?', { main: staged(stage('a', 'quick-reveiw')) }],
    ['needs the parameter "n"', { main: staged(stage('a', 'needy')), needy: withRequiredParam }],
    ['must be a number', { main: staged(stage('a', 'needy', { params: { n: 'many' } })), needy: withRequiredParam }],
    ['Duplicate node id', { main: { ...staged(stage('a', 'quick-review')), nodes: [command('a')] } }],
    [
      'A stage cannot have a fallback',
      { main: { ...staged(stage('a', 'quick-review')), nodes: [command('b', { fallback_for: 'a' })] } },
    ],
    [
      'has no effect in a stage',
      { main: staged(stage('a', 'brief')), brief: { timeout_minutes: 5, nodes: [command('a')] } },
    ],
    ['lacks "nodes"', { main: {} }],
    ['A loop needs "loop_target"', { main: [command('a', loop())] }],
    ['is not a node that runs before', { main: [command('a', loop('b')), command('b')] }],
    ['cannot loop', { main: [command('a'), { id: 'gate', type: 'ApprovalGate', depends_on: ['a'], ...loop('a') }] }],
    ['cannot loop', { main: [command('a'), requiredGate({ depends_on: ['a'], ...loop('a') })] }],
    ['cannot be skipped', { main: [requiredGate({ on_failure: 'skip' })] }],
    ['cannot replace the gate', { main: [requiredGate(), command('a', { fallback_for: 'gate' })] }],
    ['"max_iterations" has no effect', { main: [command('a', { max_iterations: 2 })] }],
    ['not a valid JSON Schema', { main: [command('a', { validate: { schema: { type: 'thing' } } })] }],
    [
      'has no work to share',
      { main: [{ id: 'a', type: 'ApprovalGate', parallel_options: { strategy: 'replicate' } }] },
    ],
    ['Replicas that edit', { main: [{ id: 'a', type: 'AutoFixer', parallel_options: { strategy: 'replicate' } }] }],
    ['they cannot vote', { main: [review({ parallel_options: { strategy: 'partition', merge_strategy: 'vote' } })] }],
    [
      '"review_scope" makes every worker',
      { main: [review({ config: { review_scope: 'full' }, parallel_options: { strategy: 'partition' } })] },
    ],
    [
      'Unknown key "comand"',
      { main: [command('a', { parallel_options: { strategy: 'fan_out', worker_config: { comand: 'x' } } })] },
    ],
    [
      '"parallel_options" has no effect',
      { main: { parallel_options: { strategy: 'replicate' }, nodes: [command('a')] } },
    ],
    ['"Command" is a built-in type', { config: { node_templates: { Command: {} } } }],
    [
      '"max_issues" must be',
      { config: { node_templates: { Mine: { type: 'CodeReviewer', config: { max_issues: 0 } } } } },
    ],
  ])('says %s', (words, files) => {
    const { problems, pipelines } = repositoryConfig(files);
    const all = [...problems, ...(pipelines.get('main')?.problems ?? [])];
    expect(all.map(({ message, hint }) => `${message} ${hint}`).join('\n')).toContain(words);
  });

  it('rejects nested stages that exceed the limit on nodes', () => {
    const wide = (ref) => staged(...Array.from({ length: 40 }, (_, index) => stage(`s${index}`, ref)));
    const { problems } = repositoryConfig({ main: wide('middle'), middle: wide('quick-review') }).pipelines.get('main');
    expect(problems[0].message).toContain('has 3200 nodes');
  });
});

describe('a plan', () => {
  it("splits only reviewers by the file's own parallel_options", () => {
    const parallel_options = {
      strategy: 'partition',
      partition_by: 'file',
      max_workers: 3,
      merge_strategy: 'concatenate',
      worker_config: { max_issues: 7 },
    };
    const { nodes } = plan(
      { main: { parallel_options, nodes: [review(), command('a')] } },
      { changed: ['x/1', 'x/2'] },
    );
    expect(nodes.map(({ id, merge, config }) => [id, merge, config.max_issues])).toEqual([
      ['review.1', undefined, 7],
      ['review.2', undefined, 7],
      ['review', 'union', 7],
      ['a', undefined, undefined],
    ]);
  });

  it("uses a composition's version, and lists the file's metadata", () => {
    const about = { description: 'Mine', tags: ['quick'], estimated_cost: 'cents', estimated_duration: 'a minute' };
    const main = { ...about, composition: { name: 'other', version: 7, stages: [stage('a', 'quick-review')] } };
    expect(plan({ main }).version).toBe('7');
    expect(listPipelines(repositoryConfig({ main }), { outcomes: [] }).pipelines).toContainEqual(
      expect.objectContaining(about),
    );
    expect(repositoryConfig({ main }).pipelines.get('main').problems[0].message).toContain('not "other"');
  });

  it('lets the delay between attempts grow up to max_delay_seconds', () => {
    const retry = { backoff: 'linear', base_delay_seconds: 2, max_delay_seconds: 5 };
    const [node] = plan({ main: [command('a', { retry })] }).nodes;
    expect([1, 2, 3].map((failures) => backoffMs(node.retry, failures))).toEqual([2000, 4000, 5000]);
  });
});

describe('a run', () => {
  it.each([
    ['stop', 'continue', { 'one.b': 'success', late: 'cancelled' }],
    ['continue', 'stop', { 'one.b': 'cancelled', late: 'success' }],
  ])(
    'with on_stage_failure %s and %s within the stage, cancels only the nodes that each setting applies to',
    async (outer, within, ends) => {
      const composition = { on_stage_failure: outer, stages: [stage('one', 'inner')] };
      const files = {
        main: { composition, max_parallel: 1, nodes: [command('late')] },
        inner: { on_failure: within, nodes: [command('a'), command('b')] },
      };
      expect(statuses(await run(files, ({ id }) => (id === 'one.a' ? FAIL : PASS)))).toEqual({
        'one.a': 'failed',
        ...ends,
      });
    },
  );

  it('runs all workers of the loop target again after a failure', async () => {
    const main = [
      command('many', { parallel_options: { strategy: 'replicate', max_workers: 2 } }),
      command('check', { depends_on: ['many'], on_failure: 'loop', loop_target: 'many', max_iterations: 2 }),
    ];
    const started = [];
    await run({ main }, ({ id }) => (started.push(id) && id === 'check' ? FAIL : PASS));
    expect(started).toEqual(['many.1', 'many.2', 'check', 'many.1', 'many.2', 'check']);
  });

  it.each([
    ['vote', ['a.1'], 'success'],
    ['vote', ['a.1', 'a.2'], 'failed'],
    ['union', ['a.1'], 'failed'],
  ])('merges by %s, with %j failed, to %s', async (merge_strategy, broken, status) => {
    const main = [command('a', { parallel_options: { strategy: 'replicate', merge_strategy } })];
    expect((await run({ main }, ({ id }) => (broken.includes(id) ? FAIL : PASS))).status).toBe(status);
  });

  it('retries only the failures that retry_on names', async () => {
    const main = [command('a', { retry: { base_delay_seconds: 0, retry_on: ['timeout'] } })];
    expect((await run({ main }, () => FAIL)).nodes.get('a').attempt).toBe(1);
  });

  it('is cancelled by its timeout', async () => {
    const untilAborted = (_node, signal) =>
      new Promise((resolve) => signal.addEventListener('abort', () => resolve(FAIL)));
    const ended = await run({ main: { timeout_minutes: 0.0001, nodes: [command('a')] } }, untilAborted);
    expect([ended.status, statuses(ended)]).toEqual(['failed', { a: 'cancelled' }]);
  });
});
