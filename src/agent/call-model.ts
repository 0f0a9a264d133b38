import { setTimeout as sleep } from 'node:timers/promises';
import type { ModelSpend, TokenUsage } from '../engine/spend.ts';
import { SluiceError } from '../errors.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelAccess } from './model-access.ts';
import { usageCostUsd, worstCaseCostUsd } from './prices.ts';
import type { ModelEndpoint } from './providers.ts';
import { reportedUsage } from './reply.ts';
import { diagnoseFailure, isTemperatureRejected } from './request-failures.ts';
import type { SdkCallOptions, SdkResult } from './sdk.ts';
import { type ModelRequestResult, sendModelRequest } from './transport.ts';

export interface ModelCall {
  endpoint: ModelEndpoint;
  options: SdkCallOptions & { maxOutputTokens: number };
  /** The request cannot count as more input tokens than this. */
  maxInputTokens: number;
}

const MAX_ATTEMPTS = 4;
const FIRST_BACKOFF_MS = 1_000;
const NO_USAGE: TokenUsage = { input: 0, output: 0, cacheRead: 0, cacheWrite: 0 };

/** Gets one reply, trying again after passing faults. Each attempt is reserved and settled by itself. */
export async function callModel(
  access: ModelAccess,
  call: ModelCall,
): Promise<{ generated: SdkResult; temperatureRefused: boolean }> {
  for (let attempts = 1; ; attempts++) {
    const outcome = await sendMeteredRequest(access, call);
    access.signal.throwIfAborted();
    if (outcome.type === 'reply') {
      const { generated } = outcome;
      // The SDK leaves the setting out by itself for the models that it knows to refuse it.
      const temperatureRefused = generated.warnings.some(
        (warning) => warning.type === 'unsupported' && warning.feature === 'temperature',
      );
      return { generated, temperatureRefused };
    }
    if (call.options.temperature !== undefined && isTemperatureRejected(outcome)) {
      const { generated } = await callModel(access, { ...call, options: { ...call.options, temperature: undefined } });
      return { generated, temperatureRefused: true };
    }

    const { kind, problem, retry } = diagnoseFailure(outcome, call.endpoint, (text) => access.redact(text));
    if (!retry || attempts === MAX_ATTEMPTS) {
      const tried = attempts > 1 ? `, tried ${attempts} times,` : '';
      const cause = 'cause' in outcome ? outcome.cause : undefined;
      throw new SluiceError(kind, `The model ${modelName(access.model)}${tried} ${problem}`, { cause });
    }
    // The jitter keeps parallel nodes from coming back together.
    const backoffMs = FIRST_BACKOFF_MS * 2 ** (attempts - 1) * (1 - Math.random() / 4);
    const { signal } = access;
    await sleep(retry.afterMs ?? backoffMs, undefined, { signal }).catch(() => signal.throwIfAborted());
  }
}

async function sendMeteredRequest(
  access: ModelAccess,
  { endpoint, options, maxInputTokens }: ModelCall,
): Promise<ModelRequestResult> {
  access.signal.throwIfAborted();
  const model = modelName(access.model);
  const worstUsd = worstCaseCostUsd(endpoint.rates, { input: maxInputTokens, output: options.maxOutputTokens });
  const settle = await access.meter.reserve(worstUsd);

  let spend: ModelSpend = { model, usage: { ...NO_USAGE }, usd: worstUsd, assumed: true };
  try {
    const outcome = await sendModelRequest(endpoint, options, access.signal);
    const usage = knownUsage(outcome);
    if (usage) spend = { model, usage, usd: usageCostUsd(endpoint.rates, usage) };
    return outcome;
  } finally {
    settle(spend);
  }
}

function knownUsage(outcome: ModelRequestResult): TokenUsage | undefined {
  if (outcome.type === 'reply') return reportedUsage(outcome.generated);
  return ['status', 'unsent', 'unreachable'].includes(outcome.type) ? { ...NO_USAGE } : undefined;
}
