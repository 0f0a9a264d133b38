import { Ajv } from 'ajv';
import { describe, expect, it } from 'vitest';
import { CATALOGUE } from '../../src/nodes/catalogue.ts';
import { evaluateCondition } from '../../src/pipeline/conditions/evaluate.ts';
import { findPipelineWarnings } from '../../src/pipeline/plan/warnings.ts';
import { nodeConfigSchema } from '../../src/pipeline/schema/pipeline.ts';
import { publishedConfigurationSchema, publishedPipelineSchema } from '../../src/pipeline/schema/published.ts';
import { schemaErrors } from '../../src/pipeline/schema/validate.ts';
import { linesOf, loadWithCatalogue, planWithCatalogue } from './with-catalogue.ts';

const oneNode = (type, config, params = {}) => ({ params, nodes: [{ id: 'a', type, config }] });
const problemsOf = (file) => linesOf(loadWithCatalogue(file));

describe('a key with a list of values', () => {
  it('understands their synonyms, in the file and in a parameter', () => {
    const file = oneNode(
      'AutoFixer',
      { fix_categories: ['bug', 'Security', '${params.more}'] },
      { more: { default: 'perf' } },
    );
    expect(problemsOf(file)).toEqual([]);
    expect(planWithCatalogue(file).nodes[0]?.config.fix_categories).toEqual(['bugs', 'security', 'performance']);
    expect(planWithCatalogue(file, { more: 'stlye' }).notices).toEqual([
      expect.stringContaining('Did you mean "style"?'),
    ]);
  });

  it.each([
    ['AutoFixer', { fix_categories: ['securty'] }, 'security'],
    ['ArchitectAnalyzer', { language_detection: 'pyton' }, 'python'],
  ])('of %s loads with an unknown value, and names the closest one', (type, config, closest) => {
    expect(problemsOf(oneNode(type, config))).toEqual([expect.stringMatching(`warning: .*Did you mean "${closest}"`)]);
  });
});

describe('a key that does nothing', () => {
  it.each([
    ['BugHunter', { trace_data_flow: false, max_depth: 3 }, 'max_depth', '`trace_data_flow` is `true`'],
    ['SecurityScanner', { check_patterns: false, model: 'premium' }, 'model', '`check_patterns` is `true`'],
    ['LintFixer', { command: 'make format', config_file: 'a.json' }, 'config_file', '`command` is not set'],
  ])('in %s with %j is reported', (type, config, key, needed) => {
    expect(problemsOf(oneNode(type, config))).toEqual([
      expect.stringContaining(`warning: "${key}" has no effect here. It applies only if ${needed}.`),
    ]);
  });

  it('is reported if it configures retries that never happen', () => {
    const node = { id: 'a', type: 'TestRunner', retry: { max_attempts: 1, retry_on: ['timeout'] } };
    expect(problemsOf({ nodes: [node] })).toEqual([expect.stringContaining('warning: "retry_on" has no effect here.')]);
  });

  it('is not reported if a parameter can turn it on', () => {
    const config = { trace_data_flow: '${params.deep}', max_depth: 3 };
    expect(problemsOf(oneNode('BugHunter', config, { deep: { default: false } }))).toEqual([]);
  });

  it('is reported if it is a parameter that nothing reads', () => {
    const params = { since: { default: '24h' }, on: { default: true } };
    const file = { params, nodes: [{ id: 'a', type: 'CodeReviewer', condition: 'params.on' }] };
    const message = 'The parameter "since" has no effect, because no node uses it.';
    expect(findPipelineWarnings(loadWithCatalogue(file), undefined)).toMatchObject([
      { level: 'warning', line: 2, message },
    ]);
    expect([planWithCatalogue(file).notices, planWithCatalogue(file, { since: '1h' }).notices]).toEqual([
      [],
      [message],
    ]);
  });

  it.each(CATALOGUE)('depends only on values that $name accepts', (type) => {
    const schema = nodeConfigSchema(type);
    const needed = Object.values<object>(schema.properties).flatMap((key) =>
      Object.entries<unknown[]>(key['x-only-with'] ?? {}),
    );
    for (const [key, values] of needed) {
      expect(type.keys).toHaveProperty(key);
      expect(values.flatMap((value) => (value === null ? [] : schemaErrors(value, type.keys[key])))).toEqual([]);
    }
  });
});

