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
export interface ModelReply {
  text: string;
  toolCalls: SdkToolCall[];
}

/** Sends further messages, which are already redacted, after all that has been said so far. */
export type SendMessages = (messages: SdkMessage[]) => Promise<ModelReply>;

/** What a provider adds to a request: message framing, and its own instructions on using tools. */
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
  // A token is at least one byte, so bytes bound whatever the provider has not counted yet.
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
    const { generated, temperatureRefused } = await callModel(access, { endpoint, options, maxInputTokens });
    if (temperatureRefused) {
      access.warn(
        `The model ${modelName(access.model)} does not accept temperature ${temperature}, so it was dropped.`,
      );
      temperature = undefined;
    }
    const flaw = findReplyProblem(generated, maxTokens, (text) => access.redact(text));
    if (flaw) throw modelError(access, flaw);

    const reply = toAssistantMessage(generated);
    const usage = reportedUsage(generated);
    history.push(reply);
    // Hidden reasoning comes back as input too, and only the count of output tokens bounds it.
    historyTokens =
      (usage ? totalInputTokens(usage) + usage.output : maxInputTokens + maxTokens) + jsonByteLength(reply);
    return { text: replyTextOf(generated), toolCalls: toolCallsOf(generated) };
  };
}

/** `problem` completes a sentence that starts with the model's name. */
export function modelError(access: ModelAccess, problem: string): SluiceError {
  return new SluiceError('model_error', `The model ${modelName(access.model)} ${problem}`);
}

function declareTools({ model }: ModelAccess, { tools }: ModelQuestion): SdkCallOptions['tools'] {
  if (!tools?.length) return undefined;
  // OpenAI's default makes every optional parameter a required one.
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
 * Marks the system prompt, which other questions share. A write to the cache costs extra, so the rest is marked only
 * where further steps are likely: the newest message to store it, and the one before it to find what was stored.
 */
function withCacheBreakpoints(history: SdkMessage[], moreSteps: boolean): SdkMessage[] {
  const marked = moreSteps ? history.filter(({ role }) => role !== 'assistant').slice(-2) : [];
  const providerOptions = { anthropic: { cacheControl: { type: 'ephemeral' } } };
  return history.map((message) =>
    message.role === 'system' || marked.includes(message) ? { ...message, providerOptions } : message,
  );
}

function jsonByteLength(value: object): number {
  return Buffer.byteLength(JSON.stringify(value));
}
