// Decides whether an experiment from the configuration may run, which group a pull request is in, and what that group
// changes. experiment-results.ts collects the samples and finds the winner.

import { sum, unique } from '../collections.ts';
import { hashJson } from '../hash.ts';
import type { Experiment, ExperimentGroup } from '../pipeline/config/insights.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelChoice, Plan } from '../pipeline/plan/plan.ts';
import type { InsightsData } from './data.ts';
import { findPlanNode, isGuarded, planChangeRefusal } from './guards.ts';
import type { PlanChange } from './plan-change.ts';
import { deterministicRandom } from './statistics.ts';

/** Changing `deadline` or `max_runs` continues an experiment. Any other edit changes the id, and starts it again. */
export function experimentId({ name, pipeline, metric, groups, group_size: groupSize }: Experiment): string {
  return hashJson([name, pipeline, metric, groups, groupSize], 6);
}

export function isPastDeadline({ deadline }: Experiment, now: number): boolean {
  return deadline !== undefined && now > Date.parse(`${deadline}T23:59:59.999Z`);
}

export function isExperimentRunning(data: InsightsData, experiment: Experiment, now: number): boolean {
  return (
    !isPastDeadline(experiment, now) &&
    !data.experiments.some(({ id, result }) => result && id === experimentId(experiment))
  );
}

/** Picks a group in proportion to the weights. Every run of one pull request gets the same group. */
export function assignGroup(experiment: Experiment, subject: string): ExperimentGroup | undefined {
  const totalWeight = sum(experiment.groups.map(({ weight }) => weight));
  let remaining = deterministicRandom(experimentId(experiment), subject) * totalWeight;
  return experiment.groups.find(({ weight }) => {
    remaining -= weight;
    return remaining < 0;
  });
}

/** Turns a tier or a bare model id from the configuration into `provider/id`. Any other text is returned unchanged. */
export function resolveModelName(text: string, models: readonly ModelChoice[]): string {
  const model = models.find(({ tier, id }) => tier === text || id === text);
  return model ? modelName(model) : text;
}

export function changesOfGroup({ nodes }: ExperimentGroup, models: readonly ModelChoice[]): PlanChange[] {
  const changes: PlanChange[] = [];
  for (const [node, { model, skip, timeout_seconds: seconds, config = {} }] of Object.entries(nodes)) {
    if (model) changes.push({ kind: 'substitute_model', node, model: resolveModelName(model, models) });
    if (seconds) changes.push({ kind: 'adjust_timeout', node, seconds });
    for (const [key, value] of Object.entries(config)) changes.push({ kind: 'adjust_config', node, key, value });
    if (skip) changes.push({ kind: 'skip_node', node });
  }
  return changes;
}

/** Returns why the experiment may not run on this plan, or undefined if it may. One invalid group stops all groups. */
export function experimentRefusal(
  { groups }: Experiment,
  plan: Plan,
  models: readonly ModelChoice[],
): string | undefined {
  if (unique(groups, ({ name }) => name).length < groups.length) return 'two of its groups have the same name';
  for (const change of groups.flatMap((group) => changesOfGroup(group, models))) {
    const node = findPlanNode(plan, change.node);
    if (node && isGuarded(node))
      return `\`${node.id}\` is a security, test or gate node, and must be the same in every group`;
    const refusal = planChangeRefusal(plan, change, { models });
    if (refusal) return refusal;
    // In these two cases the change would have no effect, so the experiment would compare identical groups.
    if (node?.merge) return `\`${node.id}\` only merges what its workers find, the first of which is \`${node.id}.1\``;
    if (change.kind === 'substitute_model' && !node?.model) return `\`${change.node}\` uses no model`;
  }
  return undefined;
}
