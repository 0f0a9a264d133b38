// `.github/sluice.yml` after loading: checked, with every default filled in. Keys are spelt as in the file.

import type { McpSettings } from '../mcp.ts';
import type { Experiment, InsightSettings } from './insights.ts';

export const TIERS = ['fast', 'standard', 'premium'] as const;
export type Tier = (typeof TIERS)[number];

export const SEVERITIES = ['low', 'medium', 'high', 'critical'] as const;
export type Severity = (typeof SEVERITIES)[number];

export type ParamValue = string | number | boolean | null | (string | number | boolean)[];

/** USD per million tokens. A cache rate that is left out is derived from `input`, never taken as free. */
export interface Price {
  input: number;
  output: number;
  cache_read?: number;
  cache_write?: number;
}

export interface Trigger {
  pipeline: string;
  paths?: string[];
  paths_ignore?: string[];
  /** Base branches. */
  branches?: string[];
  /** The pull request must carry at least one of these. */
  labels?: string[];
  drafts: boolean;
  params: Record<string, ParamValue>;
}

export interface Analyzer {
  name: string;
  command: string;
  /** The folder that it runs in, from the repository's root. */
  directory?: string;
  format: 'sarif' | 'rdjson' | 'eslint' | 'ruff';
}

interface SharedLimits {
  max_cost_usd: number;
  max_pipeline_runs?: number;
}

export interface CostGates {
  /** `overrides` is keyed by node id or type; an id wins. */
  per_node_limits: { default_max_usd?: number; overrides: Record<string, number> };
  per_pipeline_limits: { max_cost_usd: number; warning_threshold_pct?: number };
  per_pr_limits: SharedLimits;
  per_hour_limits: SharedLimits;
  /** A duration, as `parseDuration` reads it. */
  cooldown_after_breach?: string | number;
}

export interface SandboxSettings {
  network?: boolean;
  /** Names of further variables that commands receive. */
  env: string[];
  resource_limits: {
    timeout_seconds: number;
    max_memory_mb: number;
    max_processes: number;
    max_output_mb: number;
  };
}

export interface CommandPolicy {
  /** By node type, `setup`, or `*` for all: the commands that may run, each a program with its leading arguments. */
  allow: Record<string, string[]>;
  blocked: string[];
}

export interface NodeTemplate {
  type: string;
  description?: string;
  model?: string;
  prompt?: string;
  config?: Record<string, unknown>;
}

export interface DryRunEnforcement {
  new_pipelines: boolean;
  changed_pipelines: boolean;
  cost_above_usd?: number;
}

export const PHASES = ['setup', 'build', 'lint', 'format', 'test'] as const;
export type Phase = (typeof PHASES)[number];

/** A command for each phase. An unset one is detected, and `false` turns the phase off. */
export type PhaseCommands = Partial<Record<Phase, string | false>>;

/** The keys that say how the repository builds. */
export interface ProjectSettings extends PhaseCommands {
  /** Unset: the projects are detected. */
  projects?: (PhaseCommands & { path: string })[];
}

export interface Configuration extends ProjectSettings {
  models: Partial<Record<Tier, string>>;
  prices: Record<string, Price>;
  triggers: Trigger[];
  ignore: string[];
  /** Unset: the linters that the repository has configured. */
  analyzers?: Analyzer[];
  fail_on: Severity | 'never';
  /** The commit status when a check could not run. */
  on_unchecked: 'error' | 'pass';
  /** Less severe findings stay out of the review, and are only listed in the comment. */
  inline_from: Severity;
  /** False takes the patch gates out of the built-in pipelines. */
  require_approval: boolean;
  cost_gates: CostGates;
  sandbox: SandboxSettings;
  command_policy: CommandPolicy;
  mcp: McpSettings;
  protected_paths: string[];
  sign_commits: boolean;
  insights: InsightSettings;
  experiments: Experiment[];
  node_templates: Record<string, NodeTemplate>;
  execution_policy: { dry_run_enforcement: boolean | DryRunEnforcement };
  /** `actions` makes the App hand every intent to the repository's workflow. */
  runner?: 'app' | 'actions';
}
