// Changes a request so that a server which rejected it can accept it, and remembers what each server needs.

import type { ModelEndpoint } from './providers.ts';
import { errorMessageIn, type ModelRequestFailure } from './request-failure.ts';

/** Each adaptation, with the words in an error message that call for it. The first one that applies is tried. */
const ADAPTATIONS = {
  max_completion_tokens: /^(?!.*too large).*max_completion_tokens/is,
  no_stream_options: /stream_options|include_usage/i,
  no_temperature: /temperature/i,
  send_reasoning: /reasoning_content/i,
  no_effort: /effort|thinking[_ ]?(?:level|budget|config)|support (?:thinking|reasoning)/i,
  no_cache_marks: /cache_control|prompt[_ ]cach|cachePoint/i,
  no_schema:
    /response[_ ]?(?:format|schema|mime)|json[_ ]?(?:schema|mode)|output_?(?:config|format)|output format|text\.format|structured[_ ]output|grammar|schema|contains an invalid argument/i,
  /** Tools are turned off by leaving them out, instead of with `tool_choice`. */
  no_tool_choice: /tool[_ ]?choice|function_?calling_?config|after role .tool/i,
  no_streaming: /(?<!up|down)stream/i,
  no_tools:
    /(?:support\w*|unrecognized|unknown|unexpected)\b.{0,40}\b(?:tools?|function.?calling)\b|\b(?:tools?|function.?calling)\b.{0,60}(?:not (?:\w+ )?(?:supported|enabled|allowed|permitted|available)|unsupported|requires --)/is,
  no_system_role: /system (?:role|message|prompt)s? (?:is |are )?not|support (?:the )?.?system|developer instruction/i,
} satisfies Record<string, RegExp>;

export type Adaptation = keyof typeof ADAPTATIONS;
export type Adaptations = ReadonlySet<Adaptation>;

/** What Sluice has learned about one model at one address. */
interface ServerTraits {
  adaptations: Set<Adaptation>;
  maxOutputTokens?: number;
  contextTokens?: number;
  expiresAt: number;
}

/** The App runs for a long time, and a server may be upgraded or reconfigured in that time. */
const MEMORY_MS = 3_600_000;
const UNSUPPORTED = /support|requires --|not implemented/i;
const STREAM_PATH = /streamGenerateContent|streamRawPredict|converse-stream/;

const traitsByModel = new Map<string, ServerTraits>();

export function traitsOf({ baseURL, model }: ModelEndpoint): ServerTraits {
  const key = `${baseURL} ${model.provider} ${model.id}`;
  const known = traitsByModel.get(key);
  if (known && known.expiresAt > Date.now()) return known;
  const traits = { adaptations: new Set<Adaptation>(), expiresAt: Date.now() + MEMORY_MS };
  traitsByModel.set(key, traits);
  return traits;
}

/** Call this when a request with these adaptations has succeeded. */
export function rememberAdaptations(endpoint: ModelEndpoint, adaptations: Adaptations): void {
  for (const adaptation of adaptations) {
    // A server may reject one temperature and accept another.
    if (adaptation !== 'no_temperature') traitsOf(endpoint).adaptations.add(adaptation);
  }
}

/** Returns the adaptation to try after a failure. `applies` says whether an adaptation would change the request. */
export function findAdaptation(
  failure: ModelRequestFailure,
  applies: (adaptation: Adaptation) => boolean,
): Adaptation | undefined {
  const withoutStreaming = applies('no_streaming') ? 'no_streaming' : undefined;
  if (failure.type === 'unreadable_stream') return withoutStreaming;
  if (failure.type !== 'server_error') return undefined;

  const { status, body, url } = failure;
  const message = `${errorMessageIn(body)} ${/"param": ?"([^"]+)"/.exec(body)?.[1] ?? ''}`;
  // Google and Bedrock stream at a separate path, which a gateway may lack and an AWS policy may forbid.
  const hasStreamPath = STREAM_PATH.test(url);
  const isMissingModel = /model|NOT_FOUND/i.test(body) && !STREAM_PATH.test(message);
  const isMissingPath = [404, 405, 501].includes(status) && !isMissingModel;
  if (hasStreamPath && (isMissingPath || (status === 403 && /ResponseStream/.test(message)))) return withoutStreaming;

  const isRejection = [400, 422].includes(status) || ([404, 500, 501].includes(status) && UNSUPPORTED.test(message));
  if (!isRejection) return undefined;
  const names = Object.keys(ADAPTATIONS) as Adaptation[];
  const isChatOnly = (name: Adaptation): boolean => /max_completion|stream_options|send_reasoning/.test(name);
  return names.find(
    (name) => ADAPTATIONS[name].test(message) && applies(name) && (isChatUrl(url) || !isChatOnly(name)),
  );
}

export function isChatUrl(url: string): boolean {
  return new URL(url).pathname.endsWith('/chat/completions');
}

/** Applies the adaptations that the SDK has no option for, to the body of a Chat Completions request. */
export function adaptChatBody(json: string, adaptations: Adaptations): string {
  const body: Record<string, unknown> & { messages: { reasoning_content?: string }[] } = JSON.parse(json);
  if (adaptations.has('max_completion_tokens') && body.max_tokens) {
    body.max_completion_tokens = body.max_tokens;
    delete body.max_tokens;
  }
  if (adaptations.has('no_stream_options')) delete body.stream_options;
  // Many servers reject this field. Those that need it say so in their error.
  if (!adaptations.has('send_reasoning')) for (const message of body.messages) delete message.reasoning_content;
  return JSON.stringify(body);
}
