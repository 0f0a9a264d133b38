// The schema and the types of `.github/sluice.yml`. The defaults in this file are the defaults of the product.
// `node scripts/schemas.js` generates docs/reference/configuration.md and schemas/configuration.json from it.
import { Optional, type Static, Type } from '@sinclair/typebox';
import { DURATION_SCHEMA } from '../duration.ts';
import { Field, YAML_FILE_KEYWORDS } from '../schema/builders.ts';
import { EXPERIMENTS_SCHEMA, INSIGHTS_SCHEMA } from './insights.ts';
import { MCP_SCHEMA } from './mcp.ts';
import { COMMAND_POLICY_SCHEMA, SANDBOX_SCHEMA } from './security.ts';

/** The classes of model, from the cheapest to the most capable. */
export const TIERS = ['fast', 'standard', 'premium'] as const;
export type Tier = (typeof TIERS)[number];

/** The severities of findings, from the lowest to the highest. */
export const SEVERITIES = ['low', 'medium', 'high', 'critical'] as const;
export type Severity = (typeof SEVERITIES)[number];

/** How much a model may think before it answers. */
export const EFFORTS = ['low', 'medium', 'high'] as const;
export type Effort = (typeof EFFORTS)[number];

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

/** The name of a repository, as OWNER/NAME. */
export const REPOSITORY_NAME = /^[A-Za-z0-9][\w-]*\/(?!\.\.?$)[\w.-]+$/;

const GLOB = Type.String({ minLength: 1, 'x-glob': true });

function priceSchema(description: string) {
  return { ...Field.usd(description), 'x-unit': 'usd per million tokens' };
}

const PRICE = Field.object('The prices of one model, in USD per million tokens.', {
  input: priceSchema('The price of a million input tokens.'),
  output: priceSchema('The price of a million output tokens.'),
  cache_read: Optional(
    priceSchema('The price of a million tokens read from the cache. By default it is derived from `input`.'),
  ),
  cache_write: Optional(
    priceSchema('The price of a million tokens written to the cache. By default it is derived from `input`.'),
  ),
});

const TRIGGER = Field.object('Starts a pipeline on the pull requests that pass all of its filters.', {
  pipeline: Field.text('The name of the pipeline to run.'),
  paths: Optional(Field.list(GLOB, 'At least one changed file must match one of these patterns.')),
  paths_ignore: Optional(Field.list(GLOB, 'Changed files that match one of these patterns do not count.')),
  branches: Optional(Field.list(GLOB, 'The base branch must match one of these patterns.')),
  labels: Optional(Field.list(Field.text(), 'The pull request must have at least one of these labels.')),
  authors_ignore: Optional(
    Field.list(
      Field.text(),
      'Pull requests by these authors are skipped. `*` is the only wildcard, and matches any text.',
    ),
  ),
  title_ignore: Optional(
    Field.list(
      Field.text(),
      'A pull request whose title matches one of these is treated like a draft. `*` is the only wildcard. Text without it matches whole words anywhere in the title.',
    ),
  ),
  drafts: Field.boolean('Whether the pipeline also runs on draft pull requests.', false),
  params: Field.map(PARAM_VALUE_SCHEMA, "Values for the pipeline's parameters.", { default: {} }),
});

const ANALYZER = Field.object('A tool that prints its report on standard output.', {
  name: Field.text("The name that is shown with the tool's findings."),
  command: Field.command('The shell command that runs the tool.'),
  directory: Optional(Field.text("The folder in which the command runs. The default is the repository's root.")),
  format: Field.enum(['sarif', 'rdjson', 'eslint', 'ruff'], "The format of the tool's report, such as sarif."),
});

function phaseCommandSchema(purpose: string) {
  const description = `The command that ${purpose}, or false to skip this step. By default it is detected.`;
  const anyOf = [Field.command(), { const: false }];
  return Optional(Type.Unsafe<string | false>({ title: 'a command, or false', anyOf, description }));
}

