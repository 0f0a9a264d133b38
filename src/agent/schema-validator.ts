import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import { messageOf, SluiceError } from '../errors.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';

/** Says what is wrong with a value, in words for a model, or nothing if it fits. */
export type SchemaValidator = (value: unknown) => string | undefined;

const MAX_PROBLEMS = 10;

const AJV_OPTIONS = { strict: false, allErrors: true, validateFormats: false, logger: false } as const;

/** Only checks schemas. An Ajv keeps all that it has compiled for ever, so each schema is compiled by its own. */
let metaValidator: Ajv | undefined;

/** Throws 'configuration' if the schema itself is wrong. */
export function createSchemaValidator(schema: Schema): SchemaValidator {
  const validate = compile(schema);
  return (value) =>
    validate(value) ? undefined : validate.errors?.slice(0, MAX_PROBLEMS).map(describeError).join('; ');
}

function compile(schema: Schema): ValidateFunction {
  metaValidator ??= new Ajv(AJV_OPTIONS);
  // Ajv rejects a draft that it does not know, and with `$async` it answers with a promise, which would always pass.
  const { $schema: _draft, $async: _async, ...plain } = schema;
  try {
    metaValidator.validateSchema(plain, true);
    return new Ajv({ ...AJV_OPTIONS, validateSchema: false }).compile(plain);
  } catch (cause) {
    const message = `The schema for the model's answer is not valid JSON Schema: ${messageOf(cause)}. Correct it.`;
    throw new SluiceError('configuration', message, { cause });
  }
}

function describeError({ instancePath, message, params }: ErrorObject): string {
  const detail: unknown = params.allowedValues ?? params.additionalProperty;
  return `${instancePath || 'the value'} ${message}${detail === undefined ? '' : `: ${JSON.stringify(detail)}`}`;
}
