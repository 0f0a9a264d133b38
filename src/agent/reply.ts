// A model's reply to one request: its text and tool calls, and any reason not to use it.

import type { TokenUsage } from '../engine/spend.ts';
import type { Redactor } from '../text/redact.ts';
import { quoteExcerpt } from './excerpts.ts';
import {
  containsRefusal,
  parseJsonObject,
  type RawEvent,
  type ReasoningDetail,
  reasoningDetailsIn,
  stopDetailsIn,
} from './raw-reply.ts';
import type { SdkAssistantMessage, SdkReplyPart, SdkResult, SdkToolCall } from './sdk.ts';

/** It is plain JSON, so that it can be stored. */
export interface ModelReply {
  content: SdkReplyPart[];
  finishReason: SdkResult['finishReason'];
  usage?: TokenUsage;
  /** The settings that the SDK left out, because it knows that the model rejects them. */
  unsupported: string[];
  /** The provider's explanation of why the model stopped. */
  stopDetails?: string;
  reasoningDetails?: ReasoningDetail[];
}

/** The finish reasons with which OpenAI-compatible servers report that the model finished normally. */
const NATURAL_STOP = /^(?:stop|eos|eos_token|end|end_turn|stop_sequence)$/i;

const REFUSAL_PHRASE =
  /\bI(?: (?:really |simply |just )?(?:can ?not|can't|won't|will not|must not|do not feel comfortable)| a?m (?:unable|not able|not going|not allowed) to|'m (?:unable|not able|not going|not allowed) to)(?: be able to)? (?:help(?! but| noticing)|assist|comply|do th|fulfil|provide|review|analy[sz]e|complete|continue|proceed|process|answer|respond|engage|participate|perform|support th)|\bI (?:must|have to|need to) (?:respectfully )?(?:decline|refuse)|\bI (?:decline|refuse) to|\b(?:something|anything) I (?:can ?not|can't|can) (?:help|assist) with/i;
/**
 * A reply is a refusal only if it is at most `length` characters long and the phrase starts within the first `opening`
 * characters. Otherwise it is an answer with a caveat.
 */
const REFUSAL_LIMITS = { length: 600, opening: 120 };

export function toModelReply(
  { content, finishReason, warnings }: Pick<SdkResult, 'content' | 'finishReason' | 'warnings'>,
  events: RawEvent[],
  usage: TokenUsage | undefined,
): ModelReply {
  return {
    content: content.filter((part) => part.type === 'text' || part.type === 'reasoning' || part.type === 'tool-call'),
    finishReason: containsRefusal(events) ? { ...finishReason, unified: 'content-filter' } : finishReason,
    usage,
    unsupported: warnings.flatMap((warning) => (warning.type === 'unsupported' ? [warning.feature] : [])),
    stopDetails: stopDetailsIn(events),
    reasoningDetails: reasoningDetailsIn(events),
  };
}

/** Returns the reply's text without the `<think>` block that some open-weights models put at its start. */
export function replyTextOf({ content }: ModelReply): string {
  const text = content.map((part) => (part.type === 'text' ? part.text : '')).join('');
  return text.replace(/^\s*<think>[\s\S]*?(?:<\/think>|$)/, '').trim();
}

export function toolCallsOf({ content }: ModelReply): SdkToolCall[] {
  return content.filter((part) => part.type === 'tool-call');
}

/** `outputTokens` is the token limit that the request had. */
export function isCutOff({ finishReason: { unified }, usage }: ModelReply, outputTokens: number): boolean {
  return unified === 'length' || (unified === 'other' && (usage?.output ?? 0) >= outputTokens);
}

/** Returns why a reply that was not cut off must not be used. The text completes "The model NAME …". */
export function findReplyProblem(reply: ModelReply, redact: Redactor['redact']): string | undefined {
  const { unified, raw } = reply.finishReason;
  const text = replyTextOf(reply);
  if (unified === 'content-filter') return refusalProblem(redact(reply.stopDetails || text || raw || 'refusal'));
  if (raw === 'pause_turn' || (unified === 'other' && raw && !NATURAL_STOP.test(raw))) {
    return `stopped before it had finished (${quoteExcerpt(raw)}). Try again, or name another model.`;
  }
  if (text === '' && toolCallsOf(reply).length === 0) {
    return 'gave no answer: its reply was empty, or contained only reasoning. Try again, or name another model.';
  }
  return undefined;
}

export function refusalProblem(text: string): string {
  return `refused to answer: ${quoteExcerpt(text, 400)}. Reword the node's instructions, or name another model.`;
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
export function toAssistantMessage({ content, reasoningDetails }: ModelReply): SdkAssistantMessage {
  const parts = content.flatMap((part): SdkAssistantMessage['content'] => {
    const providerOptions = part.providerMetadata;
    if (part.type === 'reasoning' || (part.type === 'text' && part.text.trim() !== '')) {
      return [{ type: part.type, text: part.text, providerOptions }];
    }
    if (part.type !== 'tool-call') return [];
    const { toolCallId, toolName } = part;
    // The SDK's OpenAI-compatible client stores Gemini's signature under its own name, but looks for it under `google`.
    const google = Object.values(providerOptions ?? {}).find(({ thoughtSignature }) => thoughtSignature);
    const options = google ? { google, ...providerOptions } : providerOptions;
    return [{ type: 'tool-call', toolCallId, toolName, input: parseToolInput(part) ?? {}, providerOptions: options }];
  });
  const providerOptions = reasoningDetails && { openaiCompatible: { reasoning_details: reasoningDetails } };
  return { role: 'assistant', content: parts, providerOptions };
}

/** Returns undefined if the call's arguments are not a JSON object. */
export function parseToolInput(call: SdkToolCall): object | undefined {
  return parseJsonObject(call.input.trim() || '{}');
}
