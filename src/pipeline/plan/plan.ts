// A plan is a pipeline that is prepared for one run. Plans are stored with their runs, so a change to these types is a
// change to the stored format.

import type { Static } from '@sinclair/typebox';
import type { ErrorKind } from '../../errors.ts';
import type { Configuration, ParamValue, Severity, Tier } from '../config/configuration.ts';
import type { NodeConfig, NodeDescriptor, NodeRole } from '../node-descriptor.ts';
import type { OUTPUT_CHECK_SCHEMA } from '../schema/pipeline.ts';
import type { PlanRequest } from './request.ts';

export const MODEL_PROVIDERS = [
  'anthropic',
  'openai',
  'google',
  'openai-compatible',
  'bedrock',
  'vertex',
  'azure',
  'openrouter',
  'ollama',
] as const;
export type ModelProvider = (typeof MODEL_PROVIDERS)[number];

/** The model that was chosen for a node. */
export interface ModelChoice {
  provider: ModelProvider;
  id: string;
  /** Set if the model was chosen through a tier, and not by its id. */
  tier?: Tier;
}

/** When and how often a failed node is tried again. */
export interface RetryPolicy {
  /** Includes the first attempt, so 1 means no retry. */
  maxAttempts: number;
  backoff: 'fixed' | 'linear' | 'exponential';
  baseDelayMs: number;
  maxDelayMs: number;
  /** The kinds of failure to retry. If this is unset, every kind that is not permanent is retried. */
  on?: ErrorKind[];
}

/** A node is skipped unless this expression is true. */
export interface NodeCondition {
  expression: string;
  skipMessage?: string;
}

/** One item of a node's `validate`, with the keys that the file uses. */
export type OutputCheck = Static<typeof OUTPUT_CHECK_SCHEMA>;

/** The settings of a stage. Every node in the stage has a copy. */
export interface PlanStage {
  /** The prefix of the ids of the stage's nodes, such as `audit.`. */
  prefix: string;
  /** The parameters of the stage's own pipeline. */
  params: Record<string, ParamValue>;
  /** The condition refers to the nodes and parameters of the outer pipeline. */
  condition?: NodeCondition;
  /** A failure inside the stage stops the nodes outside it. */
  stopsOthers: boolean;
  maxParallel: number;
}

/** One of the workers that `parallel_options` splits a node into. */
export interface PlanWorker {
  /** Starts at 0. */
  index: number;
  count: number;
  maxParallel: number;
  /** Set for a partition. */
  by?: 'directory' | 'file';
}

/** One step of a plan. */
export interface PlanNode extends Pick<NodeDescriptor, 'waitsForApproval' | 'checkKind' | 'traits'> {
  id: string;
  /** The id in the pipeline file. It is set for a worker and for a node in a stage, whose `id` is longer. */
  writtenId?: string;
  type: string;
  role: NodeRole;
  dependsOn: string[];
  /** Parameters are substituted and defaults filled in. */
  config: NodeConfig;
  model?: ModelChoice;
  /** The model of the next higher tier, for a type that escalates. */
  escalationModel?: ModelChoice;
  /** A cheaper model that reviews the change too, so that its findings can be compared with those of `model`. */
  trialModel?: ModelChoice & {
    /** Without the trial, the change's rating would have given the node this model. */
    isDefault?: true;
  };
  /** The type can use a model, but none is configured for this run. */
  modelOff?: boolean;
  /** Set with `modelOff` if a model is configured, but the code is untrusted and no maintainer asked for the run. */
  modelWithheld?: boolean;
  retry: RetryPolicy;
  timeoutMs?: number;
  /** An attempt that takes longer than this is stopped, and started again with only the configured timeouts. */
  learnedTimeoutMs?: number;
  /** `stop` cancels the other branches, and `continue` lets them run. `skip` also lets this node's dependents run. */
  onFailure: 'stop' | 'continue' | 'skip';
  condition?: NodeCondition;
  /** The primary node, which this node replaces if it fails. It is also in `dependsOn`. */
  fallbackFor?: string;
  /** When this node fails, `targets` run again, until this node has had `maxIterations` rounds. */
  loop?: { targets: string[]; maxIterations: number };
  checks?: OutputCheck[];
  /** The stages that contain this node, with the outermost first. */
  stages?: PlanStage[];
  worker?: PlanWorker;
  /** Set for the node that merges the results of the workers in its `dependsOn`. It does no other work. */
  merge?: 'union' | 'vote';
}

