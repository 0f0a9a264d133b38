// Estimates what a plan's model calls cost. The sizes of the prompts are measured, and the numbers in `ASSUMED` say
// what a model does with them.

import {
  ASSUMED,
  type ExpectedQuestion,
  expectedReservationUsd,
  questionCostUsd,
  reviewQuestions,
} from '../agent/expected-cost.ts';
import { wantedOutputTokens } from '../agent/output-room.ts';
import { findTokenRates } from '../agent/prices.ts';
import { sum } from '../collections.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import type { Configuration } from '../pipeline/config/configuration.ts';
import { modelName } from '../pipeline/models.ts';
import type { CommonConfig } from '../pipeline/node-descriptor.ts';
import type { Plan, PlanNode } from '../pipeline/plan/plan.ts';
import type { PromptSizes } from './prompt-sizes.ts';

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
    const outputTokens = wantedOutputTokens({ maxTokens: ASSUMED.answerLimit, tokenLimit }, effort);
    result.largestCalls[id] = expectedReservationUsd(rates, Math.max(ASSUMED.fixedPrompt, ...prompts), outputTokens);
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
function listQuestions(
  { checkKind, role, config }: PlanNode,
  prompts: number[],
  isCached: boolean,
): ExpectedQuestion[] {
  if (checkKind === 'review') {
    if (config.check_patterns === false) return [];
    return prompts.flatMap((tokens) => reviewQuestions(tokens, { isCached, verify: config.second_look !== false }));
  }
  const largest = Math.max(ASSUMED.fixedPrompt, ...prompts);
  const promptTokens = role === 'fix' ? Math.min(largest, ASSUMED.largestFixPrompt) : largest;
  const hasTools = !Array.isArray(config.tools) || config.tools.length > 0;
  const question = { promptTokens, isCached: false, toolSteps: hasTools ? ASSUMED.toolSteps.other : 0 };
  // One more call checks the work of a node that edits files.
  return role === 'fix' ? [question, { ...question, toolSteps: 0 }] : [question];
}
