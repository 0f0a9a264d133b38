import { Ajv } from 'ajv';
import { invalidRequest, validationFailed } from '../api-error.ts';

const MAX_BODY = 65_536;
const ajv = new Ajv({ strict: false, verbose: true, validateSchema: false });

export const text = (maxLength) => ({ type: 'string', maxLength });
export const optionalText = { type: ['string', 'null'] };
export const integer = { type: 'integer' };
export const oneOf = (...values) => ({ enum: values });
export const list = (items, maxItems) => ({ type: 'array', items, maxItems });
export const object = (properties, required = []) => ({ type: 'object', properties, required });

/** Validates `body`, and returns only the fields that the schema declares, because GitHub ignores all others. */
export function checkBody(schema, body) {
  const validate = ajv.compile(schema);
  if (!validate(body)) throw invalidRequest(describe(validate.errors[0]));
  return Object.fromEntries(Object.entries(body).filter(([name]) => name in schema.properties));
}

function describe({ keyword, params, data, instancePath, message }) {
  if (keyword === 'required') return `"${params.missingProperty}" wasn't supplied.`;
  if (keyword === 'maxLength') return `Only ${params.limit} characters are allowed; ${[...data].length} were supplied.`;
  if (keyword === 'maxItems') return `No more than ${params.limit} items are allowed; ${data.length} were supplied.`;
  return `For '${instancePath}', ${JSON.stringify(data)} ${message}.`;
}

/** Enforces the length limit on the body of a comment, an issue, a pull request or a review. */
export function checkLength(resource, body) {
  if ([...(body ?? '')].length > MAX_BODY) {
    throw validationFailed(resource, 'body', `Body is too long (maximum is ${MAX_BODY} characters)`);
  }
}
