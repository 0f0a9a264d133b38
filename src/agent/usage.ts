// Works out what a provider bills for one request. Servers report the same things in different fields.

import type { TokenUsage } from '../engine/spend.ts';
import type { SdkResult } from './sdk.ts';

/** The `usage` of a response, in any protocol. */
export interface RawUsage {
  prompt_tokens?: number;
  completion_tokens?: number;
  input_tokens?: number;
  output_tokens?: number;
  total_tokens?: number;
  reasoning_tokens?: number;
  completion_tokens_details?: { reasoning_tokens?: number };
  prompt_tokens_details?: { cached_tokens?: number; cache_write_tokens?: number; cache_creation_tokens?: number };
  cache_creation_input_tokens?: number;
  cache_read_input_tokens?: number;
  prompt_cache_hit_tokens?: number;
  toolUsePromptTokenCount?: number;
  cost?: unknown;
  is_byok?: boolean;
  cost_details?: { upstream_inference_cost?: number };
}

/** What a server says about the cost of one request. If both fields are unset, the cost is unknown. */
export interface ReportedCost {
  usage?: TokenUsage;
  /** A gateway's own figure, which includes its fees and the price of the host that it chose. */
  usd?: number;
}

export const NO_USAGE: Readonly<TokenUsage> = { input: 0, output: 0, cacheRead: 0, cacheWrite: 0 };

/** `counted` is the SDK's reading of `raw`. It is missing if the SDK could not read the response. */
export function reportedCost(raw: RawUsage, headers: Headers, counted?: SdkResult['usage']): ReportedCost {
  // With the user's own key, OpenRouter's `cost` is only its fee.
  const upstreamUsd = (raw.is_byok && raw.cost_details?.upstream_inference_cost) || 0;
  const usd = typeof raw.cost === 'number' ? raw.cost + upstreamUsd : Number(headers.get('x-litellm-response-cost'));
  return { usage: reportedUsage(raw, counted), usd: usd > 0 && Number.isFinite(usd) ? usd : undefined };
}

/** Returns undefined if the server reported no usage, or impossible numbers. */
function reportedUsage(raw: RawUsage, counted: SdkResult['usage'] | undefined): TokenUsage | undefined {
  const details = raw.prompt_tokens_details;
  const anthropicRead = raw.cache_read_input_tokens ?? 0;
  const anthropicWrite = raw.cache_creation_input_tokens ?? 0;
  const { total, cacheRead: read, cacheWrite: written } = counted?.inputTokens ?? {};
  const cacheRead = read || details?.cached_tokens || raw.prompt_cache_hit_tokens || anthropicRead;
  const cacheWrite = written || details?.cache_write_tokens || details?.cache_creation_tokens || anthropicWrite;
  const prompt = total || raw.prompt_tokens || (raw.input_tokens ?? 0) + anthropicRead + anthropicWrite;
  const completion = counted?.outputTokens.total ?? raw.completion_tokens ?? raw.output_tokens;
  if (!prompt || completion === undefined) return undefined;

  // Most servers include cached tokens in the prompt's count, and reasoning in the completion's. If a part is larger
  // than its count, or the total is larger than both counts, then this server does not.
  const cached = cacheRead + cacheWrite;
  const uncounted = Math.max(0, (raw.total_tokens ?? 0) - prompt - completion);
  const isCacheSeparate = cached > prompt || uncounted === cached;
  const reasoning = raw.completion_tokens_details?.reasoning_tokens ?? raw.reasoning_tokens ?? 0;
  const extraOutput = Math.max(
    isCacheSeparate ? uncounted - cached : uncounted,
    reasoning > completion ? reasoning : 0,
  );
  const input = (isCacheSeparate ? prompt : prompt - cached) + (raw.toolUsePromptTokenCount ?? 0);
  const usage = { input, output: completion + extraOutput, cacheRead, cacheWrite };
  return Object.values(usage).every((tokens) => Number.isFinite(tokens) && tokens >= 0) ? usage : undefined;
}
