// The JSON Schemas to publish for editors, put together from the parts that validation uses.

import type { NodeDescriptor, Schema } from '../node-descriptor.ts';
import { SOLE_PLACEHOLDER_PATTERN } from '../params/placeholders.ts';
import { configurationSchema } from './configuration.ts';
import { PARALLEL_SCHEMA, VALIDATE_SCHEMA } from './flow.ts';
import { isRecord, schemaOfKey, schemaProperties, withProperties } from './inspect.ts';
import { NODE_SCHEMA, nodeConfigSchema, PIPELINE_SCHEMA } from './pipeline.ts';

export { configurationSchema };

const PLACEHOLDER: Schema = {
  type: ['string', 'null'],
  pattern: SOLE_PLACEHOLDER_PATTERN,
  description: "A parameter's value, or nothing to leave the key unset.",
};

const PARALLEL = withProperties(PARALLEL_SCHEMA, {
  worker_config: listOrSingleItem(schemaOfKey(PARALLEL_SCHEMA, 'worker_config')),
});

/** For a list of maps that is as often written as one map. */
function listOrSingleItem({ description, ...list }: Schema): Schema {
  return { description, anyOf: [list, list.items] };
}

/** The text of each published schema, by its file's name. */
export function schemaFiles(types: readonly NodeDescriptor[]): Record<string, string> {
  const text = (schema: Schema): string => `${JSON.stringify(schema, null, 2)}\n`;
  return { 'configuration.json': text(configurationSchema), 'pipeline.json': text(publishedPipelineSchema(types)) };
}

export function publishedPipelineSchema(types: readonly NodeDescriptor[]): Schema {
  // Any other name may be one of the configuration's `node_templates`, which an editor cannot see.
  const typeKey = { ...schemaProperties(NODE_SCHEMA).type, examples: types.map(({ name }) => name) };
  const node = {
    ...withProperties(NODE_SCHEMA, {
      type: typeKey,
      validate: listOrSingleItem(VALIDATE_SCHEMA),
      parallel_options: PARALLEL,
    }),
    allOf: types.map((type) => ({
      if: { properties: { type: { const: type.name } }, required: ['type'] },
      // biome-ignore lint/suspicious/noThenProperty: the JSON Schema keyword
      then: {
        properties: { config: withPlaceholders(nodeConfigSchema(type)) },
        ...(type.required?.length ? { required: ['config'] } : {}),
      },
    })),
  };
  const frame = withProperties(PIPELINE_SCHEMA, {
    parallel_options: { ...PARALLEL, description: schemaProperties(PIPELINE_SCHEMA).parallel_options?.description },
    nodes: { ...schemaProperties(PIPELINE_SCHEMA).nodes, items: node },
  });
  return { ...frame, definitions: { placeholder: PLACEHOLDER } };
}

/** Validation substitutes parameters before it checks a config. An editor cannot, so it must let placeholders by. */
function withPlaceholders(schema: Schema): Schema {
  const { properties, items, additionalProperties } = schema;
  const keys = Object.entries((properties ?? {}) as Record<string, Schema>);
  return {
    ...schema,
    ...(properties ? { properties: Object.fromEntries(keys.map(([key, value]) => [key, orPlaceholder(value)])) } : {}),
    ...(isRecord(items) ? { items: orPlaceholder(items) } : {}),
    ...(isRecord(additionalProperties) ? { additionalProperties: orPlaceholder(additionalProperties) } : {}),
  };
}

function orPlaceholder(schema: Schema): Schema {
  if (schema.type === 'string' && !schema.enum && !schema.pattern) return { ...schema, type: ['string', 'null'] };
  const { description, default: fallback, ...rest } = withPlaceholders(schema);
  return {
    ...(description === undefined ? {} : { description }),
    ...(fallback === undefined ? {} : { default: fallback }),
    anyOf: [rest, { $ref: '#/definitions/placeholder' }],
  };
}
