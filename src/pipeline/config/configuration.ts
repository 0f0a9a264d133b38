// The schema and the types of `.github/sluice.yml`. The defaults in this file are the defaults of the product.
// `node scripts/schemas.js` generates docs/reference/configuration.md and schemas/configuration.json from it.
import { Optional, type Static, Type } from '@sinclair/typebox';
import { DURATION_SCHEMA } from '../duration.ts';
import {
  anyMapSchema,
  booleanSchema,
  enumSchema,
  listSchema,
  mapSchema,
  patternSchema,
  positiveIntegerSchema,
  positiveNumberSchema,
  sectionSchema,
  strictObjectSchema,
  textSchema,
  usdSchema,
  variableNamesSchema,
  WEEK_SECONDS,
  YAML_FILE_KEYWORDS,
} from '../schema/builders.ts';
import { EXPERIMENTS_SCHEMA, INSIGHTS_SCHEMA } from './insights.ts';
import { MCP_SCHEMA } from './mcp.ts';

/** The classes of model, from the cheapest to the most capable. */
export const TIERS = ['fast', 'standard', 'premium'] as const;
export type Tier = (typeof TIERS)[number];

/** The severities of findings, from the lowest to the highest. */
export const SEVERITIES = ['low', 'medium', 'high', 'critical'] as const;
export type Severity = (typeof SEVERITIES)[number];

/** The kinds of command that a project has. */
export const PHASES = ['setup', 'build', 'lint', 'format', 'test'] as const;
export type Phase = (typeof PHASES)[number];

/** The value of a pipeline's parameter. */
export type ParamValue = string | number | boolean | null | (string | number | boolean)[];

export const PARAM_VALUE_SCHEMA = Type.Unsafe<ParamValue>({
  title: 'text, a number, true, false or a list of those',
  type: ['string', 'number', 'boolean', 'null', 'array'],
  items: { type: ['string', 'number', 'boolean'] },
});

const GLOB = Type.String({ minLength: 1, 'x-glob': true });

const PRICE = strictObjectSchema('The prices of one model, in USD per million tokens.', {
  input: usdSchema('The price of a million input tokens.'),
  output: usdSchema('The price of a million output tokens.'),
  cache_read: Optional(
    usdSchema('The price of a million tokens read from the cache. By default it is derived from `input`.'),
  ),
  cache_write: Optional(
    usdSchema('The price of a million tokens written to the cache. By default it is derived from `input`.'),
  ),
});

const TRIGGER = strictObjectSchema('Starts a pipeline on the pull requests that pass all of its filters.', {
  pipeline: textSchema('The name of the pipeline to run.'),
  paths: Optional(listSchema(GLOB, 'At least one changed file must match one of these patterns.')),
  paths_ignore: Optional(listSchema(GLOB, 'Changed files that match one of these patterns do not count.')),
  branches: Optional(listSchema(GLOB, 'The base branch must match one of these patterns.')),
  labels: Optional(listSchema(textSchema(), 'The pull request must have at least one of these labels.')),
  drafts: booleanSchema('Whether the pipeline also runs on draft pull requests.', false),
  params: mapSchema(PARAM_VALUE_SCHEMA, "Values for the pipeline's parameters.", { default: {} }),
});

const ANALYZER = strictObjectSchema('A tool that prints its report on standard output.', {
  name: textSchema("The name that is shown with the tool's findings."),
  command: textSchema('The shell command that runs the tool.'),
  directory: Optional(textSchema("The folder in which the command runs. The default is the repository's root.")),
  format: enumSchema(['sarif', 'rdjson', 'eslint', 'ruff'], "The format of the tool's report, such as sarif."),
});

function phaseCommandSchema(purpose: string) {
  const description = `The command that ${purpose}, or false to skip this step. By default it is detected.`;
  const anyOf = [textSchema(), { const: false }];
  return Optional(Type.Unsafe<string | false>({ title: 'a command, or false', anyOf, description }));
}

const PHASE_COMMANDS = {
  setup: phaseCommandSchema('installs dependencies'),
  build: phaseCommandSchema('builds the code before the tests run'),
  lint: phaseCommandSchema('lints the code'),
  format: phaseCommandSchema('formats the code'),
  test: phaseCommandSchema('runs the tests'),
};

