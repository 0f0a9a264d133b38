// Estimates what a plan's model calls cost. The sizes of the prompts are measured, and the numbers in `ASSUMED` say
// what a model does with them. docs/guides/control-cost.md lists the same assumptions.

import { wantedOutputTokens } from '../agent/output-room.ts';
import { findTokenRates, type TokenRates, usageCostUsd, worstCaseCostUsd } from '../agent/prices.ts';
import { sum } from '../collections.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import type { Configuration, Effort } from '../pipeline/config/configuration.ts';
import { modelName } from '../pipeline/models.ts';
import type { CommonConfig } from '../pipeline/node-descriptor.ts';
import type { Plan, PlanNode } from '../pipeline/plan/plan.ts';
import type { PromptSizes } from './prompt-sizes.ts';

/** All sizes are in tokens. */
const ASSUMED = {
  /** The system prompt, the tools and the answer's schema. */
  fixedPrompt: 1500,
  /** The last message, which names the task and lists the findings to verify or fix. */
  task: 300,
  /** A fixer gets the start of the diff, and the code around each finding. */
  largestFixPrompt: 15_000,
  /** How often the model calls tools before it answers. */
  toolSteps: { firstPass: 2, other: 1 },
  toolCall: 80,
  toolResult: 1000,
  answer: 400,
  /** For each reply. */
  thinking: { low: 150, medium: 500, high: 2000 } satisfies Record<Effort, number>,
  /** The longest answer that a node allows by default. */
  answerLimit: 8192,
};
/** A call reserves one token for each byte of its request. */
const BYTES_PER_TOKEN = 4;

/** Both leave out a node that has no model, or whose model has no known price. */
export interface CostEstimate {
  /** The expected USD, by node id. */
  estimate: Record<string, number>;
  /** What the node's largest call is expected to reserve, by node id. */
  largestCalls: Record<string, number>;
}

/** Each function is called only if a node needs it. Without `repository`, every node is assumed to read the change. */
export interface Measurements {
  change(): Promise<PromptSizes>;
  repository?(): Promise<PromptSizes>;
}

/** One question to a model, with its tool steps. */
interface Question {
  promptTokens: number;
  /** Whether an earlier question has sent the same prompt, so that the provider reads it from its cache. */
  isCached: boolean;
  toolSteps: number;
}

export async function estimatePlanCost(
  plan: Plan,
  configuration: Configuration,
  measure: Measurements,
): Promise<CostEstimate> {
  const result: CostEstimate = { estimate: {}, largestCalls: {} };
  const sentPrompts = new Set<string>();
  for (const node of plan.nodes) {
    const { id, type, model, worker, config } = node;
    const rates = model && (await findTokenRates(model, configuration.prices));
    if (!rates) continue;
    const readsEverything = CATALOGUE.find(({ name }) => name === type)?.readsEverything?.(config) === true;
    const { groups, background } = await (readsEverything && measure.repository
      ? measure.repository()
      : measure.change());
    const prompts = shareOfWorker(groups, node).map((code) => ASSUMED.fixedPrompt + background + code);
    const promptKey = JSON.stringify([modelName(model), readsEverything, config.target_path, worker?.by && id]);
    const questions = listQuestions(node, prompts, sentPrompts.has(promptKey));
    if (node.checkKind === 'review' && questions.length > 0) sentPrompts.add(promptKey);

    const { effort = configuration.effort ?? 'medium', max_tokens: tokenLimit } = config as CommonConfig;
    result.estimate[id] = sum(questions.map((question) => questionCostUsd(question, rates, effort)));
    result.largestCalls[id] = worstCaseCostUsd(rates, {
      input: Math.max(ASSUMED.fixedPrompt, ...prompts) * BYTES_PER_TOKEN,
      output: wantedOutputTokens({ maxTokens: ASSUMED.answerLimit, tokenLimit }, effort),
    });
  }
  return result;
}

/** A worker with a partition gets an equal share of the code. */
function shareOfWorker(groups: number[], { worker }: PlanNode): number[] {
  if (!worker?.by) return groups;
  const length = Math.ceil(groups.length / worker.count);
  return Array.from({ length }, () => sum(groups) / worker.count / length);
}

/** A review asks about each group, and verifies what it finds. Any other node reads one prompt's worth of code. */
function listQuestions({ checkKind, role, config }: PlanNode, prompts: number[], isCached: boolean): Question[] {
  const { firstPass, other } = ASSUMED.toolSteps;
  if (checkKind === 'review') {
    if (config.check_patterns === false) return [];
    return prompts.flatMap((promptTokens) => [
      { promptTokens, isCached, toolSteps: firstPass },
      ...(config.second_look === false ? [] : [{ promptTokens, isCached: true, toolSteps: other }]),
    ]);
  }
  const largest = Math.max(ASSUMED.fixedPrompt, ...prompts);
  const promptTokens = role === 'fix' ? Math.min(largest, ASSUMED.largestFixPrompt) : largest;
  const hasTools = !Array.isArray(config.tools) || config.tools.length > 0;
  const question = { promptTokens, isCached: false, toolSteps: hasTools ? other : 0 };
  // One more call checks the work of a node that edits files.
  return role === 'fix' ? [question, { ...question, toolSteps: 0 }] : [question];
}

/** Each request sends the whole conversation. The provider reads the earlier part from its cache, and stores the rest. */
function questionCostUsd({ promptTokens, isCached, toolSteps }: Question, rates: TokenRates, effort: Effort): number {
  let cacheRead = isCached ? promptTokens : 0;
  let cacheWrite = promptTokens - cacheRead + ASSUMED.task;
  let usd = 0;
  for (let step = 0; step <= toolSteps; step++) {
    const output = ASSUMED.thinking[effort] + (step < toolSteps ? ASSUMED.toolCall : ASSUMED.answer);
    usd += usageCostUsd(rates, { input: 0, cacheRead, cacheWrite, output });
    cacheRead += cacheWrite;
    cacheWrite = output + ASSUMED.toolResult;
  }
  return usd;
}
