import { SluiceError } from '../errors.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelAccess, Question } from './access.ts';
import { callModel } from './call.ts';
import { inputTokensOf } from './prices.ts';
import { findEndpoint } from './providers.ts';
import { asMessage, flawOf, textOf, toolCallsOf, usageOf } from './reply.ts';
import { screen } from './screen.ts';
import type { CallOptions, Message, ToolCall } from './sdk.ts';

/** A reply that is complete, and that the provider did not mark as refused. */
export interface Reply {
  text: string;
  toolCalls: ToolCall[];
}

/** Sends further messages, which are already redacted, after all that has been said so far. */
export type Converse = (messages: Message[]) => Promise<Reply>;

/** What a provider adds to a request: message framing, and its own instructions on using tools. */
const OVERHEAD_TOKENS = 1_024;

export async function openConversation(access: ModelAccess, question: Question): Promise<Converse> {
  const endpoint = await findEndpoint(access.model, access.env, access.prices);
  const { provider } = access.model;
  const { maxTokens } = question;
  const tools = declareTools(access, question);
  const history: Message[] = question.system
    ? [{ role: 'system', content: await screen(access, question.system) }]
    : [];
  let { temperature } = question;
  // A token is at least one byte, so bytes bound whatever the provider has not counted yet.
  let historyTokens = bytesOf(history) + bytesOf(tools ?? []);

  return async (messages) => {
    history.push(...messages);
    const maxInputTokens = historyTokens + bytesOf(messages) + OVERHEAD_TOKENS;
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
    const flaw = flawOf(generated, maxTokens, (text) => access.redact(text));
    if (flaw) throw modelError(access, flaw);

    const reply = asMessage(generated);
    const usage = usageOf(generated);
    history.push(reply);
    // Hidden reasoning comes back as input too, and only the count of output tokens bounds it.
    historyTokens = (usage ? inputTokensOf(usage) + usage.output : maxInputTokens + maxTokens) + bytesOf(reply);
    return { text: textOf(generated), toolCalls: toolCallsOf(generated) };
  };
}

/** `problem` completes a sentence that starts with the model's name. */
export function modelError(access: ModelAccess, problem: string): SluiceError {
  return new SluiceError('model_error', `The model ${modelName(access.model)} ${problem}`);
}

function declareTools({ model }: ModelAccess, { tools }: Question): CallOptions['tools'] {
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
function withCacheBreakpoints(history: Message[], moreSteps: boolean): Message[] {
  const marked = moreSteps ? history.filter(({ role }) => role !== 'assistant').slice(-2) : [];
  const providerOptions = { anthropic: { cacheControl: { type: 'ephemeral' } } };
  return history.map((message) =>
    message.role === 'system' || marked.includes(message) ? { ...message, providerOptions } : message,
  );
}

function bytesOf(value: object): number {
  return Buffer.byteLength(JSON.stringify(value));
}