describe('a condition on a result', () => {
  const scored = { type: 'object', properties: { score: { type: 'number' } } };
  const agent = (id, schema) => ({
    id,
    type: 'CustomAgent',
    config: { system_prompt: 'Judge.', output_schema: schema },
  });
  const problemsWith = (condition) =>
    problemsOf({
      composition: { stages: [{ id: 'stage', pipeline_ref: 'quick-review' }] },
      nodes: [
        { id: 'run', type: 'Command', config: { command: 'make' } },
        { id: 'panel', type: 'CodeReviewer', parallel_options: { strategy: 'replicate' } },
        agent('open', scored),
        agent('closed', { ...scored, additionalProperties: false }),
        agent('free', { type: 'object' }),
        { id: 'z', type: 'Orchestrator', depends_on: ['stage', 'run', 'panel', 'open', 'closed', 'free'], condition },
      ],
    });

  it.each([
    'run.result.exit_code == 0',
    'panel.result.workers.length > 1',
    'stage.result.files_reviewed > 0',
    'stage.result.review.files_reviewed > 0',
    'closed.result.score > 3 && free.result.anything.at_all',
  ])('accepts %s', (condition) => {
    expect(problemsWith(condition)).toEqual([]);
  });

  it.each([
    ['run.result.exitcode == 0', /error: .*never has that key\. Did you mean "exit_code"/],
    ['stage.result.tests_passed == true', /error: .*"tests_passed" from a result that never has that key/],
    ['stage.result.review.exit_code == 0', /error: .*"exit_code" from a result that never has that key/],
    ['panel.result.critical_count > 0', /error: .*Leave out "\.result"/],
    ['closed.result.scroe > 3', /error: .*Did you mean "score"/],
    ['open.result.scroe > 3', /warning: .*Did you mean "score"/],
  ])('reports %s', (condition, message) => {
    expect(problemsWith(condition)).toEqual([expect.stringMatching(message)]);
  });

  it("applies a text method to a changed file's path", () => {
    const condition = "changed_files.any(f => f.endsWith('.ts'))";
    expect(problemsWith(condition)).toEqual([]);
    const results = ['a.ts', 'a.md'].map((path) => evaluateCondition(condition, { changed_files: [{ path }] }));
    expect(results).toEqual([true, false]);
  });
});

describe('the schemas for editors', () => {
  const ajv = new Ajv({ strict: false });
  const matchesConfiguration = ajv.compile(publishedConfigurationSchema());
  const matchesPipeline = ajv.compile(publishedPipelineSchema(CATALOGUE));

  it.each([
    [
      { fail_on: 'High', setup: ['npm ci', 'npm run gen'], triggers: ['pr-review'], insights: 'off', ignore: 'dist/' },
      true,
    ],
    [{ fail_on: false, sandbox: null, cost_gates: { per_pipeline_limits: { max_cost_usd: '$5' } } }, true],
    [{ fail_on: 'severe' }, false],
    [{ cost_gates: { per_pipeline_limits: { max_cost_usd: 'plenty' } } }, false],
  ])('judge the configuration %j as the loader does', (data, isValid) => {
    expect(matchesConfiguration(data)).toBe(isValid);
  });

  it.each([
    [{ depends_on: 'a', timeout_seconds: '10m', on_failure: 'halt', validate: { min_length: 3 }, config: null }, true],
    [{ config: { second_look: 'off', review_scope: 'Changed-Files', instructions: ['Be brief.', 'Be kind.'] } }, true],
    [{ config: { second_look: 'perhaps' } }, false],
    [{ on_failure: 'explode' }, false],
  ])('judge the node %j as the loader does', (node, isValid) => {
    const data = {
      nodes: [
        { id: 'a', type: 'SecurityScanner' },
        { id: 'b', type: 'CodeReviewer', ...node },
      ],
    };
    expect([matchesPipeline(data), problemsOf(data).length === 0]).toEqual([isValid, isValid]);
  });
});
