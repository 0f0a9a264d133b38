// Keeps the message history of one question, and sends all of it with each request.

import { SluiceError } from '../errors.ts';
import { modelName } from '../pipeline/models.ts';
import { callModel } from './call-model.ts';
import type { ModelAccess, ModelQuestion } from './model-access.ts';
import { totalInputTokens } from './prices.ts';
import { resolveModelEndpoint } from './providers.ts';
import { redactForModel } from './redaction.ts';
import { findReplyProblem, replyTextOf, reportedUsage, toAssistantMessage, toolCallsOf } from './reply.ts';
import type { SdkCallOptions, SdkMessage, SdkToolCall } from './sdk.ts';

/** A reply that is complete, and that the provider did not mark as refused. */
interface ModelReply {
  text: string;
  toolCalls: SdkToolCall[];
}

/** Appends messages to the history and returns the model's reply. The messages must already be redacted. */
export type SendMessages = (messages: SdkMessage[]) => Promise<ModelReply>;

/** An allowance for what a provider adds to a request: message framing, and its own instructions on using tools. */
const OVERHEAD_TOKENS = 1_024;

export async function openConversation(access: ModelAccess, question: ModelQuestion): Promise<SendMessages> {
  const endpoint = await resolveModelEndpoint(access.model, access.env, access.prices);
  const { provider } = access.model;
  const { maxTokens } = question;
  const tools = declareTools(access, question);
  const history: SdkMessage[] = question.system
    ? [{ role: 'system', content: await redactForModel(access, question.system) }]
    : [];
  let { temperature } = question;
  // A token is at least one byte long, so the byte length is an upper bound for text that the provider has not counted.
  let historyTokens = jsonByteLength(history) + jsonByteLength(tools ?? []);

  return async (messages) => {
    history.push(...messages);
    const maxInputTokens = historyTokens + jsonByteLength(messages) + OVERHEAD_TOKENS;
    const options = {
      prompt: provider === 'anthropic' ? withCacheBreakpoints(history, tools !== undefined) : history,
      tools,
      temperature,
      maxOutputTokens: maxTokens,
      providerOptions: provider === 'openai' ? { openai: { store: false } } : undefined,
    };
    const { reply, temperatureDropped } = await callModel(access, { endpoint, options, maxInputTokens });
    if (temperatureDropped) {
      access.warn(
        `The model ${modelName(access.model)} does not accept temperature ${temperature}, so it was dropped.`,
      );
      temperature = undefined;
    }
    const problem = findReplyProblem(reply, maxTokens, access.redact);
    if (problem) throw modelError(access, problem);

    const message = toAssistantMessage(reply);
    const usage = reportedUsage(reply);
    history.push(message);
    // Hidden reasoning is sent back as input. Its size is unknown, but it cannot exceed the output tokens.
    historyTokens =
      (usage ? totalInputTokens(usage) + usage.output : maxInputTokens + maxTokens) + jsonByteLength(message);
    return { text: replyTextOf(reply), toolCalls: toolCallsOf(reply) };
  };
}

/** `problem` completes a sentence that starts with the model's name. */
export function modelError(access: ModelAccess, problem: string): SluiceError {
  return new SluiceError('model_error', `The model ${modelName(access.model)} ${problem}`);
}

function declareTools({ model }: ModelAccess, { tools }: ModelQuestion): SdkCallOptions['tools'] {
  if (!tools?.length) return undefined;
  // By default, OpenAI treats every optional parameter as required.
  const strict = model.provider === 'openai' ? false : undefined;
  return tools.map(({ name, description, input }) => ({
    type: 'function',
    name,
    description,
    inputSchema: input,
    strict,
  }));
}

/**
 * Marks messages for Anthropic's prompt cache. The system prompt is always marked, because other questions share it.
 * Writing to the cache costs extra, so other messages are marked only if there are tools and more steps are likely. The
 * newest message is marked to store the history, and the previous one to read what the last request stored.
 */
function withCacheBreakpoints(history: SdkMessage[], hasTools: boolean): SdkMessage[] {
  const marked = hasTools ? history.filter(({ role }) => role !== 'assistant').slice(-2) : [];
  const providerOptions = { anthropic: { cacheControl: { type: 'ephemeral' } } };
  return history.map((message) =>
    message.role === 'system' || marked.includes(message) ? { ...message, providerOptions } : message,
  );
}

function jsonByteLength(value: object): number {
  return Buffer.byteLength(JSON.stringify(value));
}
