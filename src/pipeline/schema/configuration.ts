import { SEVERITIES } from '../config/configuration.ts';
import { DURATION_SCHEMA } from '../duration.ts';
import type { Schema } from '../node-descriptor.ts';
import { FILE_SCHEMA, PARAM_VALUE_SCHEMA, TEXT, VARIABLE_NAMES, WEEK_SECONDS } from './builders.ts';
import { EXPERIMENTS_SCHEMA, INSIGHTS_SCHEMA } from './insights.ts';
import { closedMap } from './inspect.ts';
import { MCP_SCHEMA } from './mcp.ts';

const USD: Schema = { type: 'number', minimum: 0 };
const COUNT: Schema = { type: 'integer', minimum: 1 };
const FILLED_IN: Schema = { default: {} };
const GLOBS_SCHEMA: Schema = { type: 'array', items: { ...TEXT, 'x-glob': true } };

const MODELS = closedMap(
  'The model of each tier, as provider/id. A missing tier takes the nearest one that is set.',
  {
    fast: { ...TEXT, description: 'The model for simple, frequent work.' },
    standard: { ...TEXT, description: 'The model for reviews and fixes.' },
    premium: { ...TEXT, description: 'The model for the hardest work.' },
  },
  FILLED_IN,
);

const PRICE = closedMap(
  'USD per million tokens.',
  {
    input: { ...USD, description: 'The price of a million input tokens.' },
    output: { ...USD, description: 'The price of a million output tokens.' },
    cache_read: { ...USD, description: 'The price of a million tokens read from the cache.' },
    cache_write: { ...USD, description: 'The price of a million tokens written to the cache.' },
  },
  { required: ['input', 'output'] },
);

const TRIGGER = closedMap(
  'Starts a pipeline on the pull requests that pass all of its filters.',
  {
    pipeline: { ...TEXT, description: 'The name of the pipeline to run.' },
    paths: { ...GLOBS_SCHEMA, description: 'A changed file must match one of these.' },
    paths_ignore: { ...GLOBS_SCHEMA, description: 'Changed files that match one of these do not count.' },
    branches: { ...GLOBS_SCHEMA, description: 'The base branch must match one of these.' },
    labels: { type: 'array', items: TEXT, description: 'The pull request must carry one of these.' },
    drafts: { type: 'boolean', default: false, description: 'Whether draft pull requests count.' },
    params: {
      type: 'object',
      additionalProperties: PARAM_VALUE_SCHEMA,
      default: {},
      description: "Values for the pipeline's parameters.",
    },
  },
  { required: ['pipeline'] },
);

const ANALYZER = closedMap(
  'A tool that prints its report on standard output.',
  {
    name: { ...TEXT, description: 'The name under which its findings are shown.' },
    command: { ...TEXT, description: 'The shell command that runs it.' },
    directory: { ...TEXT, description: 'The folder that it runs in. By default the root.' },
    format: { enum: ['sarif', 'rdjson', 'eslint', 'ruff'], description: 'The format of its report, such as sarif.' },
  },
  { required: ['name', 'command', 'format'] },
);

function phaseCommand(purpose: string): Schema {
  const description = `The command that ${purpose}, or false for none. Unset: it is detected.`;
  return { title: 'a command, or false', anyOf: [TEXT, { const: false }], description };
}

const PHASE_COMMANDS = {
  setup: phaseCommand('installs dependencies'),
  build: phaseCommand('builds the code before the tests run'),
  lint: phaseCommand('lints the code'),
  format: phaseCommand('formats the code'),
  test: phaseCommand('runs the tests'),
};

const PROJECT = closedMap(
  'A folder with its own manifest and commands.',
  { path: { ...TEXT, description: "The folder, from the repository's root." }, ...PHASE_COMMANDS },
  { required: ['path'] },
);

function sharedLimits(span: string): Schema {
  const properties = {
    max_cost_usd: { ...USD, default: 10, description: `The most that runs may spend ${span}.` },
    max_pipeline_runs: { ...COUNT, description: `The most runs that may start ${span}.` },
  };
  return closedMap(`Ceilings for all runs ${span}.`, properties, FILLED_IN);
}

const NODE_LIMITS = {
  default_max_usd: { ...USD, description: 'The most that a node may spend.' },
  overrides: {
    type: 'object',
    additionalProperties: USD,
    default: {},
    description: 'Ceilings by node id or type. An id wins.',
  },
};

const RUN_LIMITS = {
  max_cost_usd: { ...USD, default: 2, description: 'The most that a run may spend.' },
  warning_threshold_pct: {
    type: 'number',
    minimum: 0,
    maximum: 100,
    description: 'The share of the ceiling at which the report warns.',
  },
};

const COST_GATES = {
  per_node_limits: closedMap('Ceilings for one node.', NODE_LIMITS, FILLED_IN),
  per_pipeline_limits: closedMap('Ceilings for one run.', RUN_LIMITS, FILLED_IN),
  per_pr_limits: sharedLimits('on one pull request'),
  per_hour_limits: sharedLimits('in one hour'),
  cooldown_after_breach: { ...DURATION_SCHEMA, description: 'How long paid runs wait after a ceiling is reached.' },
};

const RESOURCE_LIMITS = {
  timeout_seconds: {
    type: 'number',
    exclusiveMinimum: 0,
    maximum: WEEK_SECONDS,
    default: 1800,
    description: 'How long a command may run.',
  },
  max_memory_mb: { ...COUNT, default: 8192, description: "A command's memory, in megabytes." },
  max_processes: { ...COUNT, default: 2048, description: "A command's processes." },
  max_output_mb: { type: 'number', exclusiveMinimum: 0, default: 64, description: "A command's output, in megabytes." },
};

