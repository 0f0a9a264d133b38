// The two functions that nodes use to ask a model something. Both run the model's tool calls until it answers.

import { SluiceError } from '../errors.ts';
import { modelName } from '../pipeline/models.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';
import { callModel } from './call-model.ts';
import { quoteExcerpt } from './excerpts.ts';
import type { ModelAccess, ModelQuestion } from './model-access.ts';
import { type AnswerNormalizer, createAnswerParser } from './parse-answer.ts';
import { totalInputTokens } from './prices.ts';
import { resolveModelEndpoint } from './providers.ts';
import { redactForModel } from './redaction.ts';
import {
  findReplyProblem,
  looksLikeRefusal,
  refusalProblem,
  replyTextOf,
  reportedUsage,
  toAssistantMessage,
  toolCallsOf,
} from './reply.ts';
import type { SdkCallOptions, SdkMessage, SdkToolCall } from './sdk.ts';
import { runToolCalls } from './tool-calls.ts';
import { UNTRUSTED_DATA_RULE } from './untrusted.ts';

const DEFAULT_MAX_STEPS = 12;
const LAST_STEP_NOTICE = 'You have no tool calls left. Give your final answer now, from what you have seen.';
const ANSWER_RULE =
  'Your final reply must be one JSON value that fits this JSON Schema, with nothing before or after it:';

/**
 * Returns the model's final reply, after any tool calls. Throws a SluiceError if the model refuses, or if its reply is
 * cut off or empty. An error from the budget meter is rethrown, and an abort throws the signal's reason.
 */
export async function askForText(access: ModelAccess, question: ModelQuestion): Promise<string> {
  const send = await openConversation(access, withRules(question));
  const text = await runToolLoop(access, question, send);
  if (looksLikeRefusal(text)) throw modelError(access, refusalProblem(access.redact(text)));
  return text;
}

/**
 * Like `askForText`, but returns JSON that matches `schema`. The model gets one chance to repair an invalid answer.
 * The type of the result is inferred from a TypeBox schema.
 */
export async function askForData<T>(
  access: ModelAccess,
  question: ModelQuestion,
  schema: Schema & { static?: T },
  normalize?: AnswerNormalizer,
): Promise<T> {
  const parseAnswer = createAnswerParser(schema, normalize);
  const send = await openConversation(access, withRules(question, `${ANSWER_RULE}\n${JSON.stringify(schema)}`));
  let text = await runToolLoop(access, question, send);
  let answer = parseAnswer(text);

  if (answer.type === 'invalid') {
    const request =
      `Your reply could not be used: ${answer.problem}. Send the same answer again, leaving nothing out, ` +
      'as one JSON value that fits the schema. Write nothing else, and call no tool.';
    const repaired = await send([await userMessage(access, request)]);
    if (repaired.toolCalls.length === 0) {
      text = repaired.text;
      answer = parseAnswer(text);
    }
  }

  const advice = 'Try again, or name a more capable model.';
  switch (answer.type) {
    case 'data':
      return answer.value as T;
    case 'refusal':
      throw modelError(access, refusalProblem(access.redact(text)));
    case 'prose':
      throw modelError(access, `did not answer in JSON: ${quoteExcerpt(access.redact(text))}. ${advice}`);
    case 'invalid': {
      const problem = `does not fit the schema, even after a repair: ${quoteExcerpt(access.redact(answer.problem), 400)}`;
      throw modelError(access, `gave an answer that ${problem}. ${advice}`);
    }
  }
}

async function runToolLoop(access: ModelAccess, question: ModelQuestion, send: SendMessages): Promise<string> {
  const { tools = [], maxSteps = DEFAULT_MAX_STEPS } = question;
  let next = await userMessage(access, question.prompt);
  for (let step = 1; ; step++) {
    const isLastStep = step >= maxSteps;
    const messages = [next];
    if (isLastStep && (step > 1 || tools.length > 0)) messages.push(await userMessage(access, LAST_STEP_NOTICE));
    const { text, toolCalls } = await send(messages);
    if (toolCalls.length === 0) return text;
    if (isLastStep) {
      const advice = 'Narrow the task, or name a more capable model.';
      throw modelError(access, `was still calling tools after ${step} steps, and gave no answer. ${advice}`);
    }
    next = await runToolCalls(access, tools, toolCalls);
  }
}

/**
 * Appends rules to the system prompt. Tool results are wrapped as untrusted data, so a question with tools always gets
 * the rule that explains the wrapper.
 */
function withRules(question: ModelQuestion, ...rules: string[]): ModelQuestion {
  const dataRule = question.tools?.length && !question.system.includes(UNTRUSTED_DATA_RULE) ? UNTRUSTED_DATA_RULE : '';
  return { ...question, system: [question.system, dataRule, ...rules].filter(Boolean).join('\n\n') };
}

async function userMessage(access: ModelAccess, text: string): Promise<SdkMessage> {
  return { role: 'user', content: [{ type: 'text', text: await redactForModel(access, text) }] };
}

/**
 * Appends redacted messages to the history, and returns the model's reply. Throws if the reply is incomplete, or if the
 * provider marked it as refused.
 */
type SendMessages = (messages: SdkMessage[]) => Promise<{ text: string; toolCalls: SdkToolCall[] }>;

/** An allowance for what a provider adds to a request: message framing, and its own instructions on using tools. */
const OVERHEAD_TOKENS = 1_024;

/** Keeps the message history of one question, and sends all of it with each request. */
async function openConversation(access: ModelAccess, question: ModelQuestion): Promise<SendMessages> {
  const endpoint = await resolveModelEndpoint(access.model, access.env, access.prices);
  const { provider } = access.model;
  const { maxTokens } = question;
  const tools = declareTools(access, question);
  const history: SdkMessage[] = [];
  if (question.system) history.push({ role: 'system', content: await redactForModel(access, question.system) });
  if (question.sharedContext) history.push(await userMessage(access, question.sharedContext));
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
      const name = modelName(access.model);
      access.warn(`The model ${name} does not accept temperature ${temperature}, so it was dropped.`);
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
function modelError(access: ModelAccess, problem: string): SluiceError {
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
