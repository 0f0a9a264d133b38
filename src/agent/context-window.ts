// Keeps a request within the model's context window, and notices when a server rejects or cuts a prompt for its size.

import { modelName } from '../pipeline/models.ts';
import { traitsOf } from './adaptations.ts';
import { PromptTooLongError } from './errors.ts';
import type { ModelAccess } from './model-access.ts';
import type { ModelEndpoint } from './providers.ts';
import { type ModelRequest, messageText } from './request.ts';
import { errorMessageIn, type ServerError } from './request-failure.ts';

export const BYTES_PER_TOKEN = 3.5;
/** A request is not sent if the context window has less room than this for the reply. */
export const MIN_REPLY_TOKENS = 1_024;

const CONTEXT_ERROR =
  /context[_ ](?:length|window|size|limit)|maximum (?:context|prompt length)|(?:prompt|input)(?: is)? too long|input token count|too many input tokens|reduce the length|max_new_tokens. must be|request[_ ]too[_ ]large/i;
const STATED_CONTEXT = [
  /> ([\d,]{4,})/,
  /(?:n_ctx|tokens allowed|(?:context|prompt) (?:length|size|window)(?: is| of)?(?: only)?)\W{1,3}([\d,]{4,})/i,
];

/** Returns the size of the context window, if the configuration or an earlier response has shown it. */
export function contextTokensOf(access: ModelAccess, endpoint: ModelEndpoint): number | undefined {
  const sizes = [access.contextTokens, traitsOf(endpoint).contextTokens].filter((size) => size !== undefined);
  return sizes.length > 0 ? Math.min(...sizes) : undefined;
}

export function estimateInputTokens({ messages, question }: ModelRequest): number {
  const tools = question.tools?.length ? JSON.stringify(question.tools) : '';
  return Math.ceil(Buffer.byteLength(messages.map(messageText).join('') + tools) / BYTES_PER_TOKEN);
}

/** `problem` completes a sentence that starts with the model's name. */
export function promptTooLong(access: ModelAccess, problem: string, contextTokens?: number): PromptTooLongError {
  const advice =
    'Name a model with a larger context window. For your own server, enlarge its context window, and set ' +
    '`context_tokens` in .github/sluice.yml to the same size.';
  return new PromptTooLongError(`The model ${modelName(access.model)} ${problem}. ${advice}`, contextTokens);
}

/** Returns undefined unless the server rejected the request for its size. */
export function readContextError({ status, body }: ServerError): { contextTokens?: number } | undefined {
  // With 429, only OpenAI's "Request too large" is about one request. It exceeds the limit for a whole minute.
  const isAboutSize = status === 429 ? /request too large/i.test(body) : CONTEXT_ERROR.test(body) || status === 413;
  if (!isAboutSize) return undefined;
  const text = `${errorMessageIn(body)} ${body}`;
  const stated = STATED_CONTEXT.map((pattern) => pattern.exec(text)?.[1]).find(Boolean);
  return { contextTokens: stated ? Number(stated.replaceAll(',', '')) : undefined };
}

/** Returns a number of tokens that the messages have at least, with any usual tokenizer. */
export function fewestInputTokens({ messages }: ModelRequest): number {
  // A run of one character, such as indentation, can be a single token.
  const text = messages.map(messageText).join('');
  return Math.floor(text.replace(/(.)\1{2,}/gs, '$1$1').length / 4.5);
}

/** A context window is usually a multiple of 1,024 tokens. Returns that size if the count is within a few tokens of it. */
export function nearestWindowSize(tokens: number): number | undefined {
  const size = Math.round(tokens / 1024) * 1024;
  return tokens > 1024 && Math.abs(tokens - size) <= 8 ? size : undefined;
}

interface InputCounts {
  /** The input tokens that the server reported. */
  reported: number;
  /** From `fewestInputTokens`. */
  sent: number;
  /** What the server reported for the previous step, if that was a believable count. */
  previous?: number;
}

/**
 * Returns the likely size of the context window, if the server's count shows that it cut the prompt. A low count alone
 * is not enough, because some gateways report a small fixed number for every request.
 */
export function detectCutPrompt({ reported, sent, previous }: InputCounts, mayCut: boolean): number | undefined {
  // Ollama keeps as many tokens as the window has, or half of them plus two.
  const kept = nearestWindowSize(reported);
  if (kept && reported < sent * (mayCut ? 1 : 0.5)) return reported > kept && sent > 2 * kept ? 2 * kept : kept;
  if (!mayCut) return undefined;
  const isRound = reported % 100 === 0;
  if (reported >= 2_000 && reported < sent * (isRound ? 0.25 : 0.6)) return reported;
  // The history only grows. If the count falls, the server has dropped the earlier messages.
  return previous !== undefined && !isRound && reported < previous && reported < sent * 0.75 ? previous : undefined;
}
