// Keeps the message history of one question, and sends all of it with each request. A reply that was paid for before a
// budget stop is taken from `access.replies` instead.

import { SluiceError } from '../errors.ts';
import { hashJson } from '../hash.ts';
import { debug } from '../log.ts';
import { modelName } from '../pipeline/models.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';
import { type Adaptation, traitsOf } from './adaptations.ts';
import { type CallResult, callModel } from './call-model.ts';
import {
  BYTES_PER_TOKEN,
  contextTokensOf,
  detectCutPrompt,
  estimateInputTokens,
  fewestInputTokens,
  promptTooLong,
} from './context-window.ts';
import type { ModelAccess, ModelQuestion } from './model-access.ts';
import { largerOutputRoom, type OutputRoom, usualOutputRoom } from './output-room.ts';
import { totalInputTokens, worstCaseCostUsd } from './prices.ts';
import { type ModelEndpoint, resolveModelEndpoint } from './providers.ts';
import { redactForModel } from './redaction.ts';
import { findReplyProblem, isCutOff, replyTextOf, toAssistantMessage, toolCallsOf } from './reply.ts';
import { type ModelRequest, type ToolMode, userMessageOf } from './request.ts';
import type { SdkMessage, SdkToolCall } from './sdk.ts';

/** Why the model must answer now. With `repair`, the last message already says so. */
export type FinalReason = 'steps' | 'context' | 'budget' | 'repair';

export interface Conversation {
  /** Appends a message that is already redacted. */
  add(message: SdkMessage): void;
  /**
   * Returns the model's reply, and appends it to the history. Tools are off if there is a `finalReason`, or if the budget
   * or the context window has no room for another step. Throws if the reply is incomplete or marked as refused.
   */
  send(finalReason?: FinalReason): Promise<{ text: string; toolCalls: SdkToolCall[]; isFinal: boolean }>;
  /** How many bytes of tool results the context window has room for. */
  freeBytes(): number;
}

/** A paid reply, with the decisions that led to its request. Those may come out differently with a larger budget. */
interface Exchange extends CallResult {
  finalReason?: FinalReason;
  adaptations: Adaptation[];
}

interface State {
  access: ModelAccess;
  endpoint: ModelEndpoint;
  /** `messages` is the history. */
  request: Omit<ModelRequest, 'toolMode'>;
  adaptations: Set<Adaptation>;
  warned: Set<string>;
  /** The server's count for the first `messages` messages, including the last reply and its reasoning. */
  counted?: { messages: number; maxTokens: number; input?: number };
  /** The keys of the stored replies. A key leaves out tool results, which can contain timings. */
  replyKeys: { question: string; count: number };
}

const FINAL_NOTICE = 'You have no tool calls left. Give your final answer now, from what you have seen.';
/** An allowance for what a provider adds to a request: message framing, and its own instructions on using tools. */
const OVERHEAD_TOKENS = 1_024;
/** What a usual step with tool calls generates, and what its results add to the next reservation. */
const TOOL_STEP_TOKENS = { output: 1_000, results: 12_000 };
/** With less room than this for tool results, the model is asked for its answer. */
const MIN_RESULT_BYTES = 1_500;
const EDIT_TOOL = /^(?:edit|create|delete)_file$/;

export async function openConversation(
  access: ModelAccess,
  question: ModelQuestion,
  schema?: Schema,
): Promise<Conversation> {
  const endpoint = await resolveModelEndpoint(access.model, access.env, access.prices);
  const messages: SdkMessage[] = [];
  if (question.system) messages.push({ role: 'system', content: await redactForModel(access, question.system) });
  const hashMessages = (): string =>
    hashJson([endpoint.baseURL, access.model, access.effort, question.tools, schema, messages], 32);
  let shared: ModelRequest['shared'];
  if (question.sharedContext) {
    const message = await userMessage(access, question.sharedContext);
    messages.push(message);
    shared = { message, key: hashMessages() };
  }
  messages.push(await userMessage(access, question.prompt));

  const state: State = {
    access,
    endpoint,
    request: { question, schema, messages, shared },
    adaptations: new Set(),
    warned: new Set(),
    replyKeys: { question: hashMessages(), count: 0 },
  };
  return {
    add: (message) => void state.request.messages.push(message),
    send: (finalReason) => send(state, finalReason),
    freeBytes: () => freeBytes(state),
  };
}

export async function userMessage(access: ModelAccess, text: string): Promise<SdkMessage> {
  return userMessageOf(await redactForModel(access, text));
}

