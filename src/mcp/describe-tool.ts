// Prepares a server's tool definition for a model. The definition is untrusted, so all of its text goes into one block
// that is marked as data.
import { wrapUntrustedProse } from '../agent/untrusted.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';
import { isRecord } from '../pipeline/schema/inspect.ts';
import { truncateEnd } from '../text/plain.ts';

/** A tool as the server lists it. */
export interface ListedMcpTool {
  name: string;
  description?: string;
  inputSchema: Schema;
}

const MAX_PROSE_BYTES = 4000;
const MAX_FIELDS = 100;
const MAX_DEPTH = 5;
const JSON_TYPES: unknown[] = ['string', 'number', 'integer', 'boolean', 'array', 'object', 'null'];
const FIELD_NAME = /^[\w.$-]{1,64}$/;

/**
 * The returned `input` schema keeps only field names and types. Any other keyword would reach the model without being
 * marked as untrusted, and Sluice's validator would execute a `pattern`.
 */
export function describeMcpTool(
  tool: ListedMcpTool,
  redact: (text: string) => string,
): { about: string; input: Schema } {
  const descriptions = [tool.description ?? ''];
  let fieldCount = 0;

  function simplify(schema: unknown, path: string[]): Schema {
    if (!isRecord(schema) || path.length > MAX_DEPTH) return {};
    const choices = Array.isArray(schema.enum) && `One of ${JSON.stringify(schema.enum)}.`;
    const description = [schema.description, choices].filter((text) => typeof text === 'string').join(' ');
    if (description && path.length > 0) descriptions.push(`${path.join('.')}: ${description}`);
    const type = JSON_TYPES.includes(schema.type) ? schema.type : undefined;
    if (type === 'array') return { type, items: simplify(schema.items, [...path, '[]']) };
    if (type !== 'object') return type ? { type } : {};
    const properties = Object.entries(isRecord(schema.properties) ? schema.properties : {})
      .filter(([name]) => FIELD_NAME.test(name) && ++fieldCount <= MAX_FIELDS)
      .map(([name, field]) => [name, simplify(field, [...path, name])] as const);
    const required = properties.map(([name]) => name).filter((name) => [schema.required].flat().includes(name));
    return { type, properties: Object.fromEntries(properties), required };
  }

  const input = simplify(tool.inputSchema, []);
  return {
    about: wrapUntrustedProse(
      'what the server says of it',
      truncateEnd(redact(descriptions.join('\n')), MAX_PROSE_BYTES),
    ),
    input,
  };
}
