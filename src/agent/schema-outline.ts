import type { Schema } from '../pipeline/node-descriptor.ts';

/**
 * Writes a schema as a TypeScript type, which takes less than half of the tokens of JSON Schema. It leaves out limits such
 * as `minLength`, so use it only for an answer that is read leniently.
 */
export function outlineSchema(schema: Schema): string {
  const type = outlineType(schema);
  return schema.description ? `${type} /* ${schema.description} */` : type;
}

function outlineType(schema: Schema): string {
  if (Array.isArray(schema.enum)) return schema.enum.map((value) => JSON.stringify(value)).join('|');
  if (schema.type === 'array' && schema.items) return `Array<${outlineSchema(schema.items as Schema)}>`;
  if (schema.type === 'object' && schema.properties) {
    const required = (schema.required ?? []) as string[];
    const fields = Object.entries(schema.properties as Record<string, Schema>).map(
      ([name, field]) => `${name}${required.includes(name) ? '' : '?'}: ${outlineSchema(field)}`,
    );
    return `{${fields.join(', ')}}`;
  }
  if (schema.type === 'integer') return 'number';
  return ['string', 'number', 'boolean'].includes(String(schema.type)) ? String(schema.type) : JSON.stringify(schema);
}
