import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import { closestName } from '../../text/closest-name.ts';
import type { Schema } from '../node-descriptor.ts';
import { formatValue, type ProblemHint, type ValuePath } from '../problem.ts';
import { alternativeFor, jsonTypeOf, schemaAlternatives, schemaOfKey, schemaProperties } from './inspect.ts';

interface SchemaError {
  /** Of the wrong value, or of the key that is missing. */
  path: ValuePath;
  message: string;
  hint?: ProblemHint;
}

const validators = new WeakMap<Schema, ValidateFunction>();
let ajv: Ajv | undefined;

/** Every way in which `value`, found at `base`, departs from the schema, in plain words. Compiles on first use. */
export function schemaErrors(value: unknown, schema: Schema, base: ValuePath = []): SchemaError[] {
  const validate = validatorFor(schema);
  if (validate(value)) return [];
  // A failed alternative says nothing by itself, so only the error of the whole choice is kept.
  const errors = (validate.errors ?? []).filter((error) => !/\/(anyOf|oneOf)\/\d+\//.test(error.schemaPath));
  return errors.flatMap((error) => explainError(error, [...base, ...parsePointer(error.instancePath)]));
}

function validatorFor(schema: Schema): ValidateFunction {
  // Checking Sluice's own schemas against the meta-schema would cost more than all else here; a test does it.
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
  const validate = validators.get(schema) ?? ajv.compile(schema);
  validators.set(schema, validate);
  return validate;
}

function parsePointer(pointer: string): ValuePath {
  const steps = pointer.split('/').slice(1);
  return steps.map((step) =>
    /^(0|[1-9]\d*)$/.test(step) ? Number(step) : step.replaceAll('~1', '/').replaceAll('~0', '~'),
  );
}

function explainError(
  { keyword, params, data, parentSchema, propertyName }: ErrorObject,
  path: ValuePath,
): SchemaError[] {
  const schema = (parentSchema ?? {}) as Schema;
  if (keyword === 'propertyNames' || keyword === 'if') return [];
  if (propertyName !== undefined) {
    return [
      {
        path: [...path, propertyName],
        message: `The key ${formatValue(propertyName)} must be ${describeSchema(schema)}.`,
      },
    ];
  }
  if (keyword === 'required') {
    const key = String(params.missingProperty);
    const { description } = schemaOfKey(schema, key);
    const hint = `Add it${description ? `: ${String(description).replace(/^[A-Z](?![A-Z])/, (first) => first.toLowerCase())}` : '.'}`;
    return [{ path: [...path, key], message: `${describePath(path)} lacks "${key}".`, hint }];
  }
  if (keyword === 'additionalProperties') {
    const key = String(params.additionalProperty);
    const hint = { unknown: key, known: Object.keys(schemaProperties(schema)) };
    return [{ path: [...path, key], message: `Unknown key ${formatValue(key)}.`, hint }];
  }
  if (keyword === 'uniqueItems') return [{ path, message: `${describePath(path)} holds the same item twice.` }];

  const branch = typeof data === 'object' ? alternativeFor(schema, jsonTypeOf(data)) : schema;
  const inner = branch === schema ? [] : schemaErrors(data, branch, path);
  if (inner.length > 0) return inner;

  const meant = typeof data === 'string' && Array.isArray(schema.enum) && closestName(data, schema.enum.map(String));
  const message = `${describePath(path)} must be ${describeSchema(schema)}, not ${formatValue(data)}.`;
  return [{ path, message, ...(meant ? { hint: `Did you mean "${meant}"?` } : {}) }];
}

function describePath(path: ValuePath): string {
  const [last, parent] = [path.at(-1), path.at(-2)];
  if (last === undefined) return 'The file';
  return typeof last === 'number' ? `Item ${last + 1} of ${formatValue(parent)}` : formatValue(last);
}

/** What the schema asks for, as a noun phrase. A schema's `title` is taken to be that phrase. */
function describeSchema(schema: Schema): string {
  if (schema.title) return String(schema.title);
  if (Array.isArray(schema.enum)) return `one of ${schema.enum.map(String).join(', ')}`;
  if ('const' in schema) return formatValue(schema.const);
  const choices = schema.type
    ? [schema.type].flat().map((type) => describeType(String(type), schema))
    : schemaAlternatives(schema).map(describeSchema);
  return choices.join(' or ') || 'another value';
}

function describeType(type: string, schema: Schema): string {
  switch (type) {
    case 'string':
      if (schema.pattern) return `text that matches ${schema.pattern}`;
      return `text${describeBounds(schema.minLength, schema.maxLength, ' character')}`;
    case 'integer':
    case 'number': {
      const limits = Object.entries(NUMBER_BOUNDS).filter(([keyword]) => keyword in schema);
      const range = limits.map(([keyword, words]) => `${words} ${schema[keyword]}`).join(' and ');
      return `a ${type === 'integer' ? 'whole ' : ''}number${range && ` that is ${range}`}`;
    }
    case 'array':
      return `a list${describeBounds(schema.minItems, schema.maxItems, ' item')}`;
    case 'boolean':
      return 'true or false';
    case 'object':
      return 'a map of keys and values';
    default:
      return 'empty';
  }
}

const NUMBER_BOUNDS = {
  minimum: 'at least',
  exclusiveMinimum: 'above',
  maximum: 'at most',
  exclusiveMaximum: 'below',
  multipleOf: 'a multiple of',
};

function describeBounds(least: unknown, most: unknown, unit: string): string {
  const limits = [least ? `at least ${least}` : '', most ? `at most ${most}` : ''].filter(Boolean);
  return limits.length > 0 ? ` of ${limits.join(' and ')}${unit}${(most ?? least) === 1 ? '' : 's'}` : '';
}
