// Gets one reply from a model. It retries temporary faults, and adapts a request that the server rejects. The worst-case
// cost of every attempt is reserved before the attempt is sent.

import type { ModelSpend } from '../engine/spend.ts';
import { SluiceError } from '../errors.ts';
import { debug } from '../log.ts';
import { modelName } from '../pipeline/models.ts';
import { type Adaptation, findAdaptation, rememberAdaptations, traitsOf } from './adaptations.ts';
import { contextTokensOf, MIN_REPLY_TOKENS, promptTooLong, readContextError } from './context-window.ts';
import { diagnoseFailure, type FailureDiagnosis, quoteProviderText } from './diagnose-failure.ts';
import { isEndpointDown, recordAnswer, recordGivingUp, waitToRetry, withCallPermit } from './limiter.ts';
import type { ModelAccess } from './model-access.ts';
import {
  cappedOutputRoom,
  lowerOutputLimit,
  mentionsOutputLimit,
  type OutputRoom,
  reserveOutputRoom,
} from './output-room.ts';
import { usageCostUsd } from './prices.ts';
import type { ModelEndpoint } from './providers.ts';
import type { ModelReply } from './reply.ts';
import { buildCallOptions, type ModelRequest, wouldChange } from './request.ts';
import { errorMessageIn, type ModelRequestFailure } from './request-failure.ts';
import { RETRY_LIMITS, readTimeLimits, retryWaitMs } from './retry-limits.ts';
import type { SdkCallOptions } from './sdk.ts';
import { type ModelRequestResult, sendModelRequest } from './transport.ts';
import { NO_USAGE } from './usage.ts';

export interface ModelCall {
  endpoint: ModelEndpoint;
  request: ModelRequest;
  room: OutputRoom;
  /** An upper bound on the request's input tokens, for the budget. */
  maxInputTokens: number;
  /** An estimate of the request's input tokens, for the context window. */
  inputTokens: number;
  /** The adaptations of this conversation. A call adds those that it finds necessary. */
  adaptations: Set<Adaptation>;
}

export interface CallResult {
  reply: ModelReply;
  /** The token limit that the request had. */
  outputTokens: number;
  /** Set if the limit could not have been higher, because of the model's own limit or its context window. */
  limitedBy?: 'model' | 'context';
}

/** The state of one call, across its attempts. */
interface Attempts {
  count: number;
  /** The attempts that ended in a temporary fault. */
  faults: number;
  waitedMs: number;
  /** A token limit for the reply that the server's errors have shown to be necessary for this prompt. */
  contextRoom: number;
}

/** How many attempts a call gets on an endpoint on which another call has just given up. */
const ATTEMPTS_WHILE_DOWN = 2;

export async function callModel(access: ModelAccess, call: ModelCall): Promise<CallResult> {
  const { endpoint, request } = call;
  const isFirstStep = request.messages.every(({ role }) => role !== 'assistant');
  const permit = { baseURL: endpoint.baseURL, prefixKey: isFirstStep ? request.shared?.key : undefined };
  const attempts: Attempts = { count: 0, faults: 0, waitedMs: 0, contextRoom: Number.POSITIVE_INFINITY };
  for (;;) {
    // The wait starts before the permit is returned, so that the next call already finds the endpoint paused.
    const { result, wait } = await withCallPermit(access, permit, (onAnswerStart) =>
      attemptCall(access, call, attempts, onAnswerStart),
    );
    if (result) return result;
    await wait;
    access.signal.throwIfAborted();
  }
}

/** Returns a result, or else the call must be attempted again after `wait`. Throws if that would not help. */
async function attemptCall(
  access: ModelAccess,
  call: ModelCall,
  attempts: Attempts,
  onAnswerStart: () => void,
): Promise<{ result?: CallResult; wait?: Promise<void> }> {
  const { endpoint, request, adaptations } = call;
  for (const known of traitsOf(endpoint).adaptations) adaptations.add(known);
  const options = buildCallOptions(access, endpoint.format, request, adaptations);
  const { cap, limitedBy } = findOutputCap(access, call, attempts);
  const sent = { ...call, room: cappedOutputRoom(call.room, cap) };
  const { outcome, outputTokens } = await sendMeteredRequest(access, sent, options, ++attempts.count, onAnswerStart);

  if (outcome.type === 'reply') {
    recordAnswer(endpoint.baseURL);
    rememberAdaptations(endpoint, adaptations);
    return { result: { reply: outcome.reply, outputTokens, limitedBy: outputTokens >= cap ? limitedBy : undefined } };
  }
  access.signal.throwIfAborted();
  if (adaptSize(access, call, attempts, outcome, outputTokens)) return {};
  const adaptation = findAdaptation(outcome, (name) => !adaptations.has(name) && wouldChange(name, options, access));
  if (!adaptation) return { wait: startRetryWait(access, endpoint, attempts, outcome) };
  debug('model', 'Adapting a request that the server rejected', { node: access.nodeId, adaptation });
  adaptations.add(adaptation);
  return {};
}

