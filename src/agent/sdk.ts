// The AI SDK's model interface. Sluice calls it directly: the SDK's layer above it adds retries, a tool loop,
// console output and a fall-back to a gateway, none of which would pass through the budget.
import type { LanguageModel } from 'ai';

export type SdkModel = Extract<LanguageModel, { specificationVersion: 'v3' }>;
export type SdkCallOptions = Parameters<SdkModel['doGenerate']>[0];
export type SdkResult = Awaited<ReturnType<SdkModel['doGenerate']>>;
export type SdkMessage = SdkCallOptions['prompt'][number];
export type SdkAssistantMessage = Extract<SdkMessage, { role: 'assistant' }>;
export type SdkToolMessage = Extract<SdkMessage, { role: 'tool' }>;
export type SdkToolCall = Extract<SdkResult['content'][number], { type: 'tool-call' }>;
