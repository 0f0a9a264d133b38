// Builds the next request from a conversation's history, and measures it against the budget and the context window.

import { BYTES_PER_TOKEN, contextTokensOf, estimateInputTokens } from './context-window.ts';
import type { ModelAccess } from './model-access.ts';
import { usualOutputRoom } from './output-room.ts';
import { worstCaseCostUsd } from './prices.ts';
import type { ModelEndpoint } from './providers.ts';
import { type ModelRequest, type ToolMode, userMessageOf } from './request.ts';

/** Why the model must answer now. With `repair`, the last message already says so. */
export type FinalReason = 'steps' | 'context' | 'budget' | 'repair';

export interface History {
  access: ModelAccess;
  endpoint: ModelEndpoint;
  /** The question, with all messages so far. */
  request: Omit<ModelRequest, 'toolMode'>;
  /** What the server counted for the previous request. */
  counted?: {
    /** The number of messages that the request had. */
    messages: number;
    /** An upper bound on the tokens of the request and its reply. */
    maxTokens: number;
    /** The reported input tokens, if the count is believable. */
    input?: number;
  };
}

const FINAL_NOTICE = 'You have no tool calls left. Give your final answer now, from what you have seen.';
/** An allowance for what a provider adds to a request: message framing, and its own instructions on using tools. */
const OVERHEAD_TOKENS = 1_024;
/** What a usual step with tool calls generates, and what its results add to the next reservation. */
const TOOL_STEP_TOKENS = { output: 1_000, results: 12_000 };
/** With less room than this for tool results, the model is asked for its answer. */
const MIN_RESULT_BYTES = 1_500;
const EDIT_TOOL = /^(?:edit|create|delete)_file$/;

export function buildRequest(
  { request }: History,
  finalReason: FinalReason | undefined,
  removesTools = false,
): ModelRequest {
  const toolMode: ToolMode = removesTools ? 'removed' : finalReason ? 'off' : 'on';
  const expectsTools = request.question.tools?.length || request.messages.at(-1)?.role === 'tool';
  const notice = finalReason && finalReason !== 'repair' && expectsTools ? [userMessageOf(FINAL_NOTICE)] : [];
  return { ...request, toolMode, messages: [...request.messages, ...notice] };
}

/** Returns a reason if there is no room for a step with tool calls and for the answer after it. */
export function findFinalReason(history: History): FinalReason | undefined {
  const { access, endpoint } = history;
  const { question } = history.request;
  if (!question.tools?.length) return undefined;
  // A model that edits files works through its tools. If that ended early, half an edit would count as finished.
  if (question.tools.some(({ name }) => EDIT_TOOL.test(name))) return undefined;
  if (freeBytes(history) < MIN_RESULT_BYTES) return 'context';

  const step = { input: likelyInputTokens(history, buildRequest(history, undefined)), output: TOOL_STEP_TOKENS.output };
  const answer = {
    input: step.input + step.output + TOOL_STEP_TOKENS.results + OVERHEAD_TOKENS,
    output: usualOutputRoom(question, access.effort).least,
  };
  const neededUsd = worstCaseCostUsd(endpoint.rates, step) + worstCaseCostUsd(endpoint.rates, answer);
  return access.meter.remainingUsd() < neededUsd ? 'budget' : undefined;
}

/** Returns how many bytes of tool results the context window has room for. */
export function freeBytes(history: History): number {
  const contextTokens = contextTokensOf(history.access, history.endpoint);
  if (contextTokens === undefined) return Number.POSITIVE_INFINITY;
  const answerTokens = Math.min(history.request.question.maxTokens, contextTokens / 4);
  const usedTokens = likelyInputTokens(history, buildRequest(history, 'context'));
  // Numbered lines and file lists have more tokens for their size than prose has, so part of the room stays free.
  return Math.floor((contextTokens - usedTokens - answerTokens) * BYTES_PER_TOKEN * 0.75);
}

/** A token is at least one byte long, so the byte length is an upper bound for text that the provider has not counted. */
export function maxInputTokens({ counted }: History, { messages, question, schema }: ModelRequest): number {
  const uncounted = [messages.slice(counted?.messages), counted ? [] : question.tools, schema];
  return (counted?.maxTokens ?? 0) + Buffer.byteLength(JSON.stringify(uncounted)) + OVERHEAD_TOKENS;
}

export function likelyInputTokens({ counted }: History, request: ModelRequest): number {
  if (counted?.input === undefined) return estimateInputTokens(request);
  const added = { ...request, messages: request.messages.slice(counted.messages) };
  return counted.input + estimateInputTokens({ ...added, question: { ...request.question, tools: [] } });
}