const SANDBOX = {
  network: { type: 'boolean', description: 'Whether commands keep the network after set-up.' },
  env: { ...VARIABLE_NAMES, description: 'Names of further environment variables that commands receive.' },
  resource_limits: closedMap('The most that one command may use.', RESOURCE_LIMITS, FILLED_IN),
};

const COMMAND_POLICY = {
  allow: {
    type: 'object',
    additionalProperties: { type: 'array', items: TEXT },
    default: {},
    description:
      'By node type, "setup", "mcp" or "*": the commands that may run, each a program with its leading arguments.',
  },
  blocked: { type: 'array', items: TEXT, default: [], description: 'Commands that never run.' },
};

export const DEFAULT_TEMPLATE_TYPE = 'CustomAgent';

export const TEMPLATE_SCHEMA: Schema = closedMap("A built-in type with settings. A node's own config wins over them.", {
  type: { ...TEXT, default: DEFAULT_TEMPLATE_TYPE, description: 'The built-in type.' },
  description: { type: 'string', description: 'What it is for. `sluice create` tells the model.' },
  model: { ...TEXT, description: 'A tier, or a model as provider/id.' },
  prompt: { ...TEXT, description: "A CustomAgent's system_prompt, or any other type's instructions." },
  config: { type: 'object', description: 'Further settings of the type.' },
});

const EXECUTION_POLICY = {
  dry_run_enforcement: {
    title: 'true, false, or a map with new_pipelines, changed_pipelines and cost_above_usd',
    description: 'Which pipelines wait for a dry run of their exact content. True: new and changed ones.',
    default: false,
    anyOf: [
      { type: 'boolean' },
      closedMap('The pipelines that wait.', {
        new_pipelines: { type: 'boolean', default: true, description: 'Custom pipelines that have never run.' },
        changed_pipelines: { type: 'boolean', default: true, description: 'Custom pipelines that have changed.' },
        cost_above_usd: { ...USD, description: 'Any pipeline whose estimate is above this.' },
      }),
    ],
  },
};

/** The schema of `.github/sluice.yml`. Its defaults are the defaults. */
export const configurationSchema: Schema = closedMap(
  "Sluice's settings for one repository, in .github/sluice.yml.",
  {
    models: MODELS,
    prices: {
      type: 'object',
      additionalProperties: PRICE,
      default: {},
      description: 'Prices by provider/id. They add to the built-in list, or override it.',
    },
    triggers: {
      type: 'array',
      items: TRIGGER,
      default: [{ pipeline: 'pr-review' }],
      description: 'Which pipelines run on which pull requests.',
    },
    ignore: { ...GLOBS_SCHEMA, default: [], description: 'Files that are left out of every review.' },
    ...PHASE_COMMANDS,
    test_command: { ...PHASE_COMMANDS.test, description: 'Another name for `test`.' },
    projects: {
      type: 'array',
      items: PROJECT,
      description: 'The folders that have their own commands. Unset: they are detected.',
    },
    analyzers: {
      type: 'array',
      items: ANALYZER,
      description: 'The tools that review the change. Unset: the linters that the repository has configured.',
    },
    fail_on: {
      enum: [...SEVERITIES, 'never'],
      default: 'critical',
      description: 'A run fails if it ends with an open finding of this severity or above.',
    },
    on_unchecked: {
      enum: ['error', 'pass'],
      default: 'error',
      description: 'The commit status when a check could not run. The report says "Could not check" either way.',
    },
    inline_from: {
      enum: SEVERITIES,
      default: 'medium',
      description: 'Findings of this severity or above become review comments. Lesser ones are only listed.',
    },
    require_approval: {
      type: 'boolean',
      default: true,
      description: 'False takes the approval gates out of the built-in pipelines.',
    },
    cost_gates: closedMap('Ceilings on what model calls may cost, in USD.', COST_GATES, FILLED_IN),
    sandbox: closedMap("What the repository's commands may reach and use.", SANDBOX, FILLED_IN),
    command_policy: closedMap('Which commands may run.', COMMAND_POLICY, FILLED_IN),
    mcp: MCP_SCHEMA,
    protected_paths: {
      type: 'array',
      // With "!" this list could take back the paths that are always protected.
      items: { title: 'a pattern that does not start with "!"', type: 'string', pattern: '^[^!]', 'x-glob': true },
      default: [],
      description: 'Further files that a fix may never change.',
    },
    node_templates: {
      type: 'object',
      propertyNames: { title: 'a name of letters, digits, "-" and "_"', type: 'string', pattern: '^[A-Za-z][\\w-]*$' },
      additionalProperties: TEMPLATE_SCHEMA,
      default: {},
      description: "Node types of your own, by name, for any pipeline's nodes to use.",
    },
    execution_policy: closedMap('What must happen before a pipeline runs.', EXECUTION_POLICY, FILLED_IN),
    insights: INSIGHTS_SCHEMA,
    experiments: EXPERIMENTS_SCHEMA,
    sign_commits: { type: 'boolean', default: false, description: 'Whether GitHub makes and signs the fix commits.' },
    runner: { enum: ['app', 'actions'], description: "With actions, the App hands runs to the repository's workflow." },
  },
  FILE_SCHEMA,
);
