import type { ErrorKind } from '../../errors.ts';
import { LIMITS } from '../limits.ts';
import type { NodeDescriptor, Schema } from '../node-descriptor.ts';
import { ROLLBACK_CAUSES } from '../pipeline.ts';
import { FILE_SCHEMA, PARAM_VALUE_SCHEMA, TEXT, WEEK_SECONDS } from './builders.ts';
import {
  COMPOSITION_SCHEMA,
  CONDITION_SCHEMA,
  DEPENDS_ON_SCHEMA,
  ID_SCHEMA,
  PARALLEL_SCHEMA,
  VALIDATE_SCHEMA,
} from './flow.ts';
import { closedMap } from './inspect.ts';

const DELAY: Schema = { type: 'number', minimum: 0, maximum: WEEK_SECONDS };
const TIMEOUT: Schema = {
  type: 'number',
  exclusiveMinimum: 0,
  maximum: WEEK_SECONDS,
  description: 'How long the node may run.',
};

const RETRIABLE: ErrorKind[] = [
  'timeout',
  'transient_error',
  'rate_limit',
  'model_error',
  'command_failed',
  'tests_failed',
  'conflict',
];

export const RETRY_SCHEMA: Schema = closedMap('How the node is tried again after a failure.', {
  max_attempts: { type: 'integer', minimum: 1, maximum: 20, default: 3, description: 'Attempts, the first included.' },
  backoff: { enum: ['fixed', 'linear', 'exponential'], default: 'exponential', description: 'How the delay grows.' },
  base_delay_seconds: { ...DELAY, default: 2, description: 'The delay before the second attempt.' },
  max_delay_seconds: { ...DELAY, description: 'The longest delay. Unset: a minute, or the base delay if longer.' },
  retry_on: {
    type: 'array',
    items: { enum: RETRIABLE },
    description: 'The failures to retry. Unset: any that another attempt could mend.',
  },
});

export const NODE_SCHEMA: Schema = closedMap(
  'One step of the pipeline.',
  {
    id: ID_SCHEMA,
    type: { ...TEXT, description: 'The kind of work that the node does.' },
    depends_on: DEPENDS_ON_SCHEMA,
    config: { type: 'object', description: "The settings of the node's type." },
    retry: RETRY_SCHEMA,
    timeout_seconds: TIMEOUT,
    condition: CONDITION_SCHEMA,
    fallback_for: { ...TEXT, description: 'The node runs only if this one fails, and then stands in for it.' },
    on_failure: {
      enum: ['stop', 'continue', 'skip', 'retry', 'loop'],
      description:
        "As the pipeline's on_failure, for this node. With skip, its dependents run too; with loop, loop_target runs again.",
    },
    loop_target: { ...TEXT, description: 'The node that is handed the failure: this one, or one before it.' },
    max_iterations: { type: 'integer', minimum: 1, maximum: 20, description: 'Rounds, the first included. Unset: 3.' },
    validate: VALIDATE_SCHEMA,
    parallel_options: PARALLEL_SCHEMA,
  },
  { required: ['id', 'type'] },
);

const PARAM = closedMap('A value that each run may set.', {
  type: { enum: ['string', 'number', 'boolean', 'array'], description: "Unset: the default's type, or string." },
  default: { ...PARAM_VALUE_SCHEMA, description: 'Without one, each run must set a value. Null leaves keys unset.' },
  description: { type: 'string', description: 'What the parameter is for.' },
});

export const DEFAULT_TIMEOUT_MINUTES = 60;
const NODES = 'The list of steps, each with an id and a type.';

/** A pipeline file, but for what its nodes' types add. */
export const PIPELINE_SCHEMA: Schema = closedMap(
  'A Sluice pipeline, in .github/sluice/pipelines/NAME.yml.',
  {
    name: { type: 'string', description: "The pipeline's name. It should be that of the file, which is what counts." },
    version: { type: ['string', 'number'], description: 'Recorded with each run.' },
    description: { type: 'string', description: 'What the pipeline does.' },
    tags: { type: 'array', items: TEXT, description: 'Words that lists show beside the pipeline.' },
    estimated_cost: { type: 'string', description: 'Free text that lists show.' },
    estimated_duration: { type: 'string', description: 'Free text that lists show.' },
    params: {
      type: 'object',
      propertyNames: { title: 'a name of letters, digits, "-" and "_"', type: 'string', pattern: '^[A-Za-z_][\\w-]*$' },
      additionalProperties: PARAM,
      maxProperties: LIMITS.params,
      description: 'Parameters by name, used as ${params.NAME} or {{ params.NAME }} in config and conditions.',
    },
    nodes: {
      type: 'array',
      items: NODE_SCHEMA,
      minItems: 1,
      maxItems: LIMITS.nodes,
      description: NODES,
    },
    composition: COMPOSITION_SCHEMA,
    parallel_options: {
      ...PARALLEL_SCHEMA,
      description: 'For each node that reviews with a model and has none of its own.',
    },
    auto_rollback_on: {
      type: 'array',
      items: { enum: ROLLBACK_CAUSES },
      description: 'After one of these, runs use the last good version of this file until it changes.',
    },
    max_parallel: { type: 'integer', minimum: 1, default: 8, description: 'The most nodes that run at once.' },
    timeout_minutes: {
      ...TIMEOUT,
      maximum: WEEK_SECONDS / 60,
      default: DEFAULT_TIMEOUT_MINUTES,
      description: 'How long a run may take.',
    },
    on_failure: {
      enum: ['stop', 'continue', 'retry'],
      default: 'stop',
      description: 'After a node fails: stop the run, continue the other branches, or retry it twice and then stop.',
    },
    dry_run: { type: 'boolean', default: false, description: 'Whether a run only shows its plan and estimate.' },
  },
  {
    ...FILE_SCHEMA,
    if: { required: ['composition'] },
    else: { required: ['nodes'], properties: { nodes: { description: NODES } } },
  },
);

const MODEL_KEYS: Record<string, Schema> = {
  model: { ...TEXT, description: 'A tier (fast, standard, premium), or a model as provider/id.' },
  temperature: { type: 'number', minimum: 0, maximum: 2, description: 'Sent to the model only if it is set.' },
  max_tokens: { type: 'integer', minimum: 1, description: 'The longest answer that the model may give.' },
  instructions: { type: 'string', description: 'Further instructions for the model.' },
};

const configSchemas = new WeakMap<NodeDescriptor, Schema>();

/** The schema of a type's `config`: the common keys and its own. Always the same object, so it is compiled once. */
export function nodeConfigSchema(type: NodeDescriptor): Schema {
  const cached = configSchemas.get(type);
  if (cached) return cached;
  const unused = type.model ? {} : { 'x-no-effect': `${type.name} never calls a model.` };
  const modelKeys = Object.entries(MODEL_KEYS).map(([key, schema]) => [key, { ...schema, ...unused }]);
  const keys = { ...Object.fromEntries(modelKeys), timeout_seconds: TIMEOUT, ...type.keys };
  const schema = closedMap(type.description, keys, type.required?.length ? { required: type.required } : {});
  configSchemas.set(type, schema);
  return schema;
}
