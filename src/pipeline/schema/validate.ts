// Validates a value against a JSON Schema with Ajv, and rewrites Ajv's errors as messages for users.
import { Ajv, type ErrorObject } from 'ajv';
import { closestName } from '../../text/closest-name.ts';
import type { Schema } from '../node-descriptor.ts';
import { formatValue, type ProblemHint, type ValuePath } from '../problem.ts';
import {
  alternativeFor,
  jsonTypeOf,
  schemaAccepts,
  schemaAlternatives,
  schemaOfKey,
  schemaProperties,
} from './inspect.ts';

interface SchemaError {
  /** The path of the invalid value, or of the missing key. */
  path: ValuePath;
  message: string;
  hint?: ProblemHint;
}

const NUMBER_BOUNDS = { minimum: 'at least', exclusiveMinimum: 'above', maximum: 'at most' };

let ajv: Ajv | undefined;

/** Returns every way in which `value` does not match the schema. `base` is the path of `value` in its file. */
export function schemaErrors(value: unknown, schema: Schema, base: ValuePath = []): SchemaError[] {
  // Checking Sluice's own schemas against the meta-schema would be the slowest step here, so a test does it instead.
  ajv ??= new Ajv({
    allErrors: true,
    verbose: true,
    ownProperties: true,
    strict: false,
    strictNumbers: true,
    meta: false,
    validateSchema: false,
    validateFormats: false,
    code: { optimize: false },
  });
  // Ajv caches the compiled function for each schema object.
  const validate = ajv.compile(schema);
  if (validate(value)) return [];
  // An error inside one alternative does not help the user, so only the error of the whole choice is kept.
  const errors = (validate.errors ?? []).filter((error) => !/\/(anyOf|oneOf)\/\d+\//.test(error.schemaPath));
  return errors.flatMap((error) => explainError(error, [...base, ...parsePointer(error.instancePath)]));
}

/** Converts a JSON Pointer such as `/nodes/0/id` to a path. */
function parsePointer(pointer: string): ValuePath {
  const steps = pointer.split('/').slice(1);
  return steps.map((step) =>
    /^(0|[1-9]\d*)$/.test(step) ? Number(step) : step.replaceAll('~1', '/').replaceAll('~0', '~'),
  );
}

function explainError(error: ErrorObject, path: ValuePath): SchemaError[] {
  const { keyword, params, data, parentSchema: schema = {}, propertyName } = error;
  // These keywords only wrap other errors, which are explained separately.
  if (keyword === 'propertyNames' || keyword === 'if') return [];
  if (propertyName !== undefined) {
    const message = `The key ${formatValue(propertyName)} must be ${describeSchema(schema)}.`;
    return [{ path: [...path, propertyName], message }];
  }
  if (keyword === 'required') {
    const key = String(params.missingProperty);
    const description = String(schemaOfKey(schema, key).description ?? '');
    const lowerCased = description.replace(/^[A-Z](?![A-Z])/, (first) => first.toLowerCase());
    const hint = description ? `Add it: ${lowerCased}` : 'Add it.';
    return [{ path: [...path, key], message: `${describePath(path)} lacks "${key}".`, hint }];
  }
  if (keyword === 'additionalProperties') {
    const key = String(params.additionalProperty);
    const hint = { unknown: key, known: Object.keys(schemaProperties(schema)) };
    return [{ path: [...path, key], message: `Unknown key ${formatValue(key)}.`, hint }];
  }

  // For a map or a list, the errors against the alternative of that type are more exact.
  const alternative = typeof data === 'object' ? alternativeFor(schema, jsonTypeOf(data)) : schema;
  const innerErrors = alternative === schema ? [] : schemaErrors(data, alternative, path);
  if (innerErrors.length > 0) return innerErrors;

  const closest = typeof data === 'string' && Array.isArray(schema.enum) && closestName(data, schema.enum.map(String));
  const message = `${describePath(path)} must be ${describeSchema(schema)}, not ${formatValue(data)}.`;
  return [{ path, message, hint: closest ? `Did you mean "${closest}"?` : wrongTypeHint(data, schema) }];
}

function wrongTypeHint(data: unknown, schema: Schema): string | undefined {
  if (typeof data === 'string' && schemaAccepts(schema, 'number')) {
    if (/^\D{0,4}\d+,\d/.test(data)) return 'Write decimals with a point, and no separator of thousands.';
    if (/[€£¥]|\b(?:EUR|GBP)\b/i.test(data)) return 'Amounts are in US dollars.';
  }
  const isText = schemaAccepts(schema, 'string') && !schema.enum;
  return isText && typeof data === 'object' && data
    ? 'Text that starts with a bracket or contains ": " needs quotes.'
    : undefined;
}

function describePath(path: ValuePath): string {
  const last = path.at(-1);
  if (last === undefined) return 'The file';
  return typeof last === 'number' ? `Item ${last + 1} of ${formatValue(path.at(-2))}` : formatValue(last);
}

/** Describes the values that the schema accepts, as a noun phrase. A schema's `title` is used as that phrase. */
function describeSchema(schema: Schema): string {
  if (schema.title) return String(schema.title);
  if (Array.isArray(schema.enum)) return `one of ${schema.enum.map(String).join(', ')}`;
  if ('const' in schema) return formatValue(schema.const);
  const choices = schema.type
    ? [schema.type].flat().map((type) => describeJsonType(type, schema))
    : schemaAlternatives(schema).map(describeSchema);
  return choices.join(' or ') || 'another value';
}

function describeJsonType(type: unknown, schema: Schema): string {
  switch (type) {
    case 'string':
      if (schema.pattern) return `text that matches ${schema.pattern}`;
      return `text${describeBounds(schema.minLength, schema.maxLength, 'character')}`;
    case 'integer':
    case 'number': {
      const bounds = Object.entries(NUMBER_BOUNDS).filter(([keyword]) => keyword in schema);
      const range = bounds.map(([keyword, words]) => `${words} ${schema[keyword]}`).join(' and ');
      return `a ${type === 'integer' ? 'whole ' : ''}number${range && ` that is ${range}`}`;
    }
    case 'array':
      return `a list${describeBounds(schema.minItems, schema.maxItems, 'item')}`;
    case 'boolean':
      return 'true or false';
    case 'object':
      return 'a map of keys and values';
    default:
      return 'empty';
  }
}

function describeBounds(min: unknown, max: unknown, unit: string): string {
  const bounds = [min && `at least ${min}`, max && `at most ${max}`].filter(Boolean).join(' and ');
  return bounds && ` of ${bounds} ${unit}${(max ?? min) === 1 ? '' : 's'}`;
}
