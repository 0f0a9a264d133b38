// Reads the SDK's result for one request: its text, tool calls and usage, and any reason not to use it.

import { tryOr } from '../collections.ts';
import type { TokenUsage } from '../engine/spend.ts';
import type { Redactor } from '../text/redact.ts';
import { quoteExcerpt } from './excerpts.ts';
import type { SdkAssistantMessage, SdkResult, SdkToolCall } from './sdk.ts';

export const TOKEN_LIMIT_PROBLEM =
  'was cut off at its token limit, so its reply was not used. Raise max_tokens, or ask for less.';

/** The finish reasons with which OpenAI-compatible servers report that the model finished normally. */
const NATURAL_STOP = /^(?:stop|eos|eos_token|end|end_turn|stop_sequence)$/i;

const REFUSAL_PHRASE =
  /\bI(?: (?:really |simply |just )?(?:can ?not|can't|won't|will not|must not|do not feel comfortable)| a?m (?:unable|not able|not going|not allowed) to|'m (?:unable|not able|not going|not allowed) to)(?: be able to)? (?:help(?! but| noticing)|assist|comply|do th|fulfil|provide|review|analy[sz]e|complete|continue|proceed|process|answer|respond|engage|participate|perform|support th)|\bI (?:must|have to|need to) (?:respectfully )?(?:decline|refuse)|\bI (?:decline|refuse) to|\b(?:something|anything) I (?:can ?not|can't|can) (?:help|assist) with/i;
/**
 * A reply is a refusal only if it is at most `length` characters long and the phrase starts within the first `opening`
 * characters. Otherwise it is an answer with a caveat.
 */
const REFUSAL_LIMITS = { length: 600, opening: 120 };

/** The parts of OpenAI's two reply formats that the SDK does not pass on in full. */
interface RawBody {
  output?: { content?: { type?: string }[] }[];
  choices?: { message?: { refusal?: string | null } }[];
  usage?: { prompt_tokens_details?: { cache_write_tokens?: number } };
}

/** Returns undefined if the provider reported no usage, or impossible numbers. */
export function reportedUsage(reply: SdkResult): TokenUsage | undefined {
  const { inputTokens, outputTokens } = reply.usage;
  if (!inputTokens.total || outputTokens.total === undefined) return undefined;
  const cacheRead = inputTokens.cacheRead ?? 0;
  const cacheWrite = inputTokens.cacheWrite ?? rawBodyOf(reply).usage?.prompt_tokens_details?.cache_write_tokens ?? 0;
  const input = inputTokens.total - cacheRead - cacheWrite;
  const usage = { input, output: outputTokens.total, cacheRead, cacheWrite };
  return Object.values(usage).every((tokens) => Number.isFinite(tokens) && tokens >= 0) ? usage : undefined;
}

/** Returns the reply's text without the `<think>` block that some open-weights models put at its start. */
export function replyTextOf({ content }: SdkResult): string {
  const text = content.map((part) => (part.type === 'text' ? part.text : '')).join('');
  return text.replace(/^\s*<think>[\s\S]*?(?:<\/think>|$)/, '').trim();
}

export function toolCallsOf({ content }: SdkResult): SdkToolCall[] {
  return content.filter((part) => part.type === 'tool-call');
}

/** Returns why the reply must not be used, if there is a reason. The text completes "The model NAME …". */
export function findReplyProblem(reply: SdkResult, maxTokens: number, redact: Redactor['redact']): string | undefined {
  const { unified, raw } = reply.finishReason;
  const text = replyTextOf(reply);
  const atLimit = (reply.usage.outputTokens.total ?? 0) >= maxTokens;
  if (unified === 'length' || (unified === 'other' && atLimit)) return TOKEN_LIMIT_PROBLEM;
  if (unified === 'content-filter' || containsRefusal(rawBodyOf(reply)))
    return refusalProblem(redact(text || raw || 'refusal'));
  if (unified === 'error' || raw === 'pause_turn' || (unified === 'other' && raw && !NATURAL_STOP.test(raw))) {
    return `stopped before it had finished (${quoteExcerpt(raw ?? 'error')}). Try again, or name another model.`;
  }
  if (text === '' && toolCallsOf(reply).length === 0) {
    return 'gave no answer: its reply was empty, or contained only reasoning. Try again, or name another model.';
  }
  return undefined;
}

export function refusalProblem(text: string): string {
  return `refused to answer: ${quoteExcerpt(text)}. Reword the node's instructions, or name another model.`;
}

/** Detects a refusal in a reply that the provider did not mark as refused. */
export function looksLikeRefusal(text: string): boolean {
  if (text.length > REFUSAL_LIMITS.length) return false;
  const at = text.replaceAll('’', "'").search(REFUSAL_PHRASE);
  return at >= 0 && at < REFUSAL_LIMITS.opening;
}

/**
 * Converts a reply to a message for the history. Reasoning is sent back unchanged, with the signatures in its metadata.
 */
export function toAssistantMessage({ content }: SdkResult): SdkAssistantMessage {
  const parts = content.flatMap((part): SdkAssistantMessage['content'] => {
    const providerOptions = part.providerMetadata;
    if (part.type === 'reasoning' || (part.type === 'text' && part.text.trim() !== '')) {
      return [{ type: part.type, text: part.text, providerOptions }];
    }
    if (part.type !== 'tool-call') return [];
    const { toolCallId, toolName } = part;
    return [{ type: 'tool-call', toolCallId, toolName, input: parseToolInput(part) ?? {}, providerOptions }];
  });
  return { role: 'assistant', content: parts };
}

/** Returns undefined if the call's arguments are not a JSON object. */
export function parseToolInput(call: SdkToolCall): object | undefined {
  const input: unknown = tryOr(() => JSON.parse(call.input.trim() || '{}'), undefined);
  return typeof input === 'object' && input !== null && !Array.isArray(input) ? input : undefined;
}

function rawBodyOf(reply: SdkResult): RawBody {
  return reply.response?.body ?? {};
}

/** Reads the raw body, because the SDK reports a refusal that comes with tool calls as an ordinary tool call. */
function containsRefusal({ output, choices }: RawBody): boolean {
  const inOutput = output?.some((item) => item.content?.some((part) => part.type === 'refusal'));
  return Boolean(inOutput || choices?.[0]?.message?.refusal);
}
