// The schemas and the types of the `insights` and `experiments` keys of `.github/sluice.yml`.
import { Optional, type Static, Type } from '@sinclair/typebox';
import { Field } from '../schema/builders.ts';

export const INSIGHT_KINDS = [
  'adjust_timeout',
  'substitute_model',
  'skip_node',
  'reorder',
  'add_node',
  'adjust_config',
] as const;
export type InsightKind = (typeof INSIGHT_KINDS)[number];

export const OPTIMIZATION_GOALS = ['speed', 'cost', 'quality', 'balanced'] as const;
export type OptimizationGoal = (typeof OPTIMIZATION_GOALS)[number];

/** A value that an insight or an experiment can give to a key of a node's config. */
export type ConfigScalar = string | number | boolean;

function confidenceSchema(action: string, defaultValue?: number) {
  const description = `The confidence that an insight needs before it is ${action}.`;
  return Type.Number({ minimum: 0.3, maximum: 1, default: defaultValue, description, 'x-unit': 'fraction' });
}

function thresholdSchema(subject: string, [applyFrom, suggestFrom, leastSamples]: number[] = []) {
  return Field.section(`Thresholds for ${subject}.`, {
    apply_from: confidenceSchema('applied', applyFrom),
    suggest_from: confidenceSchema('suggested', suggestFrom),
    least_samples: Field.positiveInteger('An insight with fewer samples than this is only shown as a note.', {
      minimum: 2,
      default: leastSamples,
    }),
  });
}

export const INSIGHTS_SCHEMA = Field.section('How Sluice uses what it learns from runs.', {
  mode: Field.enum(
    ['off', 'suggest', 'auto'],
    'With `suggest`, only a maintainer can apply an insight. With `off`, nothing is recorded or applied.',
    'auto',
  ),
  expected_samples: Field.positiveInteger('The number of samples that an insight needs for full confidence.', {
    minimum: 2,
    maximum: 200,
    default: 20,
  }),
  thresholds: Field.section('How confident Sluice must be, for each kind of insight.', {
    default: thresholdSchema('`adjust_timeout` and `adjust_config`, unless they have their own', [0.8, 0.6, 5]),
    adjust_timeout: Type.Partial(thresholdSchema('changing a timeout')),
    adjust_config: Type.Partial(thresholdSchema("changing a key of a node's config")),
    reorder: thresholdSchema('making a node wait for another node', [0.75, 0.55, 5]),
    substitute_model: thresholdSchema('using another model', [0.8, 0.65, 8]),
    add_node: thresholdSchema('adding a node', [0.85, 0.7, 6]),
    skip_node: thresholdSchema('skipping a node', [0.92, 0.75, 10]),
  }),
  optimize_for: Optional(
    Field.enum(
      OPTIMIZATION_GOALS,
      'Lets Sluice try the configured models, and prefer the best for this goal. With `cost`, a cheaper model reviews alone only after trials beside the usual one.',
    ),
  ),
});

const NAME = Field.pattern('^[\\w-]{1,60}$', 'a name of letters, digits, "-" and "_"', 'The name that reports show.');
const SCALAR = Type.Unsafe<ConfigScalar>({ type: ['string', 'number', 'boolean'] });

const NODE_OVERRIDES = Field.object('How one node differs in this group.', {
  model: Optional(Field.text('A tier, or one of the models under `models`.')),
  skip: Optional(Field.boolean('Whether the node is skipped.')),
  timeout_seconds: Optional(Field.positiveNumber("Replaces the node's timeout.")),
  config: Optional(Field.map(SCALAR, 'Values for `second_look`, `temperature`, `instructions` or `fix_mode`.')),
});

const GROUP = Field.object('One way to run the pipeline.', {
  name: NAME,
  weight: Field.positiveNumber("The group's share of the pull requests, relative to other groups.", { default: 1 }),
  nodes: Field.map(NODE_OVERRIDES, 'The settings that differ in this group, by node id or node type.', { default: {} }),
});

const EXPERIMENT = Field.object('Compares ways to run a pipeline. Each gets a share of the pull requests.', {
  name: NAME,
  pipeline: Field.text('The pipeline that the experiment changes.', 'pr-review'),
  metric: Field.enum(['cost', 'duration', 'quality', 'success'], 'The measurement that decides which group wins.'),
  groups: Field.list(GROUP, 'The groups to compare. The first is the control group.', { minItems: 2, maxItems: 8 }),
  group_size: Field.positiveInteger('The winner is decided once, when every group has this many pull requests.', {
    minimum: 2,
    default: 20,
  }),
  max_runs: Field.positiveInteger('The experiment ends after this many runs, with no winner if a group is too small.', {
    minimum: 4,
    maximum: 1000,
    default: 400,
  }),
  deadline: Optional(
    Field.pattern(
      '^\\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\\d|3[01])$',
      'a date such as 2027-03-31',
      'The last day of the experiment, in UTC.',
    ),
  ),
});

export const EXPERIMENTS_SCHEMA = Field.list(
  EXPERIMENT,
  "Each pipeline's experiments run one at a time, in this order.",
  { maxItems: 10, default: [] },
);

export type InsightSettings = Static<typeof INSIGHTS_SCHEMA>;
export type InsightThreshold = InsightSettings['thresholds']['default'];
export type Experiment = Static<typeof EXPERIMENT>;
export type ExperimentGroup = Static<typeof GROUP>;
