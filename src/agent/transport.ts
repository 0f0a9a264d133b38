// Sends one request to a model through the AI SDK, and classifies what comes back. The whole response is read before
// the SDK parses it, so that a server may answer a request for a stream with plain JSON.

import { messageOf } from '../errors.ts';
import { proxyFor } from '../proxy.ts';
import { type Adaptations, adaptChatBody, isChatUrl } from './adaptations.ts';
import { fetchWholeResponse, type HttpOptions, type HttpResponse, type NetworkFailure } from './http.ts';
import type { ModelEndpoint } from './providers.ts';
import { errorIn, parseJsonObject, parseRawEvents, rawUsageIn, statusOfError } from './raw-reply.ts';
import { type ModelReply, toModelReply } from './reply.ts';
import type { ModelRequestFailure } from './request-failure.ts';
import type { SdkCallOptions, SdkModel } from './sdk.ts';
import { type JoinedReply, joinStream } from './stream.ts';
import { NO_USAGE, type ReportedCost, reportedCost } from './usage.ts';

/** A reply or a failure, with what the server says that it cost. */
export type ModelRequestResult = ({ type: 'reply'; reply: ModelReply } | ModelRequestFailure) & ReportedCost;

/** Finish reasons that mean a fault which another attempt usually does not have. */
const FAULTY_FINISH = /^error$|malformed|unexpected_tool_call|insufficient_system_resource/i;
const END_OF_STREAM = /^data: ?\[DONE\]|"(?:response\.(?:completed|incomplete)|message_stop)"|"done": ?true/m;
const FREE: ReportedCost = { usage: NO_USAGE };

/** Makes at most one HTTP request to the model, and never throws. */
export async function sendModelRequest(
  endpoint: ModelEndpoint,
  options: SdkCallOptions,
  { adaptations, ...http }: HttpOptions & { adaptations: Adaptations },
): Promise<ModelRequestResult> {
  const wantsStream = !adaptations.has('no_streaming');
  let url = '';
  let received: HttpResponse | NetworkFailure | undefined;
  /** The response that the SDK gets from its next request. */
  let stored: Response | undefined;

  // Google's client continues a long reply with more requests, for which no budget was reserved. They are refused.
  const fetchOnce: typeof fetch = async (input, init) => {
    if (!received) {
      http.signal.throwIfAborted();
      url = input instanceof Request ? input.url : `${input}`;
      // This throws if a proxy variable is invalid, which must not count as a network fault.
      proxyFor(url, process.env);
      const isChat = isChatUrl(url) && typeof init?.body === 'string';
      const sent = isChat ? { ...init, body: adaptChatBody(`${init.body}`, adaptations) } : init;
      received = await fetchWholeResponse(input, sent, http);
      if (isSuccess(received) && isStream(received) === wantsStream) stored = toResponse(received);
    }
    const response = stored;
    stored = undefined;
    if (!response) throw new Error('The request failed.');
    return response;
  };

  let parsed: JoinedReply;
  try {
    const model = await endpoint.createModel(fetchOnce);
    parsed = await parseWithSdk(model, options, wantsStream).catch((error: unknown) => {
      // The server answered in the other form than it was asked for, so the SDK's other parser reads the response.
      if (!isSuccess(received) || isStream(received) === wantsStream) throw error;
      stored = toResponse(received);
      return parseWithSdk(model, options, isStream(received));
    });
  } catch (cause) {
    if (!received) return { type: 'not_sent', cause, ...FREE };
    parsed = { content: [], warnings: [], errors: [cause] };
  }

  if (!received) return { type: 'not_sent', cause: parsed.errors[0], ...FREE };
  if (received.type === 'response') return classifyResponse(received, parsed, url);
  return received.type === 'unreachable' ? { ...received, ...FREE } : received;
}

async function parseWithSdk(model: SdkModel, options: SdkCallOptions, asStream: boolean): Promise<JoinedReply> {
  return asStream ? joinStream(await model.doStream(options)) : { ...(await model.doGenerate(options)), errors: [] };
}

