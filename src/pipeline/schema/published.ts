// The JSON Schemas that are published for editors. They are built from the schemas that validation uses, and also
// accept the shorthands and placeholders that Sluice resolves before it validates a file.
import { configurationSchema } from '../config/configuration.ts';
import type { NodeDescriptor, Schema } from '../node-descriptor.ts';
import { SOLE_PLACEHOLDER_PATTERN } from '../params/placeholders.ts';
import { isRecord, mapValues, schemaOfKey, schemaProperties, withProperties } from './inspect.ts';
import { NODE_SCHEMA, nodeConfigSchema, PIPELINE_SCHEMA } from './pipeline.ts';

export { configurationSchema };

const PLACEHOLDER: Schema = {
  type: ['string', 'null'],
  pattern: SOLE_PLACEHOLDER_PATTERN,
  description: 'A placeholder for a parameter, or an empty value to leave the key unset.',
};

/** Returns the text of each published schema, by file name. */
export function schemaFiles(types: readonly NodeDescriptor[]): Record<string, string> {
  const schemas = { 'configuration.json': configurationSchema, 'pipeline.json': publishedPipelineSchema(types) };
  return mapValues<Schema, string>(schemas, (schema) => `${JSON.stringify(schema, null, 2)}\n`);
}

export function publishedPipelineSchema(types: readonly NodeDescriptor[]): Schema {
  const node = withProperties(allowSingleItem(NODE_SCHEMA, 'validate'), {
    // The names are only examples, because a type may also be one of the configuration's `node_templates`.
    type: { ...NODE_SCHEMA.properties.type, examples: types.map(({ name }) => name) },
    parallel_options: allowSingleItem(NODE_SCHEMA.properties.parallel_options, 'worker_config'),
  });
  const configByType = types.map((type) => ({
    if: { properties: { type: { const: type.name } }, required: ['type'] },
    // biome-ignore lint/suspicious/noThenProperty: the JSON Schema keyword
    then: {
      properties: { config: allowNestedPlaceholders(nodeConfigSchema(type)) },
      required: type.required?.length ? ['config'] : undefined,
    },
  }));
  const pipeline = withProperties(PIPELINE_SCHEMA, {
    parallel_options: allowSingleItem(PIPELINE_SCHEMA.properties.parallel_options, 'worker_config'),
    nodes: { ...PIPELINE_SCHEMA.properties.nodes, items: { ...node, allOf: configByType } },
  });
  return { ...pipeline, definitions: { placeholder: PLACEHOLDER } };
}

/** Lets the list under `key` also be written as a single item. */
function allowSingleItem(schema: Schema, key: string): Schema {
  const { description, ...list } = schemaOfKey(schema, key);
  return withProperties(schema, { [key]: { description, anyOf: [list, list.items] } });
}

/** Lets every value inside a map or a list be a placeholder, because an editor cannot substitute parameters. */
function allowNestedPlaceholders(schema: Schema): Schema {
  const allowIn = (inner: unknown): unknown => (isRecord(inner) ? allowPlaceholder(inner) : inner);
  return {
    ...schema,
    properties: schema.properties && mapValues(schemaProperties(schema), allowPlaceholder),
    items: allowIn(schema.items),
    additionalProperties: allowIn(schema.additionalProperties),
  };
}

function allowPlaceholder(schema: Schema): Schema {
  if (schema.type === 'string' && !schema.enum && !schema.pattern) return { ...schema, type: ['string', 'null'] };
  const { description, default: defaultValue, ...rest } = allowNestedPlaceholders(schema);
  return { description, default: defaultValue, anyOf: [rest, { $ref: '#/definitions/placeholder' }] };
}
