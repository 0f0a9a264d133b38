// The schema of a pipeline file. Each node's `config` is validated separately, with `nodeConfigSchema`.
import { Optional, type Static, type TUnsafe, Type } from '@sinclair/typebox';
import { EFFORTS, PARAM_VALUE_SCHEMA } from '../config/configuration.ts';
import { LIMITS } from '../limits.ts';
import type { NodeConfig, NodeDescriptor } from '../node-descriptor.ts';
import { Field, WEEK_SECONDS, YAML_FILE_KEYWORDS } from './builders.ts';

export const DEFAULT_TIMEOUT_MINUTES = 60;

/** An optional string that may be empty. */
function freeText(description: string) {
  return Optional(Type.String({ description }));
}

const ID = Field.pattern(
  '^[A-Za-z0-9][\\w-]{0,63}$',
  'a name of up to 64 letters, digits, "-" and "_" that starts with a letter or digit',
  'The name that check runs, commands and other nodes use to refer to this step.',
);
const DEPENDS_ON = Optional(Field.list(Type.String(), 'The nodes and stages that must end before this step starts.'));
const TIMEOUT = Optional(Field.positiveNumber('How long the node may run.', { maximum: WEEK_SECONDS }));
const VERSION = Optional(Type.Unsafe<string | number>({ type: ['string', 'number'] }));
const DELAY = Type.Number({ minimum: 0, maximum: WEEK_SECONDS });

const CONDITION_WITH_MESSAGE = Field.object('A condition with its own message.', {
  if: Field.text('The expression that must be true.'),
  skip_message: freeText('What the report says when the step is skipped.'),
});

const CONDITION = Type.Union([Field.text(), CONDITION_WITH_MESSAGE], {
  title: 'an expression, or a map with "if" and "skip_message"',
  description: 'The step is skipped unless this is true. The steps that depend on it run either way.',
});

const RETRYABLE_KIND = Field.enum([
  'timeout',
  'transient_error',
  'rate_limit',
  'model_error',
  'command_failed',
  'tests_failed',
  'conflict',
]);

export const RETRY_SCHEMA = Field.object('How the node is retried after a failure.', {
  max_attempts: Field.positiveInteger('The most attempts, including the first.', { maximum: 20, default: 3 }),
  backoff: Field.enum(['fixed', 'linear', 'exponential'], 'How the delay between attempts grows.', 'exponential'),
  base_delay_seconds: { ...DELAY, default: 2, description: 'The delay before the second attempt.' },
  max_delay_seconds: Optional({
    ...DELAY,
    description: 'The longest delay. The default is a minute, or the base delay if that is longer.',
  }),
  retry_on: Optional(
    Field.list(
      RETRYABLE_KIND,
      'The kinds of failure to retry. By default every failure that may be temporary is retried.',
    ),
  ),
});

export const OUTPUT_CHECK_SCHEMA = Field.object(
  "Requirements for one file or, without `file`, for the node's own output.",
  {
    file: Optional(Field.text('A file that must exist after the node has run. The other keys then apply to it.')),
    headings: Optional(Field.list(Field.prose(), 'Markdown headings that the output must have.')),
    min_length: Optional(Field.positiveInteger('The fewest characters that the output may have.')),
    schema: Optional(Field.anyMap('A JSON Schema that the output must match.')),
    min_score: Optional(Type.Number({ description: 'The lowest "score" that the output may have.' })),
  },
  { title: 'a map with file, headings, min_length, schema or min_score', minProperties: 1 },
);

