import { describe, expect, it } from 'vitest';
import { loadRepositoryConfig, PIPELINES_FOLDER, type RepositoryConfig } from '../../src/pipeline/repository-config.ts';
import { file, lines, TYPES } from './samples.ts';

const REVIEW = 'description: Built in\nparams: { depth: { default: 1 } }\nnodes: [{ id: a, type: CodeReviewer }]';
const SETTINGS = '.github/sluice.yml';

const DEFAULTS = {
  models: {},
  prices: {},
  context_tokens: {},
  commit: { signoff: 'auto' },
  report: { comment: 'always', node_checks: true, summary: true },
  triggers: [{ pipeline: 'pr-review', drafts: false, params: {} }],
  ignore: [],
  fail_on: 'critical',
  on_unchecked: 'error',
  inline_from: 'medium',
  node_templates: {},
  mcp: { allow: [], servers: {} },
  execution_policy: { dry_run_enforcement: false },
  require_approval: true,
  cost_gates: {
    per_node_limits: { overrides: {} },
    per_pipeline_limits: { max_cost_usd: 2 },
    per_pr_limits: { max_cost_usd: 10 },
    per_hour_limits: { max_cost_usd: 10 },
  },
  sandbox: {
    env: [],
    resource_limits: { timeout_seconds: 1800, max_memory_mb: 8192, max_processes: 2048, max_output_mb: 64 },
  },
  command_policy: { allow: {}, blocked: [] },
  protected_paths: [],
  sign_commits: false,
  insights: {
    mode: 'auto',
    expected_samples: 20,
    thresholds: {
      default: { apply_from: 0.8, suggest_from: 0.6, least_samples: 5 },
      adjust_timeout: {},
      adjust_config: {},
      reorder: { apply_from: 0.75, suggest_from: 0.55, least_samples: 5 },
      substitute_model: { apply_from: 0.8, suggest_from: 0.65, least_samples: 8 },
      add_node: { apply_from: 0.85, suggest_from: 0.7, least_samples: 6 },
      skip_node: { apply_from: 0.92, suggest_from: 0.75, least_samples: 10 },
    },
  },
  experiments: [],
};

function loadFiles(texts: Record<string, string>): RepositoryConfig {
  const files = Object.entries(texts).map(([path, text]) => file(path, text));
  return loadRepositoryConfig({ files, builtIn: [file('templates/pr-review.yml', REVIEW)], types: TYPES });
}

