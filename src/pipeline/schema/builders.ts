// What several of the schemas are made of.
import type { Schema } from '../node-descriptor.ts';

/** The longest that anything is timed for. Timers overflow at 24 days, and then fire at once. */
export const WEEK_SECONDS = 604_800;

export const TEXT: Schema = { type: 'string', minLength: 1 };

export const VARIABLE_NAMES: Schema = {
  type: 'array',
  items: { title: 'the name of an environment variable', type: 'string', pattern: '^[A-Za-z_]\\w*$' },
  default: [],
};

export const PARAM_VALUE_SCHEMA: Schema = {
  title: 'text, a number, true, false or a list of those',
  type: ['string', 'number', 'boolean', 'null', 'array'],
  items: { type: ['string', 'number', 'boolean'] },
};

/** What both files share at their top level. */
export const FILE_SCHEMA: Schema = {
  $schema: 'http://json-schema.org/draft-07/schema#',
  patternProperties: { '^x-': { description: 'Ignored. A place for values that aliases share.' } },
};