export const PARALLEL_SCHEMA = Field.object("Splits the node's work among workers, and merges their results.", {
  strategy: Field.enum(
    ['partition', 'replicate', 'fan_out'],
    'How to split the work: each worker gets part of the change (partition), the same work (replicate) or its own config (fan_out).',
  ),
  partition_by: Optional(
    Field.enum(['directory', 'file'], 'The unit that stays with one worker. The default is directory.'),
  ),
  max_workers: Optional(
    Field.positiveInteger('The most workers. The default is 3 for replicate, and otherwise 4.', { maximum: 32 }),
  ),
  merge_strategy: Optional(
    Field.enum(
      ['union', 'vote', 'concatenate', 'deduplicate'],
      'With vote, the default for replicate, a majority must report a finding. The others keep every finding once.',
    ),
  ),
  worker_config: Optional(
    Field.list(Field.anyMap(), "Overrides the node's config: one map for all workers, or one map for each.", {
      maxItems: 32,
    }),
  ),
});

export const NODE_SCHEMA = Field.object('One step of the pipeline.', {
  id: ID,
  type: Field.text('The kind of work that the node does.'),
  depends_on: DEPENDS_ON,
  config: Optional(Field.anyMap("The settings of the node's type.")),
  retry: Optional(RETRY_SCHEMA),
  timeout_seconds: TIMEOUT,
  condition: Optional(CONDITION),
  fallback_for: Optional(
    Field.text('The id of another node. This node runs only if that node fails, and replaces it.'),
  ),
  on_failure: Optional(
    Field.enum(
      ['stop', 'continue', 'skip', 'retry', 'loop'],
      "Overrides the pipeline's on_failure. With skip, the node's dependents still run. With loop, loop_target runs again.",
    ),
  ),
  loop_target: Optional(
    Field.text('The node that runs again and is told of the failure: this node or an earlier one.'),
  ),
  max_iterations: Optional(
    Field.positiveInteger('The most rounds of the loop, including the first. The default is 3.', { maximum: 20 }),
  ),
  validate: Optional(
    Field.list(OUTPUT_CHECK_SCHEMA, 'If the output fails one of these, the node fails and its patch is dropped.'),
  ),
  parallel_options: Optional(PARALLEL_SCHEMA),
});

const STAGE = Field.object('Another pipeline that runs as part of this pipeline.', {
  id: ID,
  pipeline_ref: Field.text('The name of the pipeline to run.'),
  depends_on: DEPENDS_ON,
  condition: Optional(CONDITION),
  params: Optional(Field.map(PARAM_VALUE_SCHEMA, "Values for that pipeline's parameters.")),
});

const COMPOSITION = Field.object('Other pipelines that run as stages, with one budget and one report.', {
  name: freeText('Used as the name of the pipeline if the top-level `name` is not set.'),
  version: { ...VERSION, description: 'Used as the version of the pipeline if the top-level `version` is not set.' },
  stages: Field.list(STAGE, 'The list of stages.', { minItems: 1, maxItems: 100 }),
  on_stage_failure: Optional(
    Field.enum(
      ['stop', 'continue'],
      'Whether a failed stage stops the work outside it. The default follows on_failure.',
    ),
  ),
  result_aggregation: {
    ...freeText('No effect: the results of all stages are always merged into one report.'),
    'x-no-effect': 'The results of all stages are always merged into one report.',
  },
});

const PARAM = Field.object('A value that each run may set.', {
  type: Optional(
    Field.enum(['string', 'number', 'boolean', 'array'], 'If this is not set, it is the type of `default`, or string.'),
  ),
  default: Optional({
    ...PARAM_VALUE_SCHEMA,
    description:
      'Without a default, every run must set a value. With null, the keys that use the parameter stay unset.',
  }),
  description: freeText('What the parameter is for.'),
});

const PARAMS = Field.map(
  PARAM,
  'Parameters by name. Use them as ${params.NAME} or {{ params.NAME }} in config and conditions.',
  {
    propertyNames: Field.pattern('^[A-Za-z_][\\w-]*$', 'a name of letters, digits, "-" and "_"'),
    maxProperties: LIMITS.params,
  },
);

const NODES_DESCRIPTION = 'The list of steps, each with an id and a type.';

