// The two functions that nodes use to ask a model something. Both run the model's tool calls until it answers.

import type { Schema } from '../pipeline/node-descriptor.ts';
import { modelError, openConversation, type SendMessages } from './conversation.ts';
import { quoteExcerpt } from './excerpts.ts';
import type { ModelAccess, ModelQuestion } from './model-access.ts';
import { createAnswerParser } from './parse-answer.ts';
import { redactForModel } from './redaction.ts';
import { looksLikeRefusal, refusalProblem } from './reply.ts';
import type { SdkMessage } from './sdk.ts';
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
): Promise<T> {
  const parseAnswer = createAnswerParser(schema);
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
      const problem = quoteExcerpt(access.redact(answer.problem), 400);
      throw modelError(
        access,
        `gave an answer that does not fit the schema, even after a repair: ${problem}. ${advice}`,
      );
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
