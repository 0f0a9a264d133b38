// The schemas of the `insights` and `experiments` keys of `.github/sluice.yml`.
import { OPTIMIZATION_GOALS } from '../config/insights.ts';
import type { Schema } from '../node-descriptor.ts';
import { TEXT } from './builders.ts';
import { closedMap } from './inspect.ts';

const NAME: Schema = { title: 'a name of letters, digits, "-" and "_"', type: 'string', pattern: '^[\\w-]{1,60}$' };
const SHARE: Schema = { type: 'number', minimum: 0.3, maximum: 1 };

function threshold(of: string, [apply, suggest, least]: number[] = []): Schema {
  const withDefault = (schema: Schema, value?: number): Schema => (value ? { ...schema, default: value } : schema);
  const properties = {
    apply_from: withDefault({ ...SHARE, description: 'The confidence from which it is applied.' }, apply),
    suggest_from: withDefault({ ...SHARE, description: 'The confidence from which it is suggested.' }, suggest),
    least_samples: withDefault({ type: 'integer', minimum: 2, description: 'With fewer, it is only a note.' }, least),
  };
  return closedMap(`Thresholds for ${of}.`, properties, { default: {} });
}

const THRESHOLDS = {
  default: threshold('`adjust_timeout` and `adjust_config`, unless they have their own', [0.8, 0.6, 5]),
  adjust_timeout: threshold('shortening a timeout'),
  adjust_config: threshold("changing a key of a node's config"),
  reorder: threshold('making a node wait for another', [0.75, 0.55, 5]),
  substitute_model: threshold('using another model', [0.8, 0.65, 8]),
  add_node: threshold('adding a node', [0.85, 0.7, 6]),
  skip_node: threshold('skipping a node', [0.92, 0.75, 10]),
};

export const INSIGHTS_SCHEMA: Schema = closedMap(
  'What Sluice does with what it learns from runs.',
  {
    mode: {
      enum: ['off', 'suggest', 'auto'],
      default: 'auto',
      description: 'With suggest, only a writer applies an insight. With off, nothing is recorded or applied.',
    },
    expected_samples: {
      type: 'integer',
      minimum: 2,
      maximum: 200,
      default: 20,
      description: 'The number of samples that earns full confidence.',
    },
    thresholds: closedMap('How sure Sluice must be, by kind of insight.', THRESHOLDS, { default: {} }),
    optimize_for: {
      enum: OPTIMIZATION_GOALS,
      description: 'Lets a bandit try the configured models, and choose toward this goal.',
    },
  },
  { default: {} },
);

const VARIANT = closedMap('How one node differs in this group.', {
  model: { ...TEXT, description: 'A tier, or a model that `models` names.' },
  skip: { type: 'boolean', description: 'Whether the node is skipped.' },
  timeout_seconds: { type: 'number', exclusiveMinimum: 0, description: "Replaces the node's timeout." },
  config: {
    type: 'object',
    additionalProperties: { type: ['string', 'number', 'boolean'] },
    description: 'Values for second_look, temperature, instructions or fix_mode.',
  },
});

const GROUP = closedMap(
  'One way to run the pipeline.',
  {
    name: { ...NAME, description: 'The name under which it is shown.' },
    weight: { type: 'number', exclusiveMinimum: 0, default: 1, description: 'Its share of the pull requests.' },
    nodes: { type: 'object', additionalProperties: VARIANT, default: {}, description: 'What differs, by node id.' },
  },
  { required: ['name'] },
);

const EXPERIMENT = closedMap(
  'Compares ways to run a pipeline, each on its own share of the pull requests.',
  {
    name: { ...NAME, description: 'The name under which it is shown.' },
    pipeline: { ...TEXT, default: 'pr-review', description: 'The pipeline that it varies.' },
    metric: { enum: ['cost', 'duration', 'quality', 'success'], description: 'What decides it.' },
    groups: { type: 'array', items: GROUP, minItems: 2, maxItems: 8, description: 'The first is the control.' },
    group_size: {
      type: 'integer',
      minimum: 2,
      default: 20,
      description: 'It is decided once, when every group has this many pull requests.',
    },
    max_runs: {
      type: 'integer',
      minimum: 4,
      maximum: 1000,
      default: 400,
      description: 'After this many runs it ends, undecided if a group is still short.',
    },
    deadline: {
      title: 'a date such as 2027-03-31',
      type: 'string',
      pattern: '^\\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\\d|3[01])$',
      description: 'Its last day, in UTC.',
    },
  },
  { required: ['name', 'metric', 'groups'] },
);

export const EXPERIMENTS_SCHEMA: Schema = {
  type: 'array',
  items: EXPERIMENT,
  maxItems: 10,
  default: [],
  description: 'Experiments. On each pipeline they run one at a time, in this order.',
};
