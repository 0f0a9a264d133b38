// The parts of each provider's protocol that Aimock does not simulate: API keys, cache usage, finish reasons and
// errors.

import { anthropicEvents, chatEvents, googleEvents, responsesEvents } from './model-streams.ts';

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

const totalInputTokens = (usage) => usage.input + usage.cacheRead + usage.cacheWrite;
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
  events: anthropicEvents,
  key: (headers) => headers['x-api-key'],
  error: (status, error) => ({ type: 'error', error: { type: ANTHROPIC_ERRORS[status] ?? 'api_error', ...error } }),
  complete(body, usage) {
    body.usage = {
      input_tokens: usage.input,
      output_tokens: usage.output,
      cache_read_input_tokens: usage.cacheRead,
      cache_creation_input_tokens: usage.cacheWrite,
    };
  },
  finish: {
    length: (body) => Object.assign(body, { stop_reason: 'max_tokens' }),
    refusal: (body) => Object.assign(body, { stop_reason: 'refusal' }),
  },
};

const responses = {
  name: 'openai',
  variable: 'OPENAI',
  base: '/v1',
  path: /^\/v1\/responses$/,
  events: responsesEvents,
  key: bearer,
  error: openAiError,
  complete(body, usage) {
    body.usage = {
      input_tokens: totalInputTokens(usage),
      input_tokens_details: cacheDetails(usage),
      output_tokens: usage.output,
      output_tokens_details: { reasoning_tokens: 0 },
      total_tokens: totalInputTokens(usage) + usage.output,
    };
  },
  finish: {
    length: (body) =>
      Object.assign(body, { status: 'incomplete', incomplete_details: { reason: 'max_output_tokens' } }),
    refusal: (body) => Object.assign(body, { status: 'incomplete', incomplete_details: { reason: 'content_filter' } }),
  },
};

const chat = {
  name: 'openai-compatible',
  variable: 'OPENAI_COMPATIBLE',
  base: '/v1',
  path: /^\/v1\/chat\/completions$/,
  events: chatEvents,
  key: bearer,
  error: openAiError,
  complete(body, usage) {
    body.usage = {
      prompt_tokens: totalInputTokens(usage),
      prompt_tokens_details: cacheDetails(usage),
      completion_tokens: usage.output,
      total_tokens: totalInputTokens(usage) + usage.output,
    };
  },
  finish: {
    length: (body) => Object.assign(body.choices[0], { finish_reason: 'length' }),
    refusal: (body, text) =>
      Object.assign(body.choices[0], {
        finish_reason: 'content_filter',
        message: { role: 'assistant', content: null, refusal: text || REFUSAL },
      }),
  },
};

const google = {
  name: 'google',
  variable: 'GOOGLE_GENERATIVE_AI',
  base: '/v1beta',
  path: /^\/v1beta\/models\/[^/]+:(?:generateContent|streamGenerateContent\?alt=sse)$/,
  events: googleEvents,
  key: (headers) => headers['x-goog-api-key'],
  error: (status, { message }) => ({ error: { code: status, message, status: GOOGLE_ERRORS[status] ?? 'INTERNAL' } }),
  complete(body, usage) {
    // Aimock ends a tool call with FUNCTION_CALL, which Google never sends.
    body.candidates[0].finishReason = 'STOP';
    body.usageMetadata = {
      promptTokenCount: totalInputTokens(usage),
      cachedContentTokenCount: usage.cacheRead,
      candidatesTokenCount: usage.output,
      totalTokenCount: totalInputTokens(usage) + usage.output,
    };
  },
  finish: {
    length: (body) => Object.assign(body.candidates[0], { finishReason: 'MAX_TOKENS' }),
    refusal: (body) => Object.assign(body.candidates[0], { finishReason: 'SAFETY' }),
  },
};

export const PROTOCOLS = [anthropic, responses, chat, google];
