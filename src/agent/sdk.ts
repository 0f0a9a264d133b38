// Types of the AI SDK's low-level model interface, which Sluice calls directly. The SDK's high-level functions add
// retries, a tool loop, console output and a fallback to a gateway, and their requests would bypass the budget.

import type { LanguageModel } from 'ai';

export type SdkModel = Extract<LanguageModel, { specificationVersion: 'v3' }>;
export type SdkCallOptions = Parameters<SdkModel['doGenerate']>[0];
export type SdkResult = Awaited<ReturnType<SdkModel['doGenerate']>>;
export type SdkMessage = SdkCallOptions['prompt'][number];
export type SdkAssistantMessage = Extract<SdkMessage, { role: 'assistant' }>;
export type SdkToolMessage = Extract<SdkMessage, { role: 'tool' }>;
export type SdkToolCall = Extract<SdkResult['content'][number], { type: 'tool-call' }>;
export type SdkStreamResult = Awaited<ReturnType<SdkModel['doStream']>>;
export type SdkReplyPart = Extract<SdkResult['content'][number], { type: 'text' | 'reasoning' | 'tool-call' }>;
