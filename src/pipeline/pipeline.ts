// A pipeline as it is after its file is loaded. plan/build-plan.ts turns it into the `Plan` of one run.
import type { Static } from '@sinclair/typebox';
import type { ParamValue } from './config/configuration.ts';
import type { NodeConfig } from './node-descriptor.ts';
import type { PlanNode } from './plan/plan.ts';
import type { FilePosition, Problem } from './problem.ts';
import type { PipelineFile, RETRY_SCHEMA } from './schema/pipeline.ts';

/** The content of a configuration or pipeline file. */
export interface SourceFile {
  /** The path that messages show. */
  path: string;
  bytes: Uint8Array;
}

export type ParamType = 'string' | 'number' | 'boolean' | 'array';

/** One entry of a pipeline's `params`. */
export interface ParamDeclaration {
  type: ParamType;
  /** If this is unset, every run must give a value. */
  default?: ParamValue;
  description?: string;
}

/** A node's `retry`, with the keys that the file uses. */
export type RetrySettings = Partial<Static<typeof RETRY_SCHEMA>>;

/** A way in which a run can end that marks the version of its pipeline as bad. */
export type RollbackCause = NonNullable<PipelineFile['auto_rollback_on']>[number];

/** A node's `parallel_options`, with the defaults filled in. */
export interface ParallelOptions {
  strategy: 'partition' | 'replicate' | 'fan_out';
  by: 'directory' | 'file';
  maxWorkers: number;
  vote: boolean;
  /** Config overrides: none, one for all workers, or one for each worker. */
  configs: NodeConfig[];
}

/** Another pipeline that runs as one step of this pipeline. */
export interface PipelineStage {
  pipeline: Pipeline;
  params: Record<string, ParamValue>;
}

/** The fields that a node has both in its file and in a plan. */
type SharedNodeKey = 'id' | 'type' | 'dependsOn' | 'config' | 'condition' | 'fallbackFor' | 'checks';

/** A node as it is written in the file. Placeholders are not substituted yet, and defaults are not filled in. */
export interface PipelineNode extends Pick<PlanNode, SharedNodeKey> {
  retry?: RetrySettings;
  timeoutSeconds?: number;
  onFailure?: PlanNode['onFailure'] | 'retry';
  loop?: { target: string; maxIterations: number };
  parallel?: ParallelOptions;
  /** Set for a stage, which has no type or config. */
  stage?: PipelineStage;
  position?: FilePosition;
}

/** A loaded pipeline file. If `problems` contains an error, `nodes` is empty and no plan can be built from it. */
export interface Pipeline {
  readonly name: string;
  readonly file: string;
  readonly builtIn: boolean;
  /** The SHA-256 of the decoded text, so it does not depend on the encoding or the line endings. */
  readonly digest: string;
  readonly description?: string;
  readonly version?: string;
  readonly tags: string[];
  readonly estimatedCost?: string;
  readonly estimatedDuration?: string;
  readonly params: Record<string, ParamDeclaration>;
  /** The parameters that no node reads. */
  readonly unusedParams: { name: string; position: FilePosition }[];
  /** Every node comes after its dependencies. */
  readonly nodes: PipelineNode[];
  readonly maxParallel: number;
  readonly timeoutMinutes: number;
  readonly onFailure: 'stop' | 'continue' | 'retry';
  readonly onStageFailure: 'stop' | 'continue';
  readonly dryRun: boolean;
  readonly autoRollbackOn: RollbackCause[];
  /** The most nodes that a plan of this pipeline can have, including workers and the nodes of stages. */
  readonly size: number;
  /** Messages that every plan of this pipeline shows, such as that it is used in place of a later version. */
  readonly notices?: string[];
  readonly problems: Problem[];
}
