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
 * The model's final reply, after any use of tools. A refusal, a cut-off reply or an empty one throws a SluiceError.
 * An error from the meter passes through, and an abort throws the signal's reason.
 */
export async function askForText(access: ModelAccess, question: ModelQuestion): Promise<string> {
  const converse = await openConversation(access, withRules(question));
  const text = await runToolLoop(access, question, converse);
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
  const readAnswer = createAnswerParser(schema);
  const converse = await openConversation(access, withRules(question, `${ANSWER_RULE}\n${JSON.stringify(schema)}`));
  let text = await runToolLoop(access, question, converse);
  let reading = readAnswer(text);

  if (reading.type === 'faulty') {
    const request =
      `Your reply could not be used: ${reading.problem}. Send the same answer again, leaving nothing out, ` +
      'as one JSON value that fits the schema. Write nothing else, and call no tool.';
    const repaired = await converse([await userMessage(access, request)]);
    if (repaired.toolCalls.length === 0) [text, reading] = [repaired.text, readAnswer(repaired.text)];
  }

  const advice = 'Try again, or name a more capable model.';
  switch (reading.type) {
    case 'data':
      return reading.value as T;
    case 'refusal':
      throw modelError(access, refusalProblem(access.redact(text)));
    case 'prose':
      throw modelError(access, `did not answer in JSON: ${quoteExcerpt(access.redact(text))}. ${advice}`);
    case 'faulty': {
      const problem = quoteExcerpt(access.redact(reading.problem), 400);
      throw modelError(
        access,
        `gave an answer that does not fit the schema, even after a repair: ${problem}. ${advice}`,
      );
    }
  }
}

async function runToolLoop(access: ModelAccess, question: ModelQuestion, converse: SendMessages): Promise<string> {
  const { tools = [], maxSteps = DEFAULT_MAX_STEPS } = question;
  let next: SdkMessage = await userMessage(access, question.prompt);
  for (let step = 1; ; step++) {
    const last = step >= maxSteps;
    const mustBeTold = last && (step > 1 || tools.length > 0);
    const { text, toolCalls } = await converse(
      mustBeTold ? [next, await userMessage(access, LAST_STEP_NOTICE)] : [next],
    );
    if (toolCalls.length === 0) return text;
    if (last) {
      const advice = 'Narrow the task, or name a more capable model.';
      throw modelError(access, `was still calling tools after ${step} steps, and gave no answer. ${advice}`);
    }
    next = await runToolCalls(access, tools, toolCalls);
  }
}

/** Tool results arrive wrapped as data, so a question with tools needs the rule on data even if its prompt has none. */
function withRules(question: ModelQuestion, ...rules: string[]): ModelQuestion {
  const dataRule = question.tools?.length && !question.system.includes(UNTRUSTED_DATA_RULE) ? UNTRUSTED_DATA_RULE : '';
  return { ...question, system: [question.system, dataRule, ...rules].filter(Boolean).join('\n\n') };
}

async function userMessage(access: ModelAccess, text: string): Promise<SdkMessage> {
  return { role: 'user', content: [{ type: 'text', text: await redactForModel(access, text) }] };
}