const PROJECT = strictObjectSchema('A folder with its own manifest and commands.', {
  path: textSchema("The folder, relative to the repository's root."),
  ...PHASE_COMMANDS,
});

function sharedLimitsSchema(scope: string) {
  return sectionSchema(`Limits for all runs ${scope}.`, {
    max_cost_usd: usdSchema(`The most that runs may spend ${scope}.`, 10),
    max_pipeline_runs: Optional(positiveIntegerSchema(`The most runs that may start ${scope}.`)),
  });
}

const COST_GATES = sectionSchema('Limits on what model calls may cost, in USD.', {
  per_node_limits: sectionSchema('Limits for one node.', {
    default_max_usd: Optional(usdSchema('The most that a node may spend.')),
    overrides: mapSchema(usdSchema(), 'Limits by node id or node type. An id takes precedence.', { default: {} }),
  }),
  per_pipeline_limits: sectionSchema('Limits for one run.', {
    max_cost_usd: usdSchema('The most that a run may spend.', 2),
    warning_threshold_pct: Optional(
      Type.Number({ minimum: 0, maximum: 100, description: 'The report warns when a run has spent this percentage.' }),
    ),
  }),
  per_pr_limits: sharedLimitsSchema('on one pull request'),
  per_hour_limits: sharedLimitsSchema('in one hour'),
  cooldown_after_breach: Optional({
    ...DURATION_SCHEMA,
    description: 'How long runs that cost money wait after a limit is reached.',
  }),
});

const SANDBOX = sectionSchema("What the repository's commands may access and use.", {
  network: Optional(booleanSchema('Whether commands still have network access after set-up.')),
  env: variableNamesSchema('The names of additional environment variables to pass to commands.'),
  resource_limits: sectionSchema('The most that one command may use.', {
    timeout_seconds: positiveNumberSchema('How long a command may run.', { maximum: WEEK_SECONDS, default: 1800 }),
    max_memory_mb: positiveIntegerSchema('How much memory a command may use, in megabytes.', { default: 8192 }),
    max_processes: positiveIntegerSchema('How many processes a command may have.', { default: 2048 }),
    max_output_mb: positiveNumberSchema('How much output a command may print, in megabytes.', { default: 64 }),
  }),
});

const COMMAND_POLICY = sectionSchema('Which commands may run.', {
  allow: mapSchema(
    listSchema(textSchema()),
    'The allowed commands for each node type, "setup", "mcp" or "*" (all). An entry is a program and its first arguments.',
    { default: {} },
  ),
  blocked: listSchema(textSchema(), 'Commands that never run.', { default: [] }),
});

export const DEFAULT_TEMPLATE_TYPE = 'CustomAgent';

export const TEMPLATE_SCHEMA = strictObjectSchema("A built-in type with presets. A node's own config overrides them.", {
  type: textSchema('The built-in type that the template is based on.', DEFAULT_TEMPLATE_TYPE),
  description: Optional(
    Type.String({ description: 'What the template is for. `sluice create` sends it to the model.' }),
  ),
  model: Optional(textSchema('A tier, or a model as provider/id.')),
  prompt: Optional(textSchema('Sets `system_prompt` for a CustomAgent, and `instructions` for any other type.')),
  config: Optional(anyMapSchema('Other config keys of the built-in type.')),
});

const DRY_RUN_ENFORCEMENT = strictObjectSchema('The pipelines that need a dry run first.', {
  new_pipelines: booleanSchema('Custom pipelines that have never run need a dry run.', true),
  changed_pipelines: booleanSchema('Custom pipelines that have changed need a dry run.', true),
  cost_above_usd: Optional(usdSchema('Any pipeline whose estimated cost is above this amount needs a dry run.')),
});

const EXECUTION_POLICY = sectionSchema('What must happen before a pipeline runs.', {
  dry_run_enforcement: Type.Union([Type.Boolean(), DRY_RUN_ENFORCEMENT], {
    title: 'true, false, or a map with new_pipelines, changed_pipelines and cost_above_usd',
    description: 'Which pipelines need a dry run of their current content first. True means new and changed pipelines.',
    default: false,
  }),
});

