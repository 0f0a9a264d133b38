// A key that is accepted but ignored is a bug, so every key must name the test of its effect. The keys of node types
// are covered in test/nodes/config-keys.test.ts.
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { INSIGHT_KINDS } from '../../src/pipeline/config/insights.ts';
import { PIPELINE_SCHEMA } from '../../src/pipeline/schema/pipeline.ts';
import { configurationSchema } from '../../src/pipeline/schema/published.ts';

const under = (parent, keys) =>
  keys
    .split(' ')
    .map((key) => `${parent}.${key}`)
    .join(' ');
const PARALLEL = 'strategy partition_by max_workers merge_strategy worker_config';

/** Each row has a test file, part of a test's title, and the keys whose effect that test shows. */
const PIPELINE = [
  [
    'e2e/pipeline-features',
    'treats parameters as data',
    'params.*.type params.*.default nodes.id nodes.type nodes.config nodes.depends_on nodes.condition.if nodes.condition.skip_message',
  ],
  [
    'e2e/pipeline-features',
    'a fallback, a skip or a retry',
    'nodes.fallback_for nodes.timeout_seconds nodes.retry.max_attempts',
  ],
  ['e2e/pipeline-features', 'continues after a failure with `continue`', 'on_failure nodes.on_failure max_parallel'],
  [
    'e2e/pipeline-features',
    'validates outputs, and loops until they are valid or',
    `nodes.loop_target nodes.max_iterations ${under('nodes.validate', 'file headings min_length schema min_score')}`,
  ],
  [
    'e2e/pipeline-features',
    'runs stages',
    `composition.on_stage_failure ${under('composition.stages', 'id pipeline_ref depends_on params condition.if condition.skip_message')}`,
  ],
  ['e2e/pipeline-features', 'splits a change among workers', under('nodes.parallel_options', PARALLEL)],
  ['e2e/configuration', 'the settings decide', 'dry_run'],
  ['e2e/versions', 'a failing version is rolled back to the last good one', 'version auto_rollback_on'],
  ['pipeline/flow', 'splits only reviewers', under('parallel_options', PARALLEL)],
  [
    'pipeline/flow',
    "lists the file's metadata",
    'description tags estimated_cost estimated_duration composition.name composition.version',
  ],
  [
    'pipeline/flow',
    'lets the delay between attempts grow',
    under('nodes.retry', 'backoff base_delay_seconds max_delay_seconds'),
  ],
  ['pipeline/flow', 'retries only the failures', 'nodes.retry.retry_on'],
  ['pipeline/flow', 'is cancelled by its timeout', 'timeout_minutes'],
  ['pipeline/load-pipeline', 'warns about keys that have no effect', 'name'],
];

const THRESHOLDS = ['default', ...INSIGHT_KINDS].map((kind) =>
  under(`insights.thresholds.${kind}`, 'apply_from suggest_from least_samples'),
);

