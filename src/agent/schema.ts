import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import { messageOf, SluiceError } from '../errors.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';

/** Says what is wrong with a value, in words for a model, or nothing if it fits. */
export type Check = (value: unknown) => string | undefined;

const MAX_PROBLEMS = 10;

let ajv: Ajv | undefined;

/** Throws 'configuration' if the schema itself is wrong. */
export function checkFor(schema: Schema): Check {
  const validate = compile(schema);
  return (value) => (validate(value) ? undefined : validate.errors?.slice(0, MAX_PROBLEMS).map(describe).join('; '));
}

function compile(schema: Schema): ValidateFunction {
  ajv ??= new Ajv({ strict: false, allErrors: true, validateFormats: false, addUsedSchema: false, logger: false });
  // Ajv rejects a draft that it does not know, and with `$async` it answers with a promise, which would always pass.
  const { $schema: _draft, $async: _async, ...plain } = schema;
  try {
    return ajv.compile(plain);
  } catch (cause) {
    const message = `The schema for the model's answer is not valid JSON Schema: ${messageOf(cause)}. Correct it.`;
    throw new SluiceError('configuration', message, { cause });
  } finally {
    ajv.removeSchema(plain);
  }
}

function describe({ instancePath, message, params }: ErrorObject): string {
  const detail: unknown = params.allowedValues ?? params.additionalProperty;
  return `${instancePath || 'the value'} ${message}${detail === undefined ? '' : `: ${JSON.stringify(detail)}`}`;
}