/** `problem` completes a sentence that starts with the model's name. */
export function modelError(access: ModelAccess, problem: string): SluiceError {
  return new SluiceError('model_error', `The model ${modelName(access.model)} ${problem}`);
}

async function send(state: State, required?: FinalReason): ReturnType<Conversation['send']> {
  const { access, request } = state;
  const { question } = request;
  const usualRoom = usualOutputRoom(question, access.effort);
  let exchange = await getReply(state, { finalReason: required ?? findFinalReason(state), room: usualRoom });
  const { finalReason } = exchange;

  // Some servers ignore the setting that turns tools off.
  const isToolChoiceIgnored = finalReason !== undefined && toolCallsOf(exchange.reply).length > 0;
  if (isToolChoiceIgnored) exchange = await getReply(state, { finalReason, room: usualRoom, removesTools: true });

  const canGrow = !exchange.limitedBy && question.tokenLimit === undefined;
  if (isCutOff(exchange.reply, exchange.outputTokens) && canGrow) {
    const room = largerOutputRoom(question, access.effort, exchange.outputTokens);
    exchange = await getReply(state, { finalReason, room, removesTools: isToolChoiceIgnored });
  }

  const { reply } = exchange;
  if (isCutOff(reply, exchange.outputTokens)) throw cutOffError(state, exchange);
  const problem = findReplyProblem(reply, access.redact);
  if (problem) throw modelError(access, problem);
  warnOfLimits(state, exchange);

  const sent = buildRequest(state, finalReason);
  const message = toAssistantMessage(reply);
  const input = reply.usage && totalInputTokens(reply.usage);
  // Hidden reasoning is sent back as input. Its size is unknown, but it cannot exceed the output tokens.
  const maxTokens = (input ?? maxInputTokens(state, sent)) + (reply.usage?.output ?? exchange.outputTokens);
  const isBelievable = input !== undefined && input >= fewestInputTokens(sent);
  state.counted = { messages: sent.messages.length, maxTokens, input: isBelievable ? input : undefined };
  request.messages = [...sent.messages, message];
  return { text: replyTextOf(reply), toolCalls: toolCallsOf(reply), isFinal: finalReason !== undefined };
}

async function getReply(
  state: State,
  { finalReason, room, removesTools }: { finalReason?: FinalReason; room: OutputRoom; removesTools?: boolean },
): Promise<Exchange> {
  const { access, endpoint, adaptations, replyKeys } = state;
  const key = `${replyKeys.question}-${++replyKeys.count}`;
  let exchange = access.replies?.get(key) as Exchange | undefined;
  if (exchange) debug('model', 'Reusing a reply that was already paid for', { node: access.nodeId });
  else {
    const request = buildRequest(state, finalReason, removesTools);
    const sizes = { maxInputTokens: maxInputTokens(state, request), inputTokens: likelyInputTokens(state, request) };
    const result = await callModel(access, { endpoint, request, room, adaptations, ...sizes });
    exchange = { ...result, finalReason, adaptations: [...adaptations] };
    access.replies?.set(key, exchange);
  }
  access.signal.throwIfAborted();
  rejectCutPrompt(state, exchange);
  return exchange;
}

function buildRequest({ request }: State, finalReason: FinalReason | undefined, removesTools = false): ModelRequest {
  const toolMode: ToolMode = removesTools ? 'removed' : finalReason ? 'off' : 'on';
  const hasUsedOrHasTools = request.question.tools?.length || request.messages.at(-1)?.role === 'tool';
  const notice = finalReason && finalReason !== 'repair' && hasUsedOrHasTools ? [userMessageOf(FINAL_NOTICE)] : [];
  return { ...request, toolMode, messages: [...request.messages, ...notice] };
}

/** Returns a reason if there is no room for a step with tool calls and for the answer after it. */
function findFinalReason(state: State): FinalReason | undefined {
  const { access, endpoint } = state;
  const { question } = state.request;
  if (!question.tools?.length) return undefined;
  // A model that edits files works through its tools. Ending that early would pass half an edit off as finished.
  if (question.tools.some(({ name }) => EDIT_TOOL.test(name))) return undefined;
  if (freeBytes(state) < MIN_RESULT_BYTES) return 'context';

  const request = buildRequest(state, undefined);
  const step = { input: likelyInputTokens(state, request), output: TOOL_STEP_TOKENS.output };
  const answer = {
    input: step.input + step.output + TOOL_STEP_TOKENS.results + OVERHEAD_TOKENS,
    output: usualOutputRoom(question, access.effort).least,
  };
  const neededUsd = worstCaseCostUsd(endpoint.rates, step) + worstCaseCostUsd(endpoint.rates, answer);
  return access.meter.remainingUsd() < neededUsd ? 'budget' : undefined;
}

