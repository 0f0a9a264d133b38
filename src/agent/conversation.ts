// Keeps the message history of one question, and sends all of it with each request. A reply that was paid for before a
// budget stop is taken from `access.replies` instead.

import { hashJson } from '../hash.ts';
import { debug } from '../log.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';
import { type Adaptation, traitsOf } from './adaptations.ts';
import { callModel } from './call-model.ts';
import { detectCutPrompt, estimateInputTokens, fewestInputTokens, promptTooLong } from './context-window.ts';
import { modelError } from './errors.ts';
import { cutOffError, describeLimits, type Exchange, filledContextWindow } from './exchange.ts';
import {
  buildRequest,
  type FinalReason,
  findFinalReason,
  freeBytes,
  type History,
  likelyInputTokens,
  maxInputTokens,
} from './history.ts';
import type { ModelAccess, ModelQuestion } from './model-access.ts';
import { largerOutputRoom, type OutputRoom, usualOutputRoom } from './output-room.ts';
import { totalInputTokens } from './prices.ts';
import { resolveModelEndpoint } from './providers.ts';
import { redactForModel } from './redaction.ts';
import { findReplyProblem, isCutOff, replyTextOf, toAssistantMessage, toolCallsOf } from './reply.ts';
import { type ModelRequest, userMessageOf } from './request.ts';
import type { SdkMessage, SdkToolCall } from './sdk.ts';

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

interface State extends History {
  adaptations: Set<Adaptation>;
  warned: Set<string>;
  /** The keys of the stored replies. A key leaves out tool results, which can contain timings. */
  replyKeys: { question: string; count: number };
}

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

async function send(state: State, required?: FinalReason): ReturnType<Conversation['send']> {
  const { access, request } = state;
  const { question } = request;
  const usualRoom = usualOutputRoom(question, access.effort);
  let exchange = await getReply(state, { finalReason: required ?? findFinalReason(state), room: usualRoom });
  const { finalReason } = exchange;

  // Some servers ignore the setting that turns tools off.
  const isToolChoiceIgnored = finalReason !== undefined && toolCallsOf(exchange.reply).length > 0;
  if (isToolChoiceIgnored) exchange = await getReply(state, { finalReason, room: usualRoom, removesTools: true });

  const canGrow = !exchange.limitedBy && question.tokenLimit === undefined && !filledContextWindow(state, exchange);
  if (isCutOff(exchange.reply, exchange.outputTokens) && canGrow) {
    const room = largerOutputRoom(question, access.effort, exchange.outputTokens);
    exchange = await getReply(state, { finalReason, room, removesTools: isToolChoiceIgnored });
  }

  const { reply } = exchange;
  if (isCutOff(reply, exchange.outputTokens)) throw cutOffError(state, exchange);
  const problem = findReplyProblem(reply, access.redact);
  if (problem) throw modelError(access, problem);
  for (const warning of describeLimits(state, exchange)) {
    if (!state.warned.has(warning)) access.warn(warning);
    state.warned.add(warning);
  }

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
