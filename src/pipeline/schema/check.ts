import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import { nearest } from '../../text/nearest.ts';
import type { Schema } from '../node-descriptor.ts';
import { type Hint, type Path, show } from '../problem.ts';
import { alternativesOf, branchFor, kindOf, propertiesOf, schemaOfKey } from './shape.ts';

interface Mismatch {
  /** Of the wrong value, or of the key that is missing. */
  path: Path;
  message: string;
  hint?: Hint;
}

const validators = new WeakMap<Schema, ValidateFunction>();
let ajv: Ajv | undefined;

/** Every way in which `value`, found at `base`, departs from the schema, in plain words. Compiles on first use. */
export function mismatches(value: unknown, schema: Schema, base: Path = []): Mismatch[] {
  const validate = validatorFor(schema);
  if (validate(value)) return [];
  // A failed alternative says nothing by itself, so only the error of the whole choice is kept.
  const errors = (validate.errors ?? []).filter((error) => !/\/(anyOf|oneOf)\/\d+\//.test(error.schemaPath));
  return errors.flatMap((error) => explain(error, [...base, ...pathOf(error.instancePath)]));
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

function pathOf(pointer: string): Path {
  const steps = pointer.split('/').slice(1);
  return steps.map((step) =>
    /^(0|[1-9]\d*)$/.test(step) ? Number(step) : step.replaceAll('~1', '/').replaceAll('~0', '~'),
  );
}

function explain({ keyword, params, data, parentSchema, propertyName }: ErrorObject, path: Path): Mismatch[] {
  const schema = (parentSchema ?? {}) as Schema;
  if (keyword === 'propertyNames' || keyword === 'if') return [];
  if (propertyName !== undefined) {
    return [{ path: [...path, propertyName], message: `The key ${show(propertyName)} must be ${expected(schema)}.` }];
  }
  if (keyword === 'required') {
    const key = String(params.missingProperty);
    const { description } = schemaOfKey(schema, key);
    const hint = `Add it${description ? `: ${String(description).replace(/^[A-Z](?![A-Z])/, (first) => first.toLowerCase())}` : '.'}`;
    return [{ path: [...path, key], message: `${subjectOf(path)} lacks "${key}".`, hint }];
  }
  if (keyword === 'additionalProperties') {
    const key = String(params.additionalProperty);
    const hint = { unknown: key, known: Object.keys(propertiesOf(schema)) };
    return [{ path: [...path, key], message: `Unknown key ${show(key)}.`, hint }];
  }
  if (keyword === 'uniqueItems') return [{ path, message: `${subjectOf(path)} holds the same item twice.` }];

  const branch = typeof data === 'object' ? branchFor(schema, kindOf(data)) : schema;
  const inner = branch === schema ? [] : mismatches(data, branch, path);
  if (inner.length > 0) return inner;

  const meant = typeof data === 'string' && Array.isArray(schema.enum) && nearest(data, schema.enum.map(String));
  const message = `${subjectOf(path)} must be ${expected(schema)}, not ${show(data)}.`;
  return [{ path, message, ...(meant ? { hint: `Did you mean "${meant}"?` } : {}) }];
}

function subjectOf(path: Path): string {
  const [last, parent] = [path.at(-1), path.at(-2)];
  if (last === undefined) return 'The file';
  return typeof last === 'number' ? `Item ${last + 1} of ${show(parent)}` : show(last);
}

/** What the schema asks for, as a noun phrase. A schema's `title` is taken to be that phrase. */
function expected(schema: Schema): string {
  if (schema.title) return String(schema.title);
  if (Array.isArray(schema.enum)) return `one of ${schema.enum.map(String).join(', ')}`;
  if ('const' in schema) return show(schema.const);
  const choices = schema.type
    ? [schema.type].flat().map((type) => expectedOfType(String(type), schema))
    : alternativesOf(schema).map(expected);
  return choices.join(' or ') || 'another value';
}

function expectedOfType(type: string, schema: Schema): string {
  switch (type) {
    case 'string':
      if (schema.pattern) return `text that matches ${schema.pattern}`;
      return `text${bounds(schema.minLength, schema.maxLength, ' character')}`;
    case 'integer':
    case 'number': {
      const limits = Object.entries(NUMBER_BOUNDS).filter(([keyword]) => keyword in schema);
      const range = limits.map(([keyword, words]) => `${words} ${schema[keyword]}`).join(' and ');
      return `a ${type === 'integer' ? 'whole ' : ''}number${range && ` that is ${range}`}`;
    }
    case 'array':
      return `a list${bounds(schema.minItems, schema.maxItems, ' item')}`;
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

function bounds(least: unknown, most: unknown, unit: string): string {
  const limits = [least ? `at least ${least}` : '', most ? `at most ${most}` : ''].filter(Boolean);
  return limits.length > 0 ? ` of ${limits.join(' and ')}${unit}${(most ?? least) === 1 ? '' : 's'}` : '';
}
