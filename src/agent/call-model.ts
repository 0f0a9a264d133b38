// Gets one reply from a model, with retries. The worst-case cost of every attempt is reserved before it is sent.

import { setTimeout as sleep } from 'node:timers/promises';
import type { ModelSpend, TokenUsage } from '../engine/spend.ts';
import { SluiceError } from '../errors.ts';
import { debug } from '../log.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelAccess } from './model-access.ts';
import { usageCostUsd, worstCaseCostUsd } from './prices.ts';
import type { ModelEndpoint } from './providers.ts';
import { reportedUsage } from './reply.ts';
import type { SdkCallOptions, SdkResult } from './sdk.ts';
import { diagnoseFailure, isTemperatureRejected, type ModelRequestResult, sendModelRequest } from './transport.ts';

interface ModelCall {
  endpoint: ModelEndpoint;
  options: SdkCallOptions & { maxOutputTokens: number };
  /** An upper bound on the request's input tokens. */
  maxInputTokens: number;
}

const MAX_ATTEMPTS = 4;
const FIRST_BACKOFF_MS = 1_000;
const NO_USAGE: TokenUsage = { input: 0, output: 0, cacheRead: 0, cacheWrite: 0 };

/**
 * Returns one reply, and retries temporary failures. If the provider rejects the temperature, the request is sent
 * again without it, and `temperatureDropped` is true.
 */
export async function callModel(
  access: ModelAccess,
  call: ModelCall,
): Promise<{ reply: SdkResult; temperatureDropped: boolean }> {
  const { signal, nodeId: node } = access;
  for (let attempt = 1; ; attempt++) {
    const result = await sendMeteredRequest(access, call, attempt);
    signal.throwIfAborted();
    if (result.type === 'reply') {
      // The SDK drops the temperature itself for models that it knows to reject it.
      const { reply } = result;
      const unsupported = reply.warnings.filter((warning) => warning.type === 'unsupported');
      return { reply, temperatureDropped: unsupported.some(({ feature }) => feature === 'temperature') };
    }
    if (call.options.temperature !== undefined && isTemperatureRejected(result)) {
      debug('model', 'Retrying without the temperature, which the provider rejected', { node });
      const { reply } = await callModel(access, { ...call, options: { ...call.options, temperature: undefined } });
      return { reply, temperatureDropped: true };
    }

    const { kind, problem, retry } = diagnoseFailure(result, call.endpoint, access.redact);
    if (!retry || attempt === MAX_ATTEMPTS) {
      const tried = attempt > 1 ? `, tried ${attempt} times,` : '';
      throw new SluiceError(kind, `The model ${modelName(access.model)}${tried} ${problem}`, { cause: result.cause });
    }
    // The jitter keeps parallel nodes from retrying at the same moment.
    const waitMs = retry.afterMs ?? FIRST_BACKOFF_MS * 2 ** (attempt - 1) * (1 - Math.random() / 4);
    // `problem` is not logged, because it quotes the response body.
    debug('model', 'Retrying a failed request', { node, reason: kind, waitMs: Math.round(waitMs) });
    await sleep(waitMs, undefined, { signal }).catch(() => signal.throwIfAborted());
  }
}

/** Reserves the worst-case cost, sends one request, and records its cost. Unknown usage is charged as the worst case. */
async function sendMeteredRequest(
  access: ModelAccess,
  { endpoint, options, maxInputTokens }: ModelCall,
  attempt: number,
): Promise<ModelRequestResult> {
  access.signal.throwIfAborted();
  const model = modelName(access.model);
  const worstUsd = worstCaseCostUsd(endpoint.rates, { input: maxInputTokens, output: options.maxOutputTokens });
  const settle = await access.meter.reserve(worstUsd);

  const startedAt = Date.now();
  let spend: ModelSpend = { model, usage: { ...NO_USAGE }, usd: worstUsd, assumed: true };
  try {
    const result = await sendModelRequest(endpoint, options, access.signal);
    const usage = knownUsage(result);
    if (usage) spend = { model, usage, usd: usageCostUsd(endpoint.rates, usage) };
    const status = result.type === 'http_error' ? result.status : result.type;
    debug('model', 'Sent a request', { node: access.nodeId, attempt, status, ...spend, ms: Date.now() - startedAt });
    return result;
  } finally {
    settle(spend);
  }
}

/** Returns undefined if the provider may have billed the request without reporting its usage. */
function knownUsage(result: ModelRequestResult): TokenUsage | undefined {
  if (result.type === 'reply') return reportedUsage(result.reply);
  return ['http_error', 'not_sent', 'unreachable'].includes(result.type) ? { ...NO_USAGE } : undefined;
}