export const configurationSchema = strictObjectSchema(
  "Sluice's settings for one repository, in .github/sluice.yml.",
  {
    models: sectionSchema(
      'The model of each tier, as provider/id. A tier with no model uses the nearest tier that has one.',
      {
        fast: Optional(textSchema('The model for simple, frequent work.')),
        standard: Optional(textSchema('The model for reviews and fixes.')),
        premium: Optional(textSchema('The model for the hardest work.')),
      },
    ),
    prices: mapSchema(PRICE, 'Prices by provider/id. They add to the built-in prices, or override them.', {
      default: {},
    }),
    triggers: listSchema(TRIGGER, 'Which pipelines run on which pull requests.', {
      default: [{ pipeline: 'pr-review' }],
    }),
    ignore: listSchema(GLOB, 'Files that are left out of every review.', { default: [] }),
    ...PHASE_COMMANDS,
    test_command: { ...PHASE_COMMANDS.test, description: 'Another name for `test`.' },
    projects: Optional(listSchema(PROJECT, 'The folders that have their own commands. By default they are detected.')),
    analyzers: Optional(
      listSchema(ANALYZER, "The tools that review the change. The default is the repository's own linters."),
    ),
    fail_on: enumSchema(
      [...SEVERITIES, 'never'],
      'A run fails if it ends with an open finding of this severity or above.',
      'critical',
    ),
    on_unchecked: enumSchema(
      ['error', 'pass'],
      'The commit status when a check could not run. The report says "Could not check" either way.',
      'error',
    ),
    inline_from: enumSchema(
      SEVERITIES,
      'Findings of this severity or above become review comments. The others are only listed in the report.',
      'medium',
    ),
    require_approval: booleanSchema(
      'Set this to false to remove the approval gates from the built-in pipelines.',
      true,
    ),
    cost_gates: COST_GATES,
    sandbox: SANDBOX,
    command_policy: COMMAND_POLICY,
    mcp: MCP_SCHEMA,
    protected_paths: listSchema(
      // A pattern that starts with "!" could otherwise exclude the paths that are always protected.
      { ...patternSchema('^[^!]', 'a pattern that does not start with "!"'), 'x-glob': true },
      'Additional files that a fix may never change.',
      { default: [] },
    ),
    node_templates: mapSchema(TEMPLATE_SCHEMA, 'Your own node types, by name. Any pipeline can use them.', {
      propertyNames: patternSchema('^[A-Za-z][\\w-]*$', 'a name of letters, digits, "-" and "_"'),
      default: {},
    }),
    execution_policy: EXECUTION_POLICY,
    insights: INSIGHTS_SCHEMA,
    experiments: EXPERIMENTS_SCHEMA,
    sign_commits: booleanSchema('Whether GitHub creates and signs the fix commits.', false),
    runner: Optional(
      enumSchema(['app', 'actions'], "With `actions`, the App passes runs to the repository's workflow."),
    ),
  },
  YAML_FILE_KEYWORDS,
);

/** The file after loading: it is valid, its defaults are filled in, and `test_command` has become `test`. */
export type Configuration = Omit<Static<typeof configurationSchema>, 'test_command'>;

/** A command for each phase. An unset command is detected, and `false` turns the phase off. */
export type PhaseCommands = Pick<Configuration, Phase>;

/** The keys that say how the repository is built and tested. */
export type ProjectSettings = Pick<Configuration, Phase | 'projects'>;

export type Price = Static<typeof PRICE>;
export type Trigger = Static<typeof TRIGGER>;
export type Analyzer = Static<typeof ANALYZER>;
export type CostGates = Static<typeof COST_GATES>;
export type SandboxSettings = Static<typeof SANDBOX>;
export type CommandPolicy = Static<typeof COMMAND_POLICY>;
export type NodeTemplate = Static<typeof TEMPLATE_SCHEMA>;
export type DryRunEnforcement = Static<typeof DRY_RUN_ENFORCEMENT>;