function isSuccess(received: HttpResponse | NetworkFailure | undefined): received is HttpResponse {
  return received?.type === 'response' && received.status < 300;
}

/** Some servers send the wrong content type, so the body decides where it can. */
function isStream({ headers, bytes }: HttpResponse): boolean {
  const type = headers.get('content-type') ?? '';
  if (/ndjson|amazon\.eventstream/.test(type)) return true;
  const text = bytes.toString().trim();
  if (parseJsonObject(text)) return false;
  return type.includes('event-stream') || parseRawEvents(text).length > 0;
}

function toResponse({ headers, bytes }: HttpResponse): Response {
  // The SDK ignores a last event that has no empty line after it.
  const isUnterminated = /(?:^|\n)data:.*\n?$/.test(bytes.toString());
  return new Response(isUnterminated ? `${bytes}\n\n` : bytes, { headers: [...headers] });
}

function classifyResponse(response: HttpResponse, parsed: JoinedReply, url: string): ModelRequestResult {
  const { status, headers } = response;
  const body = response.bytes.toString();
  const events = parseRawEvents(body);
  const cost = reportedCost(rawUsageIn(events), headers, parsed.usage);
  if (status >= 300)
    return { type: 'server_error', status, headers, body, url, ...cost, usage: cost.usage ?? NO_USAGE };

  const errorAt = events.findIndex(errorIn);
  const error = events.map(errorIn)[errorAt];
  if (error) {
    // Numbers from before the error leave out what was generated after them. An error with no output is not billed.
    const isCostFinal = Object.keys(rawUsageIn(events.slice(errorAt))).length > 0;
    const known = parsed.content.length === 0 ? { ...cost, usage: cost.usage ?? NO_USAGE } : isCostFinal && cost;
    return {
      type: 'server_error',
      status: statusOfError(error),
      headers,
      body: JSON.stringify({ error }),
      url,
      ...known,
    };
  }

  const finishReason = finishReasonOf(parsed, response);
  if (!finishReason) return describeUnfinished(parsed, response);
  const { unified, raw = unified } = finishReason;
  if (unified === 'error' || FAULTY_FINISH.test(raw)) return { type: 'incomplete', reason: raw, ...cost };
  return { type: 'reply', reply: toModelReply({ ...parsed, finishReason }, events, cost.usage), ...cost };
}

/** Returns undefined if the reply did not end properly, or if the SDK could not read a part of it. */
function finishReasonOf({ finishReason, errors }: JoinedReply, response: HttpResponse): JoinedReply['finishReason'] {
  const body = response.bytes.toString();
  if (/"finishReason": ?"CONTINUATION"/.test(body)) return { unified: 'length', raw: 'CONTINUATION' };
  if (finishReason?.raw || !isStream(response)) return errors.length === 0 ? finishReason : undefined;
  // Some servers mark the end of a stream, but give no finish reason.
  const hasOtherError = errors.some((error) => !messageOf(error).includes('without a finish reason'));
  if (hasOtherError || !END_OF_STREAM.test(body)) return undefined;
  return errors.length === 0 ? finishReason : { unified: 'other', raw: undefined };
}

function describeUnfinished({ errors }: JoinedReply, response: HttpResponse): ModelRequestFailure {
  const endedEarly = { type: 'incomplete', reason: 'the response ended early' } as const;
  if (!isStream(response)) {
    const text = response.bytes.toString().trim();
    const isCutJson = text === '' || (text.startsWith('{') && !parseJsonObject(text));
    return isCutJson ? endedEarly : { type: 'unreadable', cause: errors[0] };
  }
  const invalidEvent = errors.find((error) => error instanceof Error && error.name === 'AI_TypeValidationError');
  if (invalidEvent) return { type: 'unreadable_stream', cause: invalidEvent };
  // Bedrock's stream is binary, so its errors are known only from the SDK.
  const reported = errors.find((error) => !(error instanceof Error));
  return reported ? { type: 'incomplete', reason: JSON.stringify(reported) } : endedEarly;
}