/** Returns the highest token limit that the model accepts for the reply. Throws if the prompt leaves no room for one. */
function findOutputCap(
  access: ModelAccess,
  { endpoint, inputTokens, room }: ModelCall,
  { contextRoom }: Attempts,
): { cap: number; limitedBy: CallResult['limitedBy'] } {
  const contextTokens = contextTokensOf(access, endpoint);
  const free = Math.min(contextRoom, (contextTokens ?? Number.POSITIVE_INFINITY) - inputTokens);
  if (free < Math.min(MIN_REPLY_TOKENS, room.least)) {
    const problem = `has a context window of ${contextTokens} tokens, which is too small for a prompt of about ${inputTokens} tokens and its answer`;
    throw promptTooLong(access, problem, contextTokens);
  }
  const { maxOutputTokens = Number.POSITIVE_INFINITY } = traitsOf(endpoint);
  return free < maxOutputTokens ? { cap: free, limitedBy: 'context' } : { cap: maxOutputTokens, limitedBy: 'model' };
}

/** Returns true if the next attempt will have a lower token limit. Throws if the prompt itself is too long. */
function adaptSize(
  access: ModelAccess,
  { endpoint, inputTokens }: ModelCall,
  attempts: Attempts,
  failure: ModelRequestFailure,
  outputTokens: number,
): boolean {
  if (failure.type !== 'server_error') return false;
  const traits = traitsOf(endpoint);
  const contextError = readContextError(failure);
  if (!contextError) {
    const lower = lowerOutputLimit(failure, outputTokens);
    if (lower) traits.maxOutputTokens = lower;
    return lower !== undefined;
  }

  const { contextTokens = contextTokensOf(access, endpoint) } = contextError;
  traits.contextTokens = contextError.contextTokens ?? traits.contextTokens;
  // Some servers require room for the prompt and the longest possible reply together.
  const free = Math.min(Math.floor(outputTokens / 2), (contextTokens ?? Number.POSITIVE_INFINITY) - inputTokens);
  if (mentionsOutputLimit(failure) && free >= MIN_REPLY_TOKENS) {
    attempts.contextRoom = free;
    return true;
  }
  const reason = quoteProviderText(errorMessageIn(failure.body), endpoint, access.redact);
  throw promptTooLong(access, `rejected a prompt of about ${inputTokens} tokens: ${reason}`, contextTokens);
}

/** Starts the wait before the next attempt. Throws if the failure is permanent, or if the retries are used up. */
function startRetryWait(
  access: ModelAccess,
  endpoint: ModelEndpoint,
  attempts: Attempts,
  failure: ModelRequestFailure,
): Promise<void> {
  const { signal, redact } = access;
  const { idleMs, retryMs } = readTimeLimits(access.env);
  // A failed sign-in and an invalid proxy variable come with a finished message.
  const finished = failure.cause instanceof SluiceError ? failure.cause : undefined;
  const { kind, problem, retry, afterMs }: FailureDiagnosis = finished
    ? { kind: finished.kind, problem: '', retry: finished.kind === 'transient_error' ? RETRY_LIMITS.billed : undefined }
    : diagnoseFailure(failure, endpoint, { redact, idleMs });

  const waitMs = retryWaitMs(++attempts.faults, afterMs);
  attempts.waitedMs += waitMs;
  const isDown = retry !== undefined && isEndpointDown(endpoint.baseURL, retry);
  if (!retry || attempts.faults >= (isDown ? ATTEMPTS_WHILE_DOWN : retry.attempts) || attempts.waitedMs > retryMs) {
    // A reply that is not finished says more about the prompt than about the endpoint.
    if (retry && !isDown && attempts.faults > 1 && failure.type !== 'incomplete')
      recordGivingUp(endpoint.baseURL, retry);
    const tried = attempts.faults > 1 ? `, tried ${attempts.faults} times,` : '';
    const message = `The model ${modelName(access.model)}${tried} ${problem}`;
    throw finished ?? new SluiceError(kind, message, { cause: failure.cause });
  }
  // `problem` is not logged, because it quotes the response body.
  debug('model', 'Retrying a failed request', { node: access.nodeId, reason: kind, waitMs: Math.round(waitMs) });
  return waitToRetry(endpoint.baseURL, waitMs, { signal, pausesEndpoint: retry.pausesEndpoint });
}

/** Reserves the worst-case cost, sends one request, and records its cost. An unknown cost is charged as the worst case. */
async function sendMeteredRequest(
  access: ModelAccess,
  { endpoint, room, maxInputTokens, adaptations }: ModelCall,
  options: SdkCallOptions,
  attempt: number,
  onAnswerStart: () => void,
): Promise<{ outcome: ModelRequestResult; outputTokens: number }> {
  const { signal } = access;
  const { rates } = endpoint;
  signal.throwIfAborted();
  const model = modelName(access.model);
  const http = { signal, idleMs: readTimeLimits(access.env).idleMs, onAnswerStart, adaptations };
  const { outputTokens, worstUsd, settle } = await reserveOutputRoom(access.meter, { rates, maxInputTokens, room });

  const startedAt = Date.now();
  let spend: ModelSpend = { model, usage: { ...NO_USAGE }, usd: worstUsd, assumed: true };
  try {
    const outcome = await sendModelRequest(endpoint, { ...options, maxOutputTokens: outputTokens }, http);
    const usd = outcome.usd ?? (outcome.usage && usageCostUsd(rates, outcome.usage));
    if (usd !== undefined) spend = { model, usage: { ...NO_USAGE, ...outcome.usage }, usd };
    const status = outcome.type === 'server_error' ? outcome.status : outcome.type;
    debug('model', 'Sent a request', { node: access.nodeId, attempt, status, ...spend, ms: Date.now() - startedAt });
    return { outcome, outputTokens };
  } finally {
    settle(spend);
  }
}