const PHASE_COMMANDS = {
  setup: phaseCommandSchema('installs dependencies'),
  build: phaseCommandSchema('builds the code before the tests run'),
  lint: phaseCommandSchema('lints the code'),
  format: phaseCommandSchema('formats the code'),
  test: phaseCommandSchema('runs the tests'),
};

const PROJECT = Field.object('A folder with its own manifest and commands.', {
  path: Field.text("The folder, relative to the repository's root."),
  ...PHASE_COMMANDS,
});

function sharedLimitsSchema(scope: string) {
  return Field.section(`Limits for all runs ${scope}.`, {
    max_cost_usd: Field.usd(`The most that runs may spend ${scope}.`, 10),
    max_pipeline_runs: Optional(Field.positiveInteger(`The most runs that may start ${scope}.`)),
  });
}

export const DEFAULT_RUN_LIMIT_USD = 2;

const COST_GATES = Field.section('Limits on what model calls may cost, in USD.', {
  per_node_limits: Field.section('Limits for one node.', {
    default_max_usd: Optional(Field.usd('The most that a node may spend.')),
    overrides: Field.map(Field.usd(), 'Limits by node id or node type. An id takes precedence.', { default: {} }),
  }),
  per_pipeline_limits: Field.section('Limits for one run.', {
    max_cost_usd: Field.usd('The most that a run may spend.', DEFAULT_RUN_LIMIT_USD),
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

export const DEFAULT_TEMPLATE_TYPE = 'CustomAgent';

export const TEMPLATE_SCHEMA = Field.object("A built-in type with presets. A node's own config overrides them.", {
  type: Field.text('The built-in type that the template is based on.', DEFAULT_TEMPLATE_TYPE),
  description: Optional(
    Type.String({ description: 'What the template is for. `sluice create` sends it to the model.' }),
  ),
  model: Optional(Field.text('A tier, or a model as provider/id.')),
  prompt: Optional(Field.prose('Sets `system_prompt` for a CustomAgent, and `instructions` for any other type.')),
  config: Optional(Field.anyMap('Other config keys of the built-in type.')),
});

const DRY_RUN_ENFORCEMENT = Field.object('The pipelines that need a dry run first.', {
  new_pipelines: Field.boolean('Custom pipelines that have never run need a dry run.', true),
  changed_pipelines: Field.boolean('Custom pipelines that have changed need a dry run.', true),
  cost_above_usd: Optional(Field.usd('Any pipeline whose estimated cost is above this amount needs a dry run.')),
  expires_after_hours: Optional(
    Field.positiveNumber('How long a dry run counts. A new or changed pipeline needs no other once it has run.'),
  ),
});

const EXECUTION_POLICY = Field.section('What must happen before a pipeline runs.', {
  dry_run_enforcement: Type.Union([Type.Boolean(), DRY_RUN_ENFORCEMENT], {
    title: 'true, false, or a map with new_pipelines, changed_pipelines and cost_above_usd',
    description: 'Which pipelines need a dry run of their current content first. True means new and changed pipelines.',
    default: false,
  }),
});

const MODELS = Field.section(
  'The model of each tier, as provider/id. A tier with no model uses the nearest tier that has one.',
  {
    fast: Optional(Field.text('The model for simple, frequent work.')),
    standard: Optional(Field.text('The model for reviews and fixes.')),
    premium: Optional(Field.text('The model for the hardest work.')),
  },
);

const REPORT = Field.section('What Sluice publishes on a pull request.', {
  comment: Field.enum(
    ['always', 'on_findings', 'never'],
    'When Sluice posts its comment. With `on_findings`, it posts one only if there is something to act on.',
    'always',
  ),
  node_checks: Field.boolean('Whether each node has its own check run. With false, the whole pipeline has one.', true),
  summary: Field.boolean('Whether the comment says what the pull request does.', true),
});

export const configurationSchema = Field.object(
  "Sluice's settings for one repository, in .github/sluice.yml.",
  {
    extends: Optional(
      Field.pattern(
        REPOSITORY_NAME.source,
        'a repository as OWNER/NAME, such as acme/.github',
        "Another repository of the same owner, as OWNER/NAME. Its configuration and pipelines are the base of this repository's.",
      ),
    ),
    models: Field.shorthand('standard', MODELS),
    prices: Field.map(PRICE, 'Prices by provider/id. They add to the built-in prices, or override them.', {
      default: {},
    }),
    effort: Optional(Field.enum(EFFORTS, 'How much a model may think before it answers. A node can set its own.')),
    context_tokens: Field.map(
      Type.Integer({ minimum: 1, 'x-unit': 'tokens' }),
      'The context window of a model, in tokens, by provider/id. Prompts are split to fit it.',
      { default: {} },
    ),
    triggers: Field.list(Field.shorthand('pipeline', TRIGGER), 'Which pipelines run on which pull requests.', {
      default: [{ pipeline: 'pr-review' }],
    }),
    ignore: Field.list(GLOB, 'Files that are left out of every review.', { default: [] }),
    ...PHASE_COMMANDS,
    test_command: { ...PHASE_COMMANDS.test, description: 'Another name for `test`.' },
    projects: Optional(
      Field.list(
        Field.shorthand('path', PROJECT),
        'The folders that have their own commands. By default they are detected.',
      ),
    ),
    analyzers: Optional(
      Field.list(ANALYZER, "The tools that review the change. The default is the repository's own linters."),
    ),
    fail_on: Field.enum(
      [...SEVERITIES, 'never'],
      'A run fails if it ends with an open finding of this severity or above.',
      'critical',
    ),
    on_unchecked: Field.enum(
      ['error', 'pass'],
      'The commit status when a check could not run. The report says "Could not check" either way.',
      'error',
    ),
    inline_from: Field.enum(
      SEVERITIES,
      'Findings of this severity or above become review comments. The others are only listed in the report.',
      'medium',
    ),
    report: REPORT,
    require_approval: Field.boolean(
      'Set this to false to remove the approval gates from the built-in pipelines.',
      true,
    ),
    cost_gates: COST_GATES,
    sandbox: SANDBOX_SCHEMA,
    command_policy: COMMAND_POLICY_SCHEMA,
    mcp: MCP_SCHEMA,
    protected_paths: Field.list(
      // A pattern that starts with "!" could otherwise exclude the paths that are always protected.
      { ...Field.pattern('^[^!]', 'a pattern that does not start with "!"'), 'x-glob': true },
      'Additional files that a fix may never change.',
      { default: [] },
    ),
    node_templates: Field.map(TEMPLATE_SCHEMA, 'Your own node types, by name. Any pipeline can use them.', {
      propertyNames: Field.pattern('^[A-Za-z][\\w-]*$', 'a name of letters, digits, "-" and "_"'),
      default: {},
    }),
    execution_policy: EXECUTION_POLICY,
    insights: Field.shorthand('mode', INSIGHTS_SCHEMA),
    experiments: EXPERIMENTS_SCHEMA,
    commit: Field.section('How Sluice writes its commits.', {
      signoff: Type.Unsafe<boolean | 'auto'>({
        title: 'auto, true or false',
        anyOf: [{ type: 'boolean' }, { enum: ['auto'] }],
        description:
          'Whether fix commits have a Signed-off-by line. With auto, they do if the repository uses sign-offs.',
        default: 'auto',
      }),
    }),
    sign_commits: Field.boolean('Whether GitHub creates and signs the fix commits.', false),
    runner: Optional(
      Field.enum(['app', 'actions'], "With `actions`, the App passes runs to the repository's workflow."),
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
export type SandboxSettings = Static<typeof SANDBOX_SCHEMA>;
export type CommandPolicy = Static<typeof COMMAND_POLICY_SCHEMA>;
export type ReportSettings = Static<typeof REPORT>;
export type NodeTemplate = Static<typeof TEMPLATE_SCHEMA>;
export type DryRunEnforcement = Static<typeof DRY_RUN_ENFORCEMENT>;
