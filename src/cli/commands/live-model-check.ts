// `sluice doctor --live` asks each model one small question that it can answer only by calling a tool.

import { randomInt } from 'node:crypto';
import { Type } from '@sinclair/typebox';
import { askForData } from '../../agent/ask.ts';
import { createFixedBudget } from '../../agent/fixed-budget.ts';
import { defineTool, type ModelAccess } from '../../agent/model-access.ts';
import { totalInputTokens } from '../../agent/prices.ts';
import { sum } from '../../collections.ts';
import type { ModelSpend } from '../../engine/spend.ts';
import { SluiceError } from '../../errors.ts';
import type { Configuration } from '../../pipeline/config/configuration.ts';
import { modelName } from '../../pipeline/models.ts';
import type { ModelChoice } from '../../pipeline/plan/plan.ts';
import { formatExactUsd, pluralize } from '../../text/format.ts';
import type { Environment } from '../../workspace/git.ts';

interface LiveCheckSettings extends Pick<Configuration, 'prices' | 'effort' | 'context_tokens' | 'cost_gates'> {
  env: Environment;
  redact(text: string): string;
}

/** The most that the check of one model may cost, unless a run's own limit is lower. */
const LIMIT_USD = 0.5;
/** Someone is waiting for the result, so a temporary failure is retried only briefly. */
const RETRY_SECONDS = '3';

const QUESTION = {
  task: 'doctor',
  system: 'You help to test a connection.',
  prompt: 'Call the tool read_code once. Then answer with the code that it returns.',
  maxTokens: 200,
  tokenLimit: 4_000,
  maxSteps: 3,
};
const ANSWER = Type.Object({ code: Type.Union([Type.String(), Type.Number()]) });

/** Sends none of the repository's content. The message says what works, what the check cost, and what to do next. */
export async function checkModelLive(
  model: ModelChoice,
  { env, redact, prices, effort, context_tokens: contextTokens, cost_gates: gates }: LiveCheckSettings,
): Promise<{ status: 'ok' | 'warning' | 'failed'; message: string }> {
  const limitUsd = Math.min(LIMIT_USD, gates.per_pipeline_limits.max_cost_usd);
  const { meter, calls } = createFixedBudget(
    limitUsd,
    (neededUsd) =>
      `The next call could cost ${formatExactUsd(neededUsd)}, and this check may cost ${formatExactUsd(limitUsd)}. Check \`prices\` and \`cost_gates\`.`,
  );
  const warnings = new Set<string>();
  const access: ModelAccess = {
    model,
    env: { SLUICE_MODEL_RETRY_SECONDS: RETRY_SECONDS, ...env },
    prices,
    meter,
    effort,
    contextTokens: contextTokens[modelName(model)],
    signal: new AbortController().signal,
    redact,
    warn: (message) => warnings.add(message),
  };

  const code = String(randomInt(100_000, 1_000_000));
  let calledTool = false;
  const tool = defineTool({
    name: 'read_code',
    description: 'Returns the code.',
    input: Type.Object({}),
    async run() {
      calledTool = true;
      return `The code is ${code}.`;
    },
  });

  try {
    const answer = await askForData(access, { ...QUESTION, tools: [tool] }, ANSWER);
    const toolProblem = describeToolProblem(calledTool, String(answer.code).includes(code));
    if (toolProblem) warnings.add(toolProblem);
    if (calls.some(({ assumed }) => assumed))
      warnings.add('The server did not report the tokens of every call. Such a call counts as its worst case.');
    const works = toolProblem ? 'it answered in JSON' : 'it called a tool, read the result, and answered in JSON';
    const nextStep = `To review a branch with it, run \`sluice run --model ${modelName(model)}\`.`;
    const lines = [`${works} (${describeCost(calls)})`, ...warnings, ...(toolProblem ? [] : [nextStep])];
    return { status: warnings.size > 0 ? 'warning' : 'ok', message: lines.join('\n') };
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    const lines = [error.message, ...warnings];
    if (calls.some(({ usage }) => usage.output > 0))
      lines.push(calledTool ? 'The address, the sign-in and tool calls work.' : 'The address and the sign-in work.');
    if (calls.length > 0) lines.push(`The check used ${describeCost(calls)}.`);
    return { status: 'failed', message: lines.join('\n') };
  }
}

function describeToolProblem(calledTool: boolean, hasCode: boolean): string | undefined {
  if (calledTool && hasCode) return undefined;
  const problem = calledTool ? "It called the tool, but ignored the tool's result" : 'It did not call the tool';
  return `${problem}, so a review would see only the code in its prompt. Turn on the server's tool calling, or name another model.`;
}

function describeCost(calls: ModelSpend[]): string {
  const tokens = sum(calls.map(({ usage }) => totalInputTokens(usage) + usage.output));
  return `${pluralize(calls.length, 'request')}, ${pluralize(tokens, 'token')}, ${formatExactUsd(sum(calls.map(({ usd }) => usd)))}`;
}
