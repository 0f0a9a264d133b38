/** A request that GitHub turns down, with the status and words that it uses. */
export class Refusal extends Error {
  constructor(status, message, errors) {
    super(message);
    this.status = status;
    this.errors = errors;
  }
}

export const notAccessible = () => new Refusal(403, 'Resource not accessible by integration');

/** A body that breaks the endpoint's schema. */
export const invalidRequest = (problem) => new Refusal(422, `Invalid request.\n\n${problem}`);

/** A well-formed body that breaks a rule of the resource. */
export const validationFailed = (resource, field, message) =>
  new Refusal(422, 'Validation Failed', [{ resource, code: 'custom', field, message }]);

export const unprocessable = (problem) => new Refusal(422, 'Unprocessable Entity', [problem]);

export function found(value, message = 'Not Found') {
  if (!value) throw new Refusal(404, message);
  return value;
}
