// Reads the JSON of a response directly, for what the SDK does not pass on: errors inside a response with status 200,
// the details of a refusal, and fields that only some OpenAI-compatible servers send.

import { tryOr } from '../collections.ts';
import type { RawUsage } from './usage.ts';

export interface RawError {
  code?: unknown;
  type?: unknown;
  status?: unknown;
}

export type ReasoningDetail = { type?: string; index?: number; text?: string; summary?: string; signature?: string };

interface RawChatMessage {
  refusal?: unknown;
  reasoning_details?: ReasoningDetail[];
}

interface StopDetails {
  category?: string;
  explanation?: string;
}

/** One event of a stream, or a whole response that was not streamed, in any protocol. */
export interface RawEvent extends RawError {
  error?: RawError | string | null;
  usage?: RawUsage | null;
  usageMetadata?: RawUsage;
  stop_details?: StopDetails | null;
  delta?: { stop_details?: StopDetails | null };
  message?: { usage?: RawUsage };
  response?: RawEvent;
  output?: { content?: { type?: string }[] }[];
  choices?: { error?: RawError; message?: RawChatMessage; delta?: RawChatMessage }[];
}

/** Reads one JSON object, server-sent events, or lines of JSON. A binary stream gives no events. */
export function parseRawEvents(text: string): RawEvent[] {
  const whole = parseJsonObject(text);
  if (whole) return [whole];
  return text.split('\n').flatMap((line) => parseJsonObject(line.replace(/^data:/, '')) ?? []);
}

export function parseJsonObject(text: string): object | undefined {
  const value: unknown = tryOr(() => JSON.parse(text), undefined);
  return typeof value === 'object' && value !== null && !Array.isArray(value) ? value : undefined;
}

export function errorIn(event: RawEvent): RawError | undefined {
  const error = event.error || event.response?.error || event.choices?.[0]?.error;
  if (typeof error === 'string') return { message: error } as RawError;
  return error || (event.type === 'error' ? event : undefined);
}

const STATUS_BY_ERROR_NAME: [RegExp, number][] = [
  [/rate_?limit|quota|throttl|resource_exhausted/i, 429],
  [/overload|unavailable/i, 503],
  [/authentication|permission/i, 401],
  [/invalid_(?:request|prompt|argument)|validation|context_length/i, 400],
];

/** Returns the HTTP status that an error inside a response stands for. An unknown error counts as a server error. */
export function statusOfError({ code, type, status }: RawError): number {
  const stated = [code, status].map(Number).find((number) => number >= 400 && number <= 599);
  return stated ?? STATUS_BY_ERROR_NAME.find(([name]) => name.test(`${code} ${type} ${status}`))?.[1] ?? 500;
}

/** Later events add to, and replace, the numbers of earlier ones. */
export function rawUsageIn(events: RawEvent[]): RawUsage {
  const reports = events.map((event) => event.usage ?? event.usageMetadata ?? (event.response ?? event.message)?.usage);
  return Object.assign({}, ...reports);
}

/** The SDK reports a refusal that comes with tool calls as an ordinary tool call. */
export function containsRefusal(events: RawEvent[]): boolean {
  return events.some((event) => {
    const { output } = event.response ?? event;
    const isRefused =
      Array.isArray(output) && output.some((item) => item.content?.some((part) => part.type === 'refusal'));
    return isRefused || Boolean(chatMessageIn(event)?.refusal);
  });
}

/** Returns Anthropic's explanation of a refusal. */
export function stopDetailsIn(events: RawEvent[]): string | undefined {
  const details = events.map((event) => event.stop_details ?? event.delta?.stop_details).findLast(Boolean);
  const { explanation, category } = details ?? {};
  return explanation && category ? `${explanation} (${category})` : explanation || category || undefined;
}

/** OpenRouter needs these back unchanged. A stream splits the text of one entry over many events. */
export function reasoningDetailsIn(events: RawEvent[]): ReasoningDetail[] | undefined {
  const joined: ReasoningDetail[] = [];
  for (const detail of events.flatMap((event) => chatMessageIn(event)?.reasoning_details ?? [])) {
    const last = joined.at(-1);
    const field = detail.type === 'reasoning.summary' ? 'summary' : 'text';
    const isSameEntry = last && last.type === detail.type && last.index === detail.index && !last.signature;
    if (isSameEntry && events.length > 1 && detail.type !== 'reasoning.encrypted') {
      Object.assign(last, detail, { [field]: (last[field] ?? '') + (detail[field] ?? '') });
    } else joined.push({ ...detail });
  }
  return joined.length > 0 ? joined : undefined;
}

function chatMessageIn({ choices }: RawEvent): RawChatMessage | undefined {
  return choices?.[0]?.delta ?? choices?.[0]?.message;
}
