import type { ErrorKind } from '../errors.ts';
import type { Configuration, ParamValue, Tier } from './configuration.ts';
import type { NodeConfig, Role } from './node-descriptor.ts';

export const PROVIDERS = ['anthropic', 'openai', 'google', 'openai-compatible'] as const;
export type Provider = (typeof PROVIDERS)[number];

export interface ModelChoice {
  provider: Provider;
  id: string;
  /** Set when the model was reached through a tier. */
  tier?: Tier;
}

export interface Retry {
  /** Counts the first attempt, so 1 means no retry. */
  maxAttempts: number;
  backoff: 'fixed' | 'linear' | 'exponential';
  baseDelayMs: number;
  maxDelayMs: number;
  /** Unset: any failure that another attempt could mend. */
  on?: ErrorKind[];
}

export interface PlanNode {
  id: string;
  type: string;
  role: Role;
  dependsOn: string[];
  /** Parameters are substituted and defaults filled in. */
  config: NodeConfig;
  model?: ModelChoice;
  /** The type would use a model, and this run gives it none. */
  modelOff?: boolean;
  retry: Retry;
  timeoutMs?: number;
  /** `stop` ends the other branches, `continue` lets them go on, `skip` lets this node's dependents run too. */
  onFailure: 'stop' | 'continue' | 'skip';
  condition?: { expression: string; skipMessage?: string };
  /** The primary that this node stands in for. It is among `dependsOn`. */
  fallbackFor?: string;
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
  /** What a person should know about how the file was read, such as a retired model's replacement. */
  notices: string[];
}
