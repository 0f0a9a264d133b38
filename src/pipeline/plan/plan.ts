import type { ErrorKind } from '../../errors.ts';
import type { Configuration, ParamValue, Tier } from '../config/configuration.ts';
import type { NodeConfig, NodeDescriptor, NodeRole, Schema } from '../node-descriptor.ts';
import type { PlanInsights } from './plan-insights.ts';

export const MODEL_PROVIDERS = ['anthropic', 'openai', 'google', 'openai-compatible'] as const;
export type ModelProvider = (typeof MODEL_PROVIDERS)[number];

export interface ModelChoice {
  provider: ModelProvider;
  id: string;
  /** Set when the model was reached through a tier. */
  tier?: Tier;
}

export interface RetryPolicy {
  /** Counts the first attempt, so 1 means no retry. */
  maxAttempts: number;
  backoff: 'fixed' | 'linear' | 'exponential';
  baseDelayMs: number;
  maxDelayMs: number;
  /** Unset: any failure that another attempt could mend. */
  on?: ErrorKind[];
}

export interface NodeCondition {
  expression: string;
  skipMessage?: string;
}

/** One item of a node's `validate`, spelt as in the file. */
export interface OutputCheck {
  file?: string;
  headings?: string[];
  min_length?: number;
  schema?: Schema;
  min_score?: number;
}

/** A stage, as each of its nodes knows it. */
export interface PlanStage {
  /** What the ids of its nodes start with, such as `audit.`. */
  prefix: string;
  /** Those of its own pipeline. */
  params: Record<string, ParamValue>;
  /** In the names and parameters of the pipeline around it. */
  condition?: NodeCondition;
  /** A failure within it ends the work outside. */
  stopsOthers: boolean;
  maxParallel: number;
}

/** One of the nodes among which `parallel_options` shares a node's work. */
export interface PlanWorker {
  /** From 0. */
  index: number;
  count: number;
  maxParallel: number;
  /** Set for a partition. */
  by?: 'directory' | 'file';
}

export interface PlanNode {
  id: string;
  /** The id in its own file, if the plan's is longer: it is a worker, or in a stage. */
  writtenId?: string;
  type: string;
  role: NodeRole;
  waitsForApproval?: boolean;
  checkKind?: NodeDescriptor['checkKind'];
  traits?: NodeDescriptor['traits'];
  dependsOn: string[];
  /** Parameters are substituted and defaults filled in. */
  config: NodeConfig;
  model?: ModelChoice;
  /** The next tier's, for a type that escalates. */
  escalationModel?: ModelChoice;
  /** The type would use a model, and this run gives it none. */
  modelOff?: boolean;
  retry: RetryPolicy;
  timeoutMs?: number;
  /** `stop` ends the other branches, `continue` lets them go on, `skip` lets this node's dependents run too. */
  onFailure: 'stop' | 'continue' | 'skip';
  condition?: NodeCondition;
  /** The primary that this node stands in for. It is among `dependsOn`. */
  fallbackFor?: string;
  /** A failure is handed back to `targets`, until the node has had `maxIterations` rounds. */
  loop?: { targets: string[]; maxIterations: number };
  checks?: OutputCheck[];
  /** The stages that it is in, outermost first. */
  stages?: PlanStage[];
  worker?: PlanWorker;
  /** It does no work of its own, but merges that of the workers that it depends on. */
  merge?: 'union' | 'vote';
}

/** A pipeline made ready for one run. It is plain data, stored with the run, so a resumed run keeps its graph. */
export interface Plan {
  pipeline: string;
  version?: string;
  /** Of the pipeline file's content. */
  digest: string;
  params: Record<string, ParamValue>;
  /** Every node comes after its dependencies. */
  nodes: PlanNode[];
  maxParallel: number;
  timeoutMs: number;
  failOn: Configuration['fail_on'];
  /** Unset means `error`. */
  onUnchecked?: 'pass';
  /** What a person should know about how the file was read, such as a retired model's replacement. */
  notices: string[];
  /** Unset if the run neither learns nor is taught: it is a fork's, or learning is off. */
  insights?: PlanInsights;
}

/** Whether a node tests, secures or gates the change. A `Command` can do anything, so a node's id counts too. */
export function isSafeguard({ id, role, traits = [] }: Pick<PlanNode, 'id' | 'role' | 'traits'>): boolean {
  return traits.includes('safeguard') || /secur|audit|vuln/i.test(id) || (role === 'check' && /test/i.test(id));
}
