/** An error response, with the status and the message that GitHub uses. */
export class ApiError extends Error {
  constructor(status, message, errors) {
    super(message);
    this.status = status;
    this.errors = errors;
  }
}

export const notAccessible = () => new ApiError(403, 'Resource not accessible by integration');

/** The request body does not match the endpoint's schema. */
export const invalidRequest = (problem) => new ApiError(422, `Invalid request.\n\n${problem}`);

/** The request body matches the schema, but violates a rule of the resource. */
export const validationFailed = (resource, field, message) =>
  new ApiError(422, 'Validation Failed', [{ resource, code: 'custom', field, message }]);

export const unprocessable = (problem) => new ApiError(422, 'Unprocessable Entity', [problem]);

export function orNotFound(value, message = 'Not Found') {
  if (!value) throw new ApiError(404, message);
  return value;
}
