// What differs between the providers' wire protocols and is beyond aimock: keys, cache usage, endings and errors.

const REFUSAL = 'I cannot help with that.';

const ANTHROPIC_ERRORS = {
  400: 'invalid_request_error',
  401: 'authentication_error',
  403: 'permission_error',
  404: 'not_found_error',
  429: 'rate_limit_error',
  529: 'overloaded_error',
};
const GOOGLE_ERRORS = { 400: 'INVALID_ARGUMENT', 401: 'UNAUTHENTICATED', 404: 'NOT_FOUND', 429: 'RESOURCE_EXHAUSTED' };

const wholeInput = (usage) => usage.input + usage.cacheRead + usage.cacheWrite;
const cacheDetails = (usage) => ({ cached_tokens: usage.cacheRead, cache_write_tokens: usage.cacheWrite });
const bearer = (headers) => headers.authorization?.replace(/^Bearer /, '');
const openAiError = (status, error) => ({
  error: { type: status < 500 ? 'invalid_request_error' : 'server_error', param: null, code: null, ...error },
});

const anthropic = {
  name: 'anthropic',
  variable: 'ANTHROPIC',
  base: '/v1',
  path: /^\/v1\/messages$/,
  key: (headers) => headers['x-api-key'],
  error: (status, error) => ({ type: 'error', error: { type: ANTHROPIC_ERRORS[status] ?? 'api_error', ...error } }),
  complete(answer, usage) {
    answer.usage = {
      input_tokens: usage.input,
      output_tokens: usage.output,
      cache_read_input_tokens: usage.cacheRead,
      cache_creation_input_tokens: usage.cacheWrite,
    };
  },
  finish: {
    length: (answer) => Object.assign(answer, { stop_reason: 'max_tokens' }),
    refusal: (answer) => Object.assign(answer, { stop_reason: 'refusal' }),
  },
};

const responses = {
  name: 'openai',
  variable: 'OPENAI',
  base: '/v1',
  path: /^\/v1\/responses$/,
  key: bearer,
  error: openAiError,
  complete(answer, usage) {
    answer.usage = {
      input_tokens: wholeInput(usage),
      input_tokens_details: cacheDetails(usage),
      output_tokens: usage.output,
      output_tokens_details: { reasoning_tokens: 0 },
      total_tokens: wholeInput(usage) + usage.output,
    };
  },
  finish: {
    length: (answer) =>
      Object.assign(answer, { status: 'incomplete', incomplete_details: { reason: 'max_output_tokens' } }),
    refusal: (answer) =>
      Object.assign(answer, { status: 'incomplete', incomplete_details: { reason: 'content_filter' } }),
  },
};

const chat = {
  name: 'openai-compatible',
  variable: 'OPENAI_COMPATIBLE',
  base: '/v1',
  path: /^\/v1\/chat\/completions$/,
  key: bearer,
  error: openAiError,
  complete(answer, usage) {
    answer.usage = {
      prompt_tokens: wholeInput(usage),
      prompt_tokens_details: cacheDetails(usage),
      completion_tokens: usage.output,
      total_tokens: wholeInput(usage) + usage.output,
    };
  },
  finish: {
    length: (answer) => Object.assign(answer.choices[0], { finish_reason: 'length' }),
    refusal: (answer, text) =>
      Object.assign(answer.choices[0], {
        finish_reason: 'content_filter',
        message: { role: 'assistant', content: null, refusal: text || REFUSAL },
      }),
  },
};

const google = {
  name: 'google',
  variable: 'GOOGLE_GENERATIVE_AI',
  base: '/v1beta',
  path: /^\/v1beta\/models\/[^/]+:generateContent$/,
  key: (headers) => headers['x-goog-api-key'],
  error: (status, { message }) => ({ error: { code: status, message, status: GOOGLE_ERRORS[status] ?? 'INTERNAL' } }),
  complete(answer, usage) {
    // Aimock ends a tool call with FUNCTION_CALL, which Google never sends.
    answer.candidates[0].finishReason = 'STOP';
    answer.usageMetadata = {
      promptTokenCount: wholeInput(usage),
      cachedContentTokenCount: usage.cacheRead,
      candidatesTokenCount: usage.output,
      totalTokenCount: wholeInput(usage) + usage.output,
    };
  },
  finish: {
    length: (answer) => Object.assign(answer.candidates[0], { finishReason: 'MAX_TOKENS' }),
    refusal: (answer) => Object.assign(answer.candidates[0], { finishReason: 'SAFETY' }),
  },
};

export const PROTOCOLS = [anthropic, responses, chat, google];
