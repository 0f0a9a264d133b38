// What a model is told of a server's tool. The server wrote it, so all of its prose goes into one block of data.
import { wrapUntrustedProse } from '../agent/untrusted.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';
import { isRecord } from '../pipeline/schema/inspect.ts';
import { truncateEnd } from '../text/plain.ts';

export interface ListedMcpTool {
  name: string;
  description?: string;
  inputSchema: Schema;
}

const MAX_PROSE_BYTES = 4000;
const MAX_FIELDS = 100;
const MAX_DEPTH = 5;
const TYPES: unknown[] = ['string', 'number', 'integer', 'boolean', 'array', 'object', 'null'];
const FIELD_NAME = /^[\w.$-]{1,64}$/;

/** The input keeps only names and types. The rest would reach the model unmarked, and a `pattern` would be run here. */
export function describeMcpTool(
  tool: ListedMcpTool,
  redact: (text: string) => string,
): { about: string; input: Schema } {
  const words = [tool.description ?? ''];
  let fields = 0;

  function shapeOf(schema: unknown, path: string[]): Schema {
    if (!isRecord(schema) || path.length > MAX_DEPTH) return {};
    const choices = Array.isArray(schema.enum) && `One of ${JSON.stringify(schema.enum)}.`;
    const said = [schema.description, choices].filter((text) => typeof text === 'string').join(' ');
    if (said && path.length > 0) words.push(`${path.join('.')}: ${said}`);
    const type = TYPES.includes(schema.type) ? schema.type : undefined;
    if (type === 'array') return { type, items: shapeOf(schema.items, [...path, '[]']) };
    if (type !== 'object') return type ? { type } : {};
    const properties = Object.entries(isRecord(schema.properties) ? schema.properties : {})
      .filter(([name]) => FIELD_NAME.test(name) && ++fields <= MAX_FIELDS)
      .map(([name, field]) => [name, shapeOf(field, [...path, name])] as const);
    const required = properties.map(([name]) => name).filter((name) => [schema.required].flat().includes(name));
    return { type, properties: Object.fromEntries(properties), required };
  }

  const input = shapeOf(tool.inputSchema, []);
  return {
    about: wrapUntrustedProse('what the server says of it', truncateEnd(redact(words.join('\n')), MAX_PROSE_BYTES)),
    input,
  };
}