describe('the configuration', () => {
  it.each([{}, { [SETTINGS]: '' }, { [SETTINGS]: '# later\n' }, { [SETTINGS]: 'models:\ntriggers:\nsandbox:' }])(
    'is the defaults for %j',
    (texts) => {
      const { configuration, problems } = loadFiles(texts as Record<string, string>);
      expect([configuration, problems]).toStrictEqual([DEFAULTS, []]);
    },
  );

  it('fills in the defaults, and accepts keys in any spelling', () => {
    const { configuration, problems } = loadFiles({
      '.github/sluice.yaml': `
setup: false
ignore: docs/
prices: { gpt-mine: { input: 2, output: 10, cacheRead: 1 } }
triggers: [{ pipeline: pr-review, pathsIgnore: "*.md", label: go, params: { depth: 3 } }]
costGates:
  perNodeLimits: { overrides: { CodeReviewer: 1, myNode: 2 } }
  per_pr_limits: { max_pipeline_runs: 4 }
command_policy: { allow: { TestRunner: npm test } }`,
    });
    expect(problems.map(({ message }) => message)).toEqual([expect.stringContaining('"myNode" has no effect')]);
    expect(configuration).toStrictEqual({
      ...DEFAULTS,
      setup: false,
      ignore: ['docs/'],
      prices: { 'openai/gpt-mine': { input: 2, output: 10, cache_read: 1 } },
      triggers: [
        { pipeline: 'pr-review', paths_ignore: ['*.md'], labels: ['go'], drafts: false, params: { depth: 3 } },
      ],
      cost_gates: {
        ...DEFAULTS.cost_gates,
        per_node_limits: { overrides: { CodeReviewer: 1, myNode: 2 } },
        per_pr_limits: { max_cost_usd: 10, max_pipeline_runs: 4 },
      },
      command_policy: { allow: { TestRunner: ['npm test'] }, blocked: [] },
    });
  });

  it('reports every error, and falls back to the defaults', () => {
    const loaded = loadFiles({
      [SETTINGS]: `require_approval: false
models: { fast: antropic/claude-haiku-5-5 }
setup: true
ignore: ["{1..9999}"]
protected_paths: ["!CODEOWNERS"]
triggers:
  - pipeline: pr-reveiw
  - pipeline: pr-review
    params: { dept: 1, depth: deep }`,
    });
    expect(lines(loaded).map((line) => line.replace(`${SETTINGS}:`, ''))).toEqual([
      '2:11: error: "antropic/claude-haiku-5-5" does not name a model. Did you mean "anthropic/claude-haiku-5-5"?',
      '3:1: error: "setup" must be a command, or false, not true.',
      '4:10: error: The braces in "{1..9999}" expand to more than 256 patterns. Use a wildcard, or several patterns.',
      '5:19: error: Item 1 of "protected_paths" must be a pattern that does not start with "!", not "!CODEOWNERS".',
      '7:5: error: Unknown pipeline "pr-reveiw". Did you mean "pr-review"?',
      '9:15: error: The pipeline pr-review has no parameter "dept". Did you mean "depth"?',
      '9:24: error: The parameter "depth" must be a number, not "deep".',
    ]);
    expect(loaded.configuration).toEqual(DEFAULTS);
  });

  it('reads `setup: no` as false, and not as a command', () => {
    const setups = ['no', 'off', '"false"', '"true"'].map((word) => loadFiles({ [SETTINGS]: `setup: ${word}` }));
    expect(setups.map(({ configuration }) => configuration.setup)).toEqual([false, false, false, 'true']);
  });

  it('warns about exactly the settings that have no effect', () => {
    const loaded = loadFiles({
      [`${PIPELINES_FOLDER}/panel.yml`]:
        'nodes: [{ id: b, type: CodeReviewer, parallel_options: { strategy: replicate } }]',
      [SETTINGS]: `models: { standard: claude-sonnet-4-20250514 }
triggers: [{ pipeline: pr-review, paths: "!docs/**", branches: ["**", "!main"] }]
command_policy: { allow: { mcp: node, setup: npm } }
cost_gates: { per_node_limits: { overrides: { b.3: 1 } } }
mcp:
  servers: { docs: { command: node docs.js } }
  allow: [{ nodes: [a, CodeReviwer], tool: docs/search }]`,
    });
    expect(lines(loaded)).toEqual([
      expect.stringMatching(/:1:11: warning: .* is retired, so this tier has no model of its own/),
      expect.stringMatching(/:2:42: warning: "!docs\/\*\*" has no effect here/),
      expect.stringMatching(/:7:24: warning: "CodeReviwer" has no effect here.* Did you mean "CodeReviewer"/),
    ]);
  });

  it('is refused if it exists under both extensions', () => {
    const loaded = loadFiles({ [SETTINGS]: 'fail_on: low', '.github/sluice.yaml': 'fail_on: high' });
    expect(lines(loaded)).toEqual([
      expect.stringContaining('sluice.yaml:1:1: error: Both this file and .github/sluice.yml'),
    ]);
    expect(loaded.configuration).toEqual(DEFAULTS);
  });
});

describe("a repository's pipelines", () => {
  it('are named by their files, and other files are ignored', () => {
    const { pipelines } = loadFiles({
      [`${PIPELINES_FOLDER}/my tidy.yaml`]: REVIEW,
      [`${PIPELINES_FOLDER}/README.md`]: '',
    });
    expect([...pipelines.values()].map((pipeline) => ({ ...pipeline }))).toMatchObject([
      { name: 'pr-review', builtIn: true, description: 'Built in', problems: [] },
      { name: 'my-tidy', builtIn: false },
    ]);
  });

  it('replace a built-in pipeline with a custom one, even if that is invalid', () => {
    const { pipelines, problems } = loadFiles({ [`${PIPELINES_FOLDER}/pr-review.yml`]: 'nodes: [' });
    expect(pipelines.get('pr-review')).toMatchObject({ builtIn: false, nodes: [], problems: [{ level: 'error' }] });
    expect(problems).toEqual([]);
  });

  it('reject a pipeline that exists under both extensions', () => {
    const { pipelines } = loadFiles({ [`${PIPELINES_FOLDER}/a.yml`]: REVIEW, [`${PIPELINES_FOLDER}/a.yaml`]: REVIEW });
    expect(pipelines.get('a')?.problems).toMatchObject([{ level: 'error', message: expect.stringContaining('a.yml') }]);
  });

  it('do not read a built-in pipeline until it is used', () => {
    let reads = 0;
    const template = {
      path: 'pr-review.yml',
      get bytes(): Uint8Array {
        reads++;
        return Buffer.from(REVIEW);
      },
    };
    const files = [file(SETTINGS, 'triggers: [{ pipeline: pr-review }]')];
    const pipeline = loadRepositoryConfig({ files, builtIn: [template], types: TYPES }).pipelines.get('pr-review');
    expect([pipeline?.name, reads]).toEqual(['pr-review', 0]);
    expect(pipeline?.nodes).toHaveLength(1);
  });
});
