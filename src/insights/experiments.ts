// An experiment as the configuration defines it: whether it may run, and what it changes for whom.
import type { Experiment, ExperimentGroup } from '../pipeline/config/insights.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelChoice, Plan } from '../pipeline/plan/plan.ts';
import type { InsightsData } from './data.ts';
import { isGuarded, planChangeRefusal } from './guards.ts';
import { deterministicRandom, digestOf, type PlanChange } from './plan-change.ts';

/** More time or more runs may be given to an experiment. Any other edit makes a new one. */
export function experimentId({ name, pipeline, metric, groups, group_size: size }: Experiment): string {
  return digestOf([name, pipeline, metric, groups, size]);
}

export function isPastDeadline({ deadline }: Experiment, now: number): boolean {
  return deadline !== undefined && now > Date.parse(`${deadline}T23:59:59.999Z`);
}

export function isExperimentRunning(knowledge: InsightsData, experiment: Experiment, now: number): boolean {
  const id = experimentId(experiment);
  return !isPastDeadline(experiment, now) && !knowledge.experiments.some((trial) => trial.id === id && trial.result);
}

/** The same for every run of one pull request. */
export function assignGroup(experiment: Experiment, subject: string): ExperimentGroup | undefined {
  let left =
    deterministicRandom(experimentId(experiment), subject) *
    experiment.groups.reduce((sum, { weight }) => sum + weight, 0);
  return experiment.groups.find(({ weight }) => {
    left -= weight;
    return left < 0;
  });
}

/** `provider/id` for a tier or a bare id that the configuration names; otherwise the text as it is. */
export function resolveModelName(text: string, models: readonly ModelChoice[]): string {
  const model = models.find(({ tier, id }) => tier === text || id === text);
  return model ? modelName(model) : text;
}

export function changesOfGroup({ nodes }: ExperimentGroup, models: readonly ModelChoice[]): PlanChange[] {
  return Object.entries(nodes).flatMap(
    ([node, { model, skip, timeout_seconds: seconds, config = {} }]): PlanChange[] => [
      ...(model ? [{ kind: 'substitute_model' as const, node, model: resolveModelName(model, models) }] : []),
      ...(seconds ? [{ kind: 'adjust_timeout' as const, node, seconds }] : []),
      ...Object.entries(config).map(([key, value]) => ({ kind: 'adjust_config' as const, node, key, value })),
      ...(skip ? [{ kind: 'skip_node' as const, node }] : []),
    ],
  );
}

/** Why no group of it may run on this plan, if one of them may not. Validation asks this too. */
export function experimentRefusal(
  { groups }: Experiment,
  plan: Plan,
  models: readonly ModelChoice[],
): string | undefined {
  if (new Set(groups.map(({ name }) => name)).size < groups.length) return 'two of its groups have the same name';
  for (const change of groups.flatMap((group) => changesOfGroup(group, models))) {
    const node = plan.nodes.find(({ id }) => id === change.node);
    if (node && isGuarded(node))
      return `\`${change.node}\` is a security, test or gate node, and must be the same in every group`;
    const refusal = planChangeRefusal(plan, change, models);
    if (refusal) return refusal;
    // Its groups would run alike, and be reported as if they had not.
    if (node?.merge) return `\`${node.id}\` only merges what its workers find, the first of which is \`${node.id}.1\``;
    if (change.kind === 'substitute_model' && !node?.model) return `\`${change.node}\` uses no model`;
  }
  return undefined;
}