export const PIPELINE_SCHEMA = Field.object(
  'A Sluice pipeline, in .github/sluice/pipelines/NAME.yml.',
  {
    name: freeText('The name of the pipeline. Sluice always uses the name of the file, so the two should match.'),
    version: { ...VERSION, description: 'The version that is recorded with each run.' },
    description: freeText('What the pipeline does.'),
    tags: Optional(Field.list(Field.text(), 'Keywords that `sluice list --json` shows for the pipeline.')),
    estimated_cost: freeText('Free text about the cost, which `sluice list --json` shows.'),
    estimated_duration: freeText('Free text about the duration, which `sluice list --json` shows.'),
    params: Optional(PARAMS),
    nodes: Optional(Field.list(NODE_SCHEMA, NODES_DESCRIPTION, { minItems: 1, maxItems: LIMITS.nodes })),
    composition: Optional(COMPOSITION),
    parallel_options: Optional({
      ...PARALLEL_SCHEMA,
      description: 'Applies to every node that reviews with a model and has no parallel_options of its own.',
    }),
    auto_rollback_on: Optional(
      Field.list(
        Field.enum(['cost_exceeded', 'critical_failure']),
        'After a run ends in one of these ways, runs use the last good version of this file until the file changes.',
      ),
    ),
    max_parallel: Field.positiveInteger('The most nodes, and the most model calls, that run at the same time.', {
      default: 8,
    }),
    timeout_minutes: Field.positiveNumber('How long a run may take.', {
      maximum: WEEK_SECONDS / 60,
      default: DEFAULT_TIMEOUT_MINUTES,
    }),
    on_failure: Field.enum(
      ['stop', 'continue', 'retry'],
      'What happens when a node fails: stop the run, continue the other branches, or retry the node twice and then stop.',
      'stop',
    ),
    dry_run: Field.boolean('Whether a run only shows its plan and its estimated cost.', false),
  },
  {
    ...YAML_FILE_KEYWORDS,
    // `nodes` is required unless the file has stages.
    if: { required: ['composition'] },
    else: { required: ['nodes'], properties: { nodes: { description: NODES_DESCRIPTION } } },
  },
);

/** A valid pipeline file with its defaults filled in. */
export type PipelineFile = Static<typeof PIPELINE_SCHEMA>;

const MODEL_KEYS = {
  model: Field.text('A tier (fast, standard, premium), or a model as provider/id.'),
  temperature: Type.Number({ minimum: 0, maximum: 2, description: 'Sent to the model only if it is set.' }),
  max_tokens: Field.positiveInteger('The most tokens that one reply of the model may have, including its thinking.'),
  effort: Field.enum(EFFORTS, 'How much the model may think before it answers.'),
  instructions: Type.String({ description: 'Additional instructions for the model.', 'x-prose': true }),
};

const configSchemas = new WeakMap<NodeDescriptor, TUnsafe<NodeConfig>>();

/**
 * Returns the schema of a node type's `config`: the keys that all types have, and the type's own keys. It returns the
 * same object for each call with a type, so that Ajv compiles the schema only once.
 */
export function nodeConfigSchema(type: NodeDescriptor): TUnsafe<NodeConfig> {
  const cached = configSchemas.get(type);
  if (cached) return cached;
  const noEffect = type.model
    ? { 'x-only-with': type.model.onlyWith }
    : { 'x-no-effect': `${type.name} never calls a model.` };
  const modelKeys = Object.entries(MODEL_KEYS).map(([key, schema]) => [key, { ...schema, ...noEffect }]);
  const schema = Type.Unsafe<NodeConfig>({
    description: type.description,
    type: 'object',
    properties: { ...Object.fromEntries(modelKeys), timeout_seconds: TIMEOUT, ...type.keys },
    additionalProperties: false,
    required: type.required?.length ? type.required : undefined,
  });
  configSchemas.set(type, schema);
  return schema;
}
