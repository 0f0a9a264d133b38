// What no insight, experiment or writer's record may do. No setting reaches this file.

import { buildNodeGraph } from '../engine/graph.ts';
import type { ConfigScalar } from '../pipeline/config/insights.ts';
import { modelName } from '../pipeline/models.ts';
import { isSafeguard, type ModelChoice, type Plan, type PlanNode } from '../pipeline/plan/plan.ts';
import type { PlanChange, PlanChangeOf } from './plan-change.ts';

/** The types that may be added, with the ids that they get. They only read, and need no config. */
export const ADDABLE_NODES: Readonly<Record<string, string>> = {
  SecurityScanner: 'added-scan',
  CodeReviewer: 'added-review',
};

/** No timeout is shortened below this, however quick the node has been. */
export const TIMEOUT_FLOOR_SECONDS = 60;

/** The config keys that may vary. None of them is a command, a path or a limit on spending. */
export const TUNABLE_KEYS: Readonly<Record<string, (value: ConfigScalar, node: PlanNode) => boolean>> = {
  second_look: (value, node) => typeof value === 'boolean' && 'second_look' in node.config,
  temperature: (value) => typeof value === 'number' && value >= 0 && value <= 1,
  instructions: (value) => typeof value === 'string',
  fix_mode: (value, node) => 'fix_mode' in node.config && (value === 'minimal' || value === 'comprehensive'),
};

/** Insights may change only editing nodes and advisory checks. Any other check may be a repository's test or security check. */
export function isGuarded(node: Pick<PlanNode, 'id' | 'role' | 'traits'>): boolean {
  return isSafeguard(node) || !(node.role === 'fix' || node.traits?.includes('advisory'));
}

/** It waits for nothing, alters nothing, and its failure ends the run. So waiting for it changes no verdict. */
export function isFailFastCheck(plan: Plan, node: PlanNode): boolean {
  const alone = node.dependsOn.length === 0 && !hasFallback(plan, node);
  const stops = node.onFailure === 'stop' && (node.stages ?? []).every(({ stopsOthers }) => stopsOthers);
  return alone && stops && node.traits?.includes('pass-or-fail') === true && !node.config.writes;
}

function hasFallback({ nodes }: Plan, { id }: PlanNode): boolean {
  return nodes.some((other) => other.fallbackFor === id);
}

/**
 * Whether a condition of `reader`, or of one of its stages, names the node or the stage or merge that it is part of.
 * Each condition uses the ids of its own file, and some types hold conditions in their config.
 */
function reads({ stages = [], condition, config }: PlanNode, { id }: PlanNode): boolean {
  return [...stages.map((stage) => stage.condition), condition].some((each, depth) => {
    const prefix = stages[depth - 1]?.prefix ?? '';
    if (!id.startsWith(prefix)) return false;
    const [written = ''] = id.slice(prefix.length).split('.');
    const name = `\\b${written.replaceAll('-', '.')}`;
    const fact = new RegExp(
      `${name}\\??(?:\\[|\\.(?:result|status|success|failed|skipped|cost_usd|findings|\\w+_count))`,
    );
    const inConfig = depth === stages.length && fact.test(JSON.stringify(config));
    return inConfig || new RegExp(`${name}\\b`).test(each?.expression ?? '');
  });
}

/** Why the change may not be made to this plan, if it may not. `models` are those that the configuration names. */
export function planChangeRefusal(plan: Plan, change: PlanChange, models: readonly ModelChoice[]): string | undefined {
  if (change.kind === 'add_node') {
    if (Object.hasOwn(ADDABLE_NODES, change.type)) return undefined;
    return `only a ${Object.keys(ADDABLE_NODES).join(' or a ')} can be added`;
  }
  const node = plan.nodes.find(({ id }) => id === change.node);
  if (!node) return `${plan.pipeline} has no node \`${change.node}\``;
  const guarded = isGuarded(node) ? `\`${node.id}\` is a security, test or gate node` : undefined;
  if (node.role === 'gate' || node.role === 'publish') return guarded;

  // What a condition reads decides whether its node runs, and that node may be a guarded one.
  const reader = plan.nodes.find((other) => reads(other, node));
  if (reader && change.kind !== 'reorder') return `the condition of \`${reader.id}\` reads \`${node.id}\``;

  switch (change.kind) {
    case 'adjust_timeout':
      return refuseTimeout(plan, node, change.seconds);
    case 'substitute_model': {
      const tiers = models.filter((model) => modelName(model) === change.model).map(({ tier }) => tier);
      if (tiers.length === 0) return `the configuration does not name ${change.model}`;
      const weak = !tiers.includes('standard') && !tiers.includes('premium');
      return guarded && weak ? `${guarded}, so its model stays at standard or above` : undefined;
    }
    case 'skip_node':
      return guarded ?? refuseSkip(node);
    case 'reorder':
      return guarded ?? refuseOrder(plan, change);
    case 'adjust_config':
      if (guarded) return guarded;
      if (!Object.hasOwn(TUNABLE_KEYS, change.key))
        return `only ${Object.keys(TUNABLE_KEYS).join(', ')} can be adjusted`;
      return TUNABLE_KEYS[change.key]?.(change.value, node) ? undefined : `that is no ${change.key} for \`${node.id}\``;
  }
}

function refuseSkip({ id, fallbackFor, worker, merge }: PlanNode): string | undefined {
  if (fallbackFor !== undefined) return `\`${id}\` is a fallback`;
  // The merge would pass without one worker's files or vote, and skipping the merge would save nothing.
  return merge || (worker && worker.count > 1) ? `\`${id}\` is part of work that workers share` : undefined;
}

/** A shorter timeout can only fail a guarded node, which is safe unless the pipeline passes over that failure. */
function refuseTimeout(plan: Plan, node: PlanNode, seconds: number): string | undefined {
  if (!(seconds >= TIMEOUT_FLOOR_SECONDS)) return `no timeout goes below ${TIMEOUT_FLOOR_SECONDS} s`;
  if (!isGuarded(node)) return undefined;
  if (node.onFailure === 'skip' || hasFallback(plan, node)) return `a timeout of \`${node.id}\` would be passed over`;
  const written = node.config.timeout_seconds;
  return typeof written === 'number' && seconds <= written ? undefined : `\`${node.id}\` may only get less time`;
}

function refuseOrder(plan: Plan, { node, after }: PlanChangeOf<'reorder'>): string | undefined {
  const first = plan.nodes.find(({ id }) => id === after);
  if (!first || after === node || !isFailFastCheck(plan, first))
    return `\`${after}\` is not another node that starts first, only judges, and stops the run if it fails`;
  const graph = buildNodeGraph(plan);
  const delayed = new Set(graph.downstream([node]));
  const pushes = plan.nodes.filter(({ role }) => role === 'publish');
  const late = plan.nodes.find(
    (other) =>
      delayed.has(other.id) &&
      isGuarded(other) &&
      pushes.some(({ id }) => id !== other.id && !graph.ancestors(id).includes(other.id)),
  );
  return late && `\`${late.id}\` could end up behind the push`;
}
