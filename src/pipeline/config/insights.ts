// The `insights` and `experiments` keys after loading. Keys are spelt as in the file.

export const INSIGHT_KINDS = [
  'adjust_timeout',
  'substitute_model',
  'skip_node',
  'reorder',
  'add_node',
  'adjust_config',
] as const;
export type InsightKind = (typeof INSIGHT_KINDS)[number];

export const OPTIMIZATION_GOALS = ['speed', 'cost', 'quality', 'balanced'] as const;
export type OptimizationGoal = (typeof OPTIMIZATION_GOALS)[number];

export interface InsightThreshold {
  apply_from: number;
  suggest_from: number;
  least_samples: number;
}

export interface InsightSettings {
  mode: 'off' | 'suggest' | 'auto';
  expected_samples: number;
  thresholds: { default: InsightThreshold } & Partial<Record<InsightKind, Partial<InsightThreshold>>>;
  /** Set: a bandit chooses the models of the nodes that are not guarded. */
  optimize_for?: OptimizationGoal;
}

export type ConfigScalar = string | number | boolean;

export interface ExperimentGroup {
  name: string;
  weight: number;
  nodes: Record<
    string,
    { model?: string; skip?: boolean; timeout_seconds?: number; config?: Record<string, ConfigScalar> }
  >;
}

export interface Experiment {
  name: string;
  pipeline: string;
  metric: 'cost' | 'duration' | 'quality' | 'success';
  /** The first is the control. */
  groups: ExperimentGroup[];
  group_size: number;
  max_runs: number;
  deadline?: string;
}
