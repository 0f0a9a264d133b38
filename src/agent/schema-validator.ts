import { Ajv, type ErrorObject } from 'ajv';
import { getOrCreate } from '../collections.ts';
import { messageOf, SluiceError } from '../errors.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';

/** Describes what is wrong with a value, or returns undefined if it matches the schema. */
export type SchemaValidator = (value: unknown) => string | undefined;

const MAX_PROBLEMS = 10;

const AJV_OPTIONS = { strict: false, allErrors: true, validateFormats: false, logger: false } as const;

/** Only validates schemas. An Ajv instance never frees what it has compiled, so each schema gets its own instance. */
let metaValidator: Ajv | undefined;

/** A large review sends the same schema in hundreds of requests, and compiling it is slow. */
const validators = new Map<string, SchemaValidator>();
const MAX_CACHED_VALIDATORS = 50;

/** Throws a 'configuration' error if the schema itself is invalid. */
export function createSchemaValidator(schema: Schema): SchemaValidator {
  if (validators.size >= MAX_CACHED_VALIDATORS) validators.clear();
  return getOrCreate(validators, JSON.stringify(schema), () => compile(schema));
}

function compile(schema: Schema): SchemaValidator {
  metaValidator ??= new Ajv(AJV_OPTIONS);
  // Ajv rejects a `$schema` draft that it does not know. With `$async` it returns a promise, which would count as
  // valid.
  const { $schema: _draft, $async: _async, ...supported } = schema;
  try {
    metaValidator.validateSchema(supported, true);
    const validate = new Ajv({ ...AJV_OPTIONS, validateSchema: false }).compile(supported);
    return (value) =>
      validate(value) ? undefined : validate.errors?.slice(0, MAX_PROBLEMS).map(describeError).join('; ');
  } catch (cause) {
    const message = `The schema for the model's answer is not valid JSON Schema: ${messageOf(cause)}. Correct it.`;
    throw new SluiceError('configuration', message, { cause });
  }
}

function describeError({ instancePath, message, params }: ErrorObject): string {
  const detail: unknown = params.allowedValues ?? params.additionalProperty;
  return `${instancePath || 'the value'} ${message}${detail === undefined ? '' : `: ${JSON.stringify(detail)}`}`;
}
