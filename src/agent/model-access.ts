import type { BudgetMeter } from '../engine/spend.ts';
import type { Price } from '../pipeline/config/configuration.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';
import type { ModelChoice } from '../pipeline/plan/plan.ts';

export interface ModelTool {
  name: string;
  description: string;
  input: Schema;
  /** `input` fits the schema. A thrown SluiceError goes to the model as the result; any other ends the question. */
  run(input: unknown): Promise<string>;
}

export interface ModelQuestion {
  system: string;
  prompt: string;
  tools?: ModelTool[];
  /** For each reply, reasoning included. */
  maxTokens: number;
  temperature?: number;
  /** Replies that the model may take, the answer included. A repair comes on top. */
  maxSteps?: number;
}

/** What a node needs in order to ask a model. */
export interface ModelAccess {
  model: ModelChoice;
  env: Readonly<Record<string, string | undefined>>;
  prices: Record<string, Price>;
  meter: BudgetMeter;
  signal: AbortSignal;
  /** Applied to every prompt and tool result before it is sent. */
  redact(text: string): string;
  /** For the report: a dropped setting, a refused tool call. */
  warn(message: string): void;
}
