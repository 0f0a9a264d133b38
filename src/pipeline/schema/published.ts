// The JSON Schemas that are published for editors. They are built from the schemas that validation uses, and also
// accept the shorthands and placeholders that Sluice resolves before it validates a file.
import { configurationSchema } from '../config/configuration.ts';
import type { NodeDescriptor, Schema } from '../node-descriptor.ts';
import { mapValues, withProperties } from './inspect.ts';
import { NODE_SCHEMA, nodeConfigSchema, PIPELINE_SCHEMA } from './pipeline.ts';
import { allowShorthands, SHORTHAND_DEFINITIONS } from './shorthands.ts';

export { configurationSchema };

/** Returns the text of each published schema, by file name. */
export function schemaFiles(types: readonly NodeDescriptor[]): Record<string, string> {
  const schemas = {
    'configuration.json': publishedConfigurationSchema(),
    'pipeline.json': publishedPipelineSchema(types),
  };
  return mapValues<Schema, string>(schemas, (schema) => `${JSON.stringify(schema, null, 2)}\n`);
}

export function publishedConfigurationSchema(): Schema {
  return { ...allowShorthands(configurationSchema), definitions: SHORTHAND_DEFINITIONS };
}

export function publishedPipelineSchema(types: readonly NodeDescriptor[]): Schema {
  // The names are only examples, because a type may also be one of the configuration's `node_templates`.
  const typeKey = { ...NODE_SCHEMA.properties.type, examples: types.map(({ name }) => name) };
  const node = allowShorthands(withProperties(NODE_SCHEMA, { type: typeKey }));
  const configByType = types.map((type) => ({
    if: { properties: { type: { const: type.name } }, required: ['type'] },
    // biome-ignore lint/suspicious/noThenProperty: the JSON Schema keyword
    then: {
      properties: { config: { ...allowShorthands(nodeConfigSchema(type), true), type: ['object', 'null'] } },
      required: type.required?.length ? ['config'] : undefined,
    },
  }));
  const pipeline = withProperties(allowShorthands(PIPELINE_SCHEMA), {
    nodes: { ...PIPELINE_SCHEMA.properties.nodes, items: { ...node, allOf: configByType } },
  });
  return { ...pipeline, definitions: SHORTHAND_DEFINITIONS };
}