const CONFIGURATION = [
  ['e2e/action', 'a pull request with a lint warning gets one commit that contains', 'require_approval'],
  ['e2e/cli', "parallel editing nodes do not see each other's edits", 'setup'],
  ['e2e/verdict-tests', 'runs before the tests, on the tree under test', 'build test'],
  ['e2e/verdict-tests', 'accepts test_command as an alias of test', 'test_command'],
  ['e2e/verdict-findings', 'can be replaced in the configuration', 'lint'],
  ['e2e/verdict-findings', 'passes on the commit that contains the fix', 'format'],
  ['e2e/verdict-github', 'says "Could not check" with on_unchecked', 'on_unchecked'],
  ['e2e/verdict-projects', 'runs the listed projects', under('projects', 'path setup build lint format test')],
  ['toolchain/linters', "directory: './web/'", 'analyzers.directory'],
  ['e2e/app-action', 'dispatches each request to the workflow', 'runner'],
  [
    'e2e/configuration',
    'the settings decide',
    `triggers.pipeline triggers.params ignore fail_on inline_from protected_paths sandbox.env ${under('analyzers', 'name command format')} ${under('command_policy', 'allow blocked')}`,
  ],
  [
    'e2e/configuration',
    'each tier selects its model',
    `models.fast ${under('prices.*', 'input output cache_read cache_write')} ${under('cost_gates.per_node_limits', 'default_max_usd overrides')}`,
  ],
  [
    'e2e/pipeline-features',
    "gives a template's model",
    `models.premium ${under('node_templates.*', 'type model prompt config')}`,
  ],
  ['e2e/create', '/sluice create posts', 'models.standard node_templates.*.description'],
  [
    'e2e/validation',
    'a pipeline needs a new dry run when one of its stages changes',
    under('execution_policy.dry_run_enforcement', 'new_pipelines changed_pipelines cost_above_usd'),
  ],
  ['pipeline/triggers', 'leaves out renovate[bot]', 'triggers.authors_ignore'],
  ['pipeline/triggers', 'like a draft', 'triggers.title_ignore'],
  ['e2e/model-conversations', 'sends its effort and task', 'effort'],
  ['agent/limits', 'is checked before a request', 'context_tokens'],
  ['e2e/extends', 'runs its pipeline with that token', 'extends'],
  ['e2e/policies', 'refuses commands without the sandbox', 'sandbox.required'],
  ['pipeline/policies', 'when one has expired', 'execution_policy.dry_run_enforcement.expires_after_hours'],
  [
    'pipeline/policies',
    'applies the limits on a model',
    under('command_policy.model_commands', 'block_shell_operators block_parent_paths max_argument_length'),
  ],
  ['e2e/branch-rules', 'signs off a fix', 'commit.signoff'],
  ['pipeline/triggers', 'gives the reason why', under('triggers', 'paths paths_ignore branches labels drafts')],
  [
    'e2e/budgets',
    'runs only three of eight parallel nodes under a limit that fits',
    under('cost_gates.per_pipeline_limits', 'max_cost_usd warning_threshold_pct'),
  ],
  ['e2e/budgets', 'counts what a crashed job had reserved', 'cost_gates.per_pr_limits.max_cost_usd'],
  ['e2e/budgets', 'enforces the hourly limit across concurrent jobs', 'cost_gates.per_hour_limits.max_cost_usd'],
  [
    'e2e/budgets',
    'makes a run wait when the run limit is reached',
    under('cost_gates', 'per_pr_limits.max_pipeline_runs per_hour_limits.max_pipeline_runs'),
  ],
  ['e2e/budgets', 'wait for the cooldown after a node has reached', 'cost_gates.cooldown_after_breach'],
  ['e2e/pushing-fixes', 'explains and does not retry when a ruleset refuses the signed', 'sign_commits'],
  [
    'e2e/configuration',
    'sandbox.network: false blocks the network for commands',
    'sandbox.network mcp.servers.*.network',
  ],
  [
    'workspace/sandbox',
    'is killed when it exceeds',
    under('sandbox.resource_limits', 'timeout_seconds max_memory_mb max_processes max_output_mb'),
  ],
  [
    'e2e/mcp-client',
    'a node uses a real server',
    `${under('mcp.servers.*', 'command env capabilities')} ${under('mcp.allow', 'nodes tool capability arguments')}`,
  ],
  ['mcp/client', 'gets only allowed arguments', 'mcp.allow.optional'],
  ['mcp/client', 'the next by trust and name takes over', 'mcp.servers.*.trust'],
  ['mcp/client', 'leaves its tool out', 'mcp.servers.*.timeout_seconds'],
  ['mcp/client', 'is trusted as verified', 'mcp.allow.min_trust'],
  ['e2e/report', 'comments only on a problem', 'report.comment'],
  ['e2e/report', 'leaves one check run', 'report.node_checks'],
  ['e2e/report', 'asks for no summary', 'report.summary'],
  ['pipeline/insight-keys', 'its own thresholds', THRESHOLDS.join(' ')],
  ['pipeline/insight-keys', 'the expected number of samples', 'insights.expected_samples'],
  [
    'pipeline/insight-keys',
    'the changes that it tries',
    under('experiments.groups.nodes.*', 'skip timeout_seconds config'),
  ],
  ['insights/lifecycle', 'waits for a maintainer in suggest mode', 'insights.mode'],
  ['insights/statistics', 'cuts the cost over 200 runs', 'insights.optimize_for'],
  [
    'insights/lifecycle',
    'keeps each pull request in one group',
    under('experiments', 'pipeline groups.name groups.weight'),
  ],
  ['insights/lifecycle', 'is decided once', under('experiments', 'name metric groups.nodes.*.model')],
  ['insights/lifecycle', 'has no winner when the groups are alike', under('experiments', 'group_size max_runs')],
  ['insights/lifecycle', 'does not run past its deadline', 'experiments.deadline'],
];

/** These keys only document the file for its readers. */
const DOCUMENTATION_KEYS = ['params.*.description'];

/** Returns the paths of the leaf keys, except those that are marked `x-no-effect`. */
function keysOf(schema, path = []) {
  const { anyOf = [], items, additionalProperties: named, properties = {} } = schema;
  return [
    ...[...anyOf, ...(items ? [items] : [])].flatMap((inner) => keysOf(inner, path)),
    ...(named ? keysOf(named, [...path, '*']) : []),
    ...Object.entries(properties).flatMap(([key, inner]) => {
      const deeper = keysOf(inner, [...path, key]);
      return inner['x-no-effect'] ? [] : deeper.length > 0 ? deeper : [[...path, key].join('.')];
    }),
  ];
}

describe.each([
  ['a pipeline', PIPELINE_SCHEMA, PIPELINE],
  ['the configuration', configurationSchema, CONFIGURATION],
])('the keys of %s', (_name, schema, rows) => {
  it('each have a test of their effect, or are declared to have none', () => {
    const tested = rows.flatMap(([, , keys]) => keys.split(' '));
    const effective = keysOf(schema).filter((key) => !DOCUMENTATION_KEYS.includes(key));
    expect(effective.sort(), 'Name the test of each key in this file, or mark it x-no-effect').toEqual(tested.sort());
  });

  it.each(rows)('are tested in %s, by "%s"', (file, words) => {
    expect(readFileSync(new URL(`../${file}.test.ts`, import.meta.url), 'utf8').includes(words)).toBe(true);
  });
});
