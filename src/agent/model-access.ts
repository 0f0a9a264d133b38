import type { Static, TSchema } from '@sinclair/typebox';
import type { LimitFunction } from 'p-limit';
import type { BudgetMeter } from '../engine/spend.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';
import type { ModelChoice } from '../pipeline/plan/plan.ts';
import type { PriceList } from './prices.ts';

/** What a node needs in order to call a model. */
export interface ModelAccess {
  /** The node that makes the calls, for the debug log. */
  nodeId?: string;
  model: ModelChoice;
  env: Readonly<Record<string, string | undefined>>;
  prices: PriceList;
  meter: BudgetMeter;
  signal: AbortSignal;
  /** How much the model should think. If it is unset, the provider decides. */
  effort?: 'low' | 'medium' | 'high';
  /** The size of the model's context window, if `context_tokens` names it. */
  contextTokens?: number;
  /** Paid replies by request, so that a node that continues after a budget stop repeats no call. */
  replies?: { get(key: string): unknown; set(key: string, reply: unknown): void };
  /** Limits how many model calls of the run are in flight, to the pipeline's `max_parallel`. */
  limitCalls?: LimitFunction;
  /** Applied to every prompt and tool result before it is sent. */
  redact: (text: string) => string;
  /** Adds a warning to the report, for example about a dropped setting or a refused tool call. */
  warn(message: string): void;
}

/** One task for a model. Answering it takes several requests if the model calls tools. */
export interface ModelQuestion {
  /** Sent as the header `X-Sluice-Task`, so that a gateway can attribute the cost. */
  task?: string;
  system: string;
  /**
   * A first message that other questions repeat exactly, after the same system prompt, tools and schema. Providers
   * charge much less for such a repeated prefix.
   */
  sharedContext?: string;
  prompt: string;
  tools?: ModelTool[];
  /** The room that the answer needs. Each reply also gets room for thinking, as far as the budget allows. */
  maxTokens: number;
  /** A limit for each reply, including its thinking, that is never exceeded. A node's `max_tokens` sets it. */
  tokenLimit?: number;
  temperature?: number;
  /** How many replies the model may send, including its final answer. The repair of an invalid answer is not counted. */
  maxSteps?: number;
}

/** A function that a model may call. */
export interface ModelTool<Input = unknown> {
  name: string;
  description: string;
  input: Schema;
  /**
   * Is called only with input that matches the schema. The message of a thrown SluiceError goes to the model as the
   * result. Any other error fails the question.
   */
  run(input: Input): Promise<string>;
}

/** Declares a tool, and infers the type of its input from its TypeBox schema. */
export function defineTool<Input extends TSchema>(tool: ModelTool<Static<Input>> & { input: Input }): ModelTool {
  return tool;
}
