// The two functions that nodes use to ask a model something. Both run the model's tool calls until it answers.

import type { Schema } from '../pipeline/node-descriptor.ts';
import { type Conversation, openConversation, userMessage } from './conversation.ts';
import { modelError } from './errors.ts';
import { quoteExcerpt } from './excerpts.ts';
import type { ModelAccess, ModelQuestion } from './model-access.ts';
import { type AnswerNormalizer, createAnswerParser } from './parse-answer.ts';
import { looksLikeRefusal, refusalProblem } from './reply.ts';
import { withoutOptionalNulls } from './response-schema.ts';
import { outlineSchema } from './schema-outline.ts';
import { runToolCalls } from './tool-calls.ts';
import { UNTRUSTED_DATA_RULE } from './untrusted.ts';

const DEFAULT_MAX_STEPS = 12;

/**
 * Returns the model's final reply, after any tool calls. Throws a SluiceError if the model refuses, or if its reply is
 * cut off or empty. An error from the budget meter is rethrown, and an abort throws the signal's reason.
 */
export async function askForText(access: ModelAccess, question: ModelQuestion): Promise<string> {
  const text = await runToolLoop(access, question, await openConversation(access, withRules(question)));
  if (looksLikeRefusal(text)) throw modelError(access, refusalProblem(access.redact(text)));
  return text;
}

/**
 * Like `askForText`, but returns JSON that matches `schema`. The model gets one chance to repair an answer that
 * is invalid or in prose. The type of the result is inferred from a TypeBox schema.
 */
export async function askForData<T>(
  access: ModelAccess,
  question: ModelQuestion,
  schema: Schema & { static?: T },
  normalize?: AnswerNormalizer,
): Promise<T> {
  const parseAnswer = createAnswerParser(schema, normalize);
  const notation = normalize ? 'type' : 'JSON Schema';
  const form = normalize ? outlineSchema(schema) : JSON.stringify(schema);
  const rule = `Your final reply must be one JSON value that fits this ${notation}, with nothing before or after it:\n${form}`;
  const withSchema = withRules(question, rule);
  const conversation = await openConversation(access, withSchema, schema);
  let text = await runToolLoop(access, question, conversation);
  let answer = parseAnswer(withoutOptionalNulls(text, schema));

  if (answer.type === 'invalid' || answer.type === 'prose') {
    const problem = answer.type === 'invalid' ? answer.problem : 'it is not JSON';
    conversation.add(await userMessage(access, repairRequest(problem)));
    const repaired = await conversation.send('repair');
    if (repaired.toolCalls.length === 0) {
      text = repaired.text;
      answer = parseAnswer(withoutOptionalNulls(text, schema));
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

async function runToolLoop(access: ModelAccess, question: ModelQuestion, conversation: Conversation): Promise<string> {
  const { tools = [], maxSteps = DEFAULT_MAX_STEPS } = question;
  for (let step = 1; ; step++) {
    const { text, toolCalls, isFinal } = await conversation.send(step >= maxSteps ? 'steps' : undefined);
    if (toolCalls.length === 0) return text;
    if (isFinal) {
      const advice = 'Narrow the task, or name a more capable model.';
      throw modelError(access, `was still calling tools after ${step} steps, and gave no answer. ${advice}`);
    }
    conversation.add(await runToolCalls(access, tools, toolCalls, conversation.freeBytes()));
  }
}

function repairRequest(problem: string): string {
  return (
    `Your reply could not be used: ${problem}. Send the same answer again, leaving nothing out, ` +
    'as one JSON value that fits the schema. Write nothing else, and call no tool.'
  );
}

/**
 * Appends rules to the system prompt. Tool results are wrapped as untrusted data, so a question with tools always gets
 * the rule that explains the wrapper.
 */
function withRules(question: ModelQuestion, ...rules: string[]): ModelQuestion {
  const dataRule = question.tools?.length && !question.system.includes(UNTRUSTED_DATA_RULE) ? UNTRUSTED_DATA_RULE : '';
  return { ...question, system: [question.system, dataRule, ...rules].filter(Boolean).join('\n\n') };
}