/** The findings that a learned rule matches. It has either `linter` or `wording`. */
export interface RulePattern {
  /** Files, and folders that end in a slash. `*` means the top-level files, and the empty string means every file. */
  scope: string[];
  /** The highest severity that matches. */
  severity: Severity;
  linter?: { source: string; rule: string };
  wording?: {
    category: string;
    /** The terms that all dismissed findings have. */
    required: string[];
    /** Their other words. */
    optional: string[];
    problemKinds: string[];
    /** Has `true` if some dismissed finding has a word such as "not", and `false` if some has none. */
    negations: boolean[];
    /** Unset for a rule about style or documentation, which applies to any name. */
    names?: RuleNames;
  };
}

/** The names from the code that a rule's dismissed findings are about. */
export interface RuleNames {
  known: string[];
  /** The names that every dismissed finding has. */
  common: string[];
  /** The most names outside `known` that a matching finding may have. */
  maxNew: number;
}

/** A learned rule, as one run uses it. */
export interface PlanRule {
  id: string;
  text: string;
  pattern: RulePattern;
  /** Whether the verifier may apply the rule to a finding that is worded differently. */
  coversRewordings: boolean;
  /** In this run the rule lets one finding through, so that maintainers can check the rule. */
  isSampleDue: boolean;
}

/** What a plan has learned from earlier runs. It is stored with the run, so a resumed run uses the same insights. */
export interface PlanInsights {
  /** The size of the change, in thousands of input tokens that a model is expected to read. */
  size: number;
  /** The tier that the change was rated to need. Unset when no node has a model. */
  rating?: string;
  /** The insights that changed the plan. */
  applied: string[];
  /** The insights that a guard did not allow. */
  refused: string[];
  /** The nodes that differ from the pipeline's file. */
  adjusted: string[];
  experiment?: { id: string; group: string };
  /** Memories to show to a reviewing model, with the most relevant first. */
  memories: { id: string; text: string; stale: boolean }[];
  /** The learned rules that may suppress a finding. Plans of earlier releases have none. */
  rules?: PlanRule[];
  /** Files that the model keeps asking for. */
  files: string[];
  /** Earlier runs whose fix is reverted in the head commit's history. */
  reverted: string[];
}

/** A plan is plain data and is stored with its run, so a resumed run keeps its graph even if the file has changed. */
export interface Plan {
  pipeline: string;
  version?: string;
  /** The digest of the pipeline file's content. */
  digest: string;
  params: Record<string, ParamValue>;
  /** Every node comes after its dependencies. */
  nodes: PlanNode[];
  maxParallel: number;
  timeoutMs: number;
  failOn: Configuration['fail_on'];
  /** Unset means `error`. */
  onUnchecked?: 'pass';
  /** The rating found a risk in the change, so Sluice does not choose the fast tier for it. */
  isRisky?: true;
  /** Messages for the user about how the file was read, such as that a retired model was replaced. */
  notices: string[];
  /** Unset if insights are off for the run, either in the configuration or because the pull request is from a fork. */
  insights?: PlanInsights;
  /** Set if a command requested the run. `pipeline` is then the name of the request. */
  request?: PlanRequest;
}

const SECURITY_ID = /secur|audit|vuln/i;

/** Whether the node looks for security problems. Any type can be told to do that, so a node's id counts too. */
export function isSecurityCheck({ id, role, checkKind, traits = [] }: PlanNode): boolean {
  return role === 'check' && (SECURITY_ID.test(id) || (checkKind === 'review' && traits.includes('safeguard')));
}

/** Whether a node tests, secures or gates the change. A `Command` can do anything, so a node's id counts too. */
export function isSafeguard({ id, role, traits = [] }: Pick<PlanNode, 'id' | 'role' | 'traits'>): boolean {
  return traits.includes('safeguard') || SECURITY_ID.test(id) || (role === 'check' && /test/i.test(id));
}
