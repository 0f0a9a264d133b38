// The keys that check a node's output, split a node into workers, and join pipelines into one.
import type { Schema } from '../node-descriptor.ts';
import { PARAM_VALUE_SCHEMA, TEXT } from './builders.ts';
import { closedMap } from './inspect.ts';

export const ID_SCHEMA: Schema = {
  title: 'a name of up to 64 letters, digits, "-" and "_" that starts with a letter or digit',
  type: 'string',
  pattern: '^[A-Za-z0-9][\\w-]{0,63}$',
  description: 'The name by which checks, commands and other nodes refer to it.',
};

export const DEPENDS_ON_SCHEMA: Schema = {
  type: 'array',
  items: { type: 'string' },
  description: 'The nodes and stages that must end before it starts.',
};

export const CONDITION_SCHEMA: Schema = {
  title: 'an expression, or a map with "if" and "skip_message"',
  description: 'It is skipped unless this holds. Its dependents run either way.',
  anyOf: [
    TEXT,
    closedMap(
      'A condition with its own message.',
      {
        if: { ...TEXT, description: 'The expression that must hold.' },
        skip_message: { type: 'string', description: 'What the report says when it is skipped.' },
      },
      { required: ['if'] },
    ),
  ],
};

export const VALIDATE_SCHEMA: Schema = {
  type: 'array',
  description: "Checks of the node's output. If one does not hold, the node fails and its patch is dropped.",
  items: closedMap(
    "What must hold of one file, or else of the node's own answer.",
    {
      file: { ...TEXT, description: 'A file that must exist after the node. The other keys then speak of it.' },
      headings: { type: 'array', items: TEXT, description: 'Markdown headings that it must have.' },
      min_length: { type: 'integer', minimum: 1, description: 'The fewest characters that it may have.' },
      schema: { type: 'object', description: 'A JSON Schema that it must fit.' },
      min_score: { type: 'number', description: 'The least that its "score" may be.' },
    },
    { title: 'a map with file, headings, min_length, schema or min_score', minProperties: 1 },
  ),
};

export const PARALLEL_SCHEMA: Schema = closedMap(
  'Splits the work among workers, and merges what they find.',
  {
    strategy: {
      enum: ['partition', 'replicate', 'fan_out'],
      description: 'Each worker takes part of the change, all do the same work, or each has a config of its own.',
    },
    partition_by: { enum: ['directory', 'file'], description: 'What a partition keeps together. Unset: directory.' },
    max_workers: {
      type: 'integer',
      minimum: 1,
      maximum: 32,
      description: 'The most workers. Unset: 3 replicas, or else 4.',
    },
    merge_strategy: {
      enum: ['union', 'vote', 'concatenate', 'deduplicate'],
      description: 'With vote, the default for replicas, a finding needs a majority. The others keep each one once.',
    },
    worker_config: {
      type: 'array',
      items: { type: 'object' },
      maxItems: 32,
      description: "Keys laid over the node's config: one map for all workers, or a list with one for each.",
    },
  },
  { required: ['strategy'] },
);

const STAGE = closedMap(
  'Another pipeline, run as part of this one.',
  {
    id: ID_SCHEMA,
    pipeline_ref: { ...TEXT, description: 'The name of the pipeline.' },
    depends_on: DEPENDS_ON_SCHEMA,
    condition: CONDITION_SCHEMA,
    params: { type: 'object', additionalProperties: PARAM_VALUE_SCHEMA, description: 'Values for its parameters.' },
  },
  { required: ['id', 'pipeline_ref'] },
);

export const COMPOSITION_SCHEMA: Schema = closedMap(
  'Other pipelines, run as stages under one budget and in one report.',
  {
    name: { type: 'string', description: "Stands for the pipeline's name, if that is not set." },
    version: { type: ['string', 'number'], description: "Stands for the pipeline's version, if that is not set." },
    stages: { type: 'array', items: STAGE, minItems: 1, maxItems: 100, description: 'The list of stages.' },
    on_stage_failure: {
      enum: ['stop', 'continue'],
      description: "Whether a stage's failure ends the work outside it. Unset: as the pipeline's on_failure.",
    },
    result_aggregation: {
      type: 'string',
      description: 'No effect: the results of all stages are always merged into one report.',
      'x-no-effect': 'The results of all stages are always merged into one report.',
    },
  },
  { required: ['stages'] },
);
