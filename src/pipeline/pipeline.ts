import type { ErrorKind } from '../errors.ts';
import type { ParamValue } from './config/configuration.ts';
import type { NodeConfig } from './node-descriptor.ts';
import type { PlanNode, RetryPolicy } from './plan/plan.ts';
import type { FilePosition, Problem } from './problem.ts';

export interface SourceFile {
  /** As problems show it. */
  path: string;
  bytes: Uint8Array;
}

export type ParamType = 'string' | 'number' | 'boolean' | 'array';

export interface ParamDeclaration {
  type: ParamType;
  /** Unset: every run must give a value. */
  default?: ParamValue;
  description?: string;
}

/** A node's `retry`, spelt as in the file. */
export interface RetrySettings {
  max_attempts?: number;
  backoff?: RetryPolicy['backoff'];
  base_delay_seconds?: number;
  max_delay_seconds?: number;
  retry_on?: ErrorKind[];
}

/** What can make a run's version of a pipeline a bad one. */
export const ROLLBACK_CAUSES = ['cost_exceeded', 'critical_failure'] as const;
export type RollbackCause = (typeof ROLLBACK_CAUSES)[number];

export interface ParallelOptions {
  strategy: 'partition' | 'replicate' | 'fan_out';
  by: 'directory' | 'file';
  maxWorkers: number;
  vote: boolean;
  /** None, one for all workers, or one for each. */
  configs: NodeConfig[];
}

export interface PipelineStage {
  pipeline: Pipeline;
  params: Record<string, ParamValue>;
}

/** A node as its file has it: placeholders are still in place, and no default is filled in. */
export interface PipelineNode {
  id: string;
  type: string;
  /** Includes `fallbackFor`. */
  dependsOn: string[];
  config: NodeConfig;
  retry?: RetrySettings;
  timeoutSeconds?: number;
  condition?: PlanNode['condition'];
  fallbackFor?: string;
  onFailure?: PlanNode['onFailure'] | 'retry';
  loop?: { target: string; maxIterations: number };
  checks?: PlanNode['checks'];
  parallel?: ParallelOptions;
  /** Set for a stage, which has no type or config. */
  stage?: PipelineStage;
  position?: FilePosition;
}

/** A pipeline file after loading. If `problems` holds an error, it has no nodes and cannot be planned. */
export interface Pipeline {
  readonly name: string;
  readonly file: string;
  readonly builtIn: boolean;
  /** SHA-256 of the text, so the same whatever the encoding and line ends. */
  readonly digest: string;
  readonly description?: string;
  readonly version?: string;
  readonly tags: string[];
  readonly estimatedCost?: string;
  readonly estimatedDuration?: string;
  readonly params: Record<string, ParamDeclaration>;
  /** Every node comes after its dependencies. */
  readonly nodes: PipelineNode[];
  readonly maxParallel: number;
  readonly timeoutMinutes: number;
  readonly onFailure: 'stop' | 'continue' | 'retry';
  readonly onStageFailure: 'stop' | 'continue';
  readonly dryRun: boolean;
  readonly autoRollbackOn: RollbackCause[];
  /** The most nodes that a plan of it can have, with workers and stages. */
  readonly size: number;
  /** What each plan of it says, such as that it stands in for a later version. */
  readonly notices?: string[];
  readonly problems: Problem[];
}