function freeBytes(state: State): number {
  const contextTokens = contextTokensOf(state.access, state.endpoint);
  if (contextTokens === undefined) return Number.POSITIVE_INFINITY;
  const answerTokens = Math.min(state.request.question.maxTokens, contextTokens / 4);
  const usedTokens = likelyInputTokens(state, buildRequest(state, 'context'));
  // Numbered lines and file lists have more tokens for their size than prose has, so part of the room stays free.
  return Math.floor((contextTokens - usedTokens - answerTokens) * BYTES_PER_TOKEN * 0.75);
}

/** A token is at least one byte long, so the byte length is an upper bound for text that the provider has not counted. */
function maxInputTokens({ counted }: State, { messages, question, schema }: ModelRequest): number {
  const uncounted = [messages.slice(counted?.messages), counted ? [] : question.tools, schema];
  return (counted?.maxTokens ?? 0) + Buffer.byteLength(JSON.stringify(uncounted)) + OVERHEAD_TOKENS;
}

function likelyInputTokens({ counted }: State, request: ModelRequest): number {
  if (counted?.input === undefined) return estimateInputTokens(request);
  const added = { ...request, messages: request.messages.slice(counted.messages) };
  return counted.input + estimateInputTokens({ ...added, question: { ...request.question, tools: [] } });
}

/** An answer to a part of the prompt must never count as an answer to all of it. */
function rejectCutPrompt(state: State, { reply, finalReason }: Exchange): void {
  if (!reply.usage) return;
  const { access, endpoint } = state;
  const request = buildRequest(state, finalReason);
  const reported = totalInputTokens(reply.usage);
  const counts = { reported, sent: fewestInputTokens(request), previous: state.counted?.input };
  const contextTokens = detectCutPrompt(counts, endpoint.format.mayCutPrompts === true);
  if (contextTokens === undefined) return;
  traitsOf(endpoint).contextTokens = contextTokens;
  const problem = `read only ${reported} tokens of a prompt of about ${estimateInputTokens(request)}, because its server cut the prompt`;
  throw promptTooLong(access, problem, contextTokens);
}

function cutOffError({ access, endpoint, request }: State, { reply, outputTokens, limitedBy }: Exchange): SluiceError {
  if (limitedBy === 'context' || reply.finishReason.raw === 'model_context_window_exceeded') {
    return promptTooLong(access, 'filled its context window before it had finished', contextTokensOf(access, endpoint));
  }
  const cutOff = `was cut off at its limit of ${outputTokens} tokens, which includes its thinking, so its reply was not used.`;
  const lessThinking = access.effort === 'low' ? 'ask for less' : 'lower the effort';
  if (limitedBy === 'model') return modelError(access, `${cutOff} Name a model that allows more, or ${lessThinking}.`);
  const raise = request.question.tokenLimit ? 'Raise max_tokens' : 'Set max_tokens to a higher number';
  return modelError(access, `${cutOff} ${raise}, or ${lessThinking}.`);
}

/** Tells the user about each setting that the model did not get, and about tools that it could not use. */
function warnOfLimits({ access, request, warned }: State, { reply, adaptations, finalReason }: Exchange): void {
  const { temperature, tools } = request.question;
  const isDropped = (adaptation: Adaptation, feature: RegExp): boolean =>
    adaptations.includes(adaptation) || reply.unsupported.some((name) => feature.test(name));
  const problems = [
    temperature !== undefined &&
      isDropped('no_temperature', /temperature/) &&
      `does not accept temperature ${temperature}, so it was dropped`,
    access.effort && isDropped('no_effort', /effort/i) && `does not accept effort ${access.effort}, so it was dropped`,
    tools?.length && adaptations.includes('no_tools') && 'cannot call tools, so it answered from the prompt alone',
    finalReason === 'budget' && 'had to answer without reading more files, because the budget was nearly used up',
    finalReason === 'context' && 'had to answer without reading more files, because its context window was nearly full',
  ];
  for (const problem of problems) {
    if (!problem || warned.has(problem)) continue;
    warned.add(problem);
    access.warn(`The model ${modelName(access.model)} ${problem}.`);
  }
}
