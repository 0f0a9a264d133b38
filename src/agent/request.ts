// Builds the SDK's options for one request, in the provider's format and with the adaptations that the server needs.

import type { Schema } from '../pipeline/node-descriptor.ts';
import type { Adaptation, Adaptations } from './adaptations.ts';
import type { ModelAccess, ModelQuestion } from './model-access.ts';
import type { RequestFormat } from './providers/provider.ts';
import { toResponseSchema } from './response-schema.ts';
import type { SdkCallOptions, SdkMessage } from './sdk.ts';

/** With `off`, the tools are still declared but cannot be called. With `removed`, earlier tool calls are sent as text. */
export type ToolMode = 'on' | 'off' | 'removed';

/** One request of a conversation, in no provider's format. */
export interface ModelRequest {
  question: ModelQuestion;
  /** The schema of the answer, if the answer is JSON. */
  schema?: Schema;
  messages: SdkMessage[];
  toolMode: ToolMode;
  /** The message that ends the prefix which other questions share, and a hash of that prefix. */
  shared?: { message: SdkMessage; key: string };
}

export function buildCallOptions(
  access: ModelAccess,
  format: RequestFormat,
  request: ModelRequest,
  adaptations: Adaptations,
): SdkCallOptions {
  const { question, schema, shared } = request;
  const toolMode = effectiveToolMode(request, adaptations);
  const usesCache = !adaptations.has('no_cache_marks');
  const effort = adaptations.has('no_effort') ? undefined : access.effort;
  const allowsSchema =
    format.structuredOutput === 'always' || (format.structuredOutput === 'without_tools' && toolMode !== 'on');
  const responseSchema =
    schema && allowsSchema && !adaptations.has('no_schema') ? toResponseSchema(schema, format.schemaLimits) : undefined;
  // A server that cannot combine a schema with tools may reject even tools that are off.
  const declaresTools = toolMode !== 'removed' && !(responseSchema && format.structuredOutput === 'without_tools');

  let prompt = usesCache ? withCacheMarks(request, format, toolMode) : request.messages;
  if (!declaresTools) prompt = prompt.flatMap(withToolsAsText);
  if (adaptations.has('no_system_role')) prompt = prompt.map(withSystemAsUser);
  const tools = question.tools?.map(({ name, description, input }) => ({
    type: 'function' as const,
    name,
    description,
    inputSchema: input,
    strict: format.strictTools,
  }));
  return {
    prompt: joinUserMessages(prompt),
    tools: declaresTools ? tools : undefined,
    toolChoice: declaresTools && toolMode === 'off' ? { type: 'none' } : undefined,
    responseFormat: responseSchema && { type: 'json', name: 'answer', schema: responseSchema },
    temperature: adaptations.has('no_temperature') ? undefined : question.temperature,
    providerOptions: format.options({
      effort,
      contextTokens: access.contextTokens,
      cacheKey: usesCache ? shared?.key : undefined,
    }),
    headers: { 'X-Sluice-Task': question.task ?? 'other' },
  };
}

/** Whether an adaptation would change a request that was built with these options. */
export function wouldChange(adaptation: Adaptation, options: SdkCallOptions, access: ModelAccess): boolean {
  const sent: Partial<Record<Adaptation, unknown>> = {
    no_temperature: options.temperature,
    no_effort: access.effort,
    no_schema: options.responseFormat,
    no_tool_choice: options.toolChoice,
    no_tools: options.tools,
  };
  return !(adaptation in sent) || sent[adaptation] !== undefined;
}

export function userMessageOf(text: string): SdkMessage {
  return { role: 'user', content: [{ type: 'text', text }] };
}

/** Returns the text that a model reads in a message. Reasoning is left out, because many servers discard it. */
export function messageText(message: SdkMessage): string {
  if (message.role === 'system') return message.content;
  const texts = message.content.map((part) => {
    if (part.type === 'tool-call') return `I called ${part.toolName} with ${JSON.stringify(part.input)}.`;
    if (part.type === 'tool-result') return 'value' in part.output ? `${part.output.value}` : '';
    return part.type === 'text' ? part.text : '';
  });
  return texts.filter(Boolean).join('\n\n');
}

function effectiveToolMode({ question, toolMode }: ModelRequest, adaptations: Adaptations): ToolMode {
  if (!question.tools?.length || adaptations.has('no_tools')) return 'removed';
  return toolMode === 'off' && adaptations.has('no_tool_choice') ? 'removed' : toolMode;
}

/**
 * The system prompt and the shared context are marked, because other questions repeat them. Writing to the cache costs
 * extra, so other messages are marked only if the model may call tools and more steps are likely. The newest message is
 * marked to store the history, and the previous one to read what the last request stored.
 */
function withCacheMarks({ messages, shared }: ModelRequest, format: RequestFormat, toolMode: ToolMode): SdkMessage[] {
  const { cacheMark, sharedPrefixMark } = format;
  const newest = toolMode === 'on' ? messages.filter(({ role }) => role !== 'assistant').slice(-2) : [];
  return messages.map((message) => {
    const isShared = message === shared?.message;
    if (isShared && sharedPrefixMark) {
      return {
        role: 'user',
        content: [{ type: 'text', text: messageText(message), providerOptions: sharedPrefixMark }],
      };
    }
    const isMarked = message.role === 'system' || isShared || newest.includes(message);
    return cacheMark && isMarked ? { ...message, providerOptions: cacheMark } : message;
  });
}

function withToolsAsText(message: SdkMessage): SdkMessage {
  if (message.role === 'tool') return userMessageOf(messageText(message));
  const hasToolCalls = message.role === 'assistant' && message.content.some(({ type }) => type === 'tool-call');
  return hasToolCalls ? { role: 'assistant', content: [{ type: 'text', text: messageText(message) }] } : message;
}

function withSystemAsUser(message: SdkMessage): SdkMessage {
  return message.role === 'system' ? userMessageOf(message.content) : message;
}

/**
 * Joins user messages that follow each other, unless one has a cache mark. Some models require the roles to alternate,
 * and Ollama silently drops whole earlier messages from a prompt that is too long.
 */
function joinUserMessages(messages: SdkMessage[]): SdkMessage[] {
  const isPlain = (message: SdkMessage): boolean =>
    message.role === 'user' && !message.providerOptions && !message.content[0]?.providerOptions;
  const joined: SdkMessage[] = [];
  for (const message of messages) {
    const last = joined.at(-1);
    if (last && isPlain(last) && isPlain(message)) {
      joined[joined.length - 1] = userMessageOf(`${messageText(last)}\n\n${messageText(message)}`);
    } else joined.push(message);
  }
  return joined;
}
