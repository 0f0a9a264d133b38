import { createSchemaValidator } from '../../../agent/schema-validator.ts';
import { SluiceError } from '../../../errors.ts';
import type { Schema } from '../../../pipeline/node-descriptor.ts';
import { isRecord, schemaAccepts, schemaOfKey } from '../../../pipeline/schema/inspect.ts';

/** A call's arguments, checked. Some clients send lists and maps as JSON text, and null for what they leave out. */
export function readArguments(given: Record<string, unknown>, schema: Schema): Record<string, unknown> {
  const entries = Object.entries(given).filter(([, value]) => value !== null);
  const read = Object.fromEntries(entries.map(([name, value]) => [name, revive(value, schemaOfKey(schema, name))]));
  const problem = createSchemaValidator(schema)(read);
  if (problem) throw new SluiceError('usage', `The arguments do not fit this tool: ${problem}.`);
  return read;
}

/** Where the schema takes text, text is what was meant, however much it looks like JSON. */
function revive(value: unknown, schema: Schema): unknown {
  if (typeof value !== 'string' || schemaAccepts(schema, 'string')) return value;
  try {
    const parsed: unknown = JSON.parse(value);
    return Array.isArray(parsed) || isRecord(parsed) ? parsed : value;
  } catch {
    return value;
  }
}
