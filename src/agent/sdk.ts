// The AI SDK's model interface. Sluice calls it directly: the SDK's layer above it adds retries, a tool loop,
// console output and a fall-back to a gateway, none of which would pass through the budget.
import type { LanguageModel } from 'ai';

export type SdkModel = Extract<LanguageModel, { specificationVersion: 'v3' }>;
export type CallOptions = Parameters<SdkModel['doGenerate']>[0];
export type Generated = Awaited<ReturnType<SdkModel['doGenerate']>>;
export type Message = CallOptions['prompt'][number];
export type AssistantMessage = Extract<Message, { role: 'assistant' }>;
export type ToolMessage = Extract<Message, { role: 'tool' }>;
export type ToolCall = Extract<Generated['content'][number], { type: 'tool-call' }>;
