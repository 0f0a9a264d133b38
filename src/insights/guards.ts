// The guards limit how a plan may be changed. They apply to insights, experiments, `optimize_for` and maintainers'
// commands alike, and no setting can turn them off.

import type { ConfigScalar } from '../pipeline/config/insights.ts';
import { buildNodeGraph } from '../pipeline/graph.ts';
import { modelName } from '../pipeline/models.ts';
import { isSafeguard, type Plan, type PlanNode } from '../pipeline/plan/plan.ts';
import type { InsightsConfig } from './data.ts';
import { isLearnedTimeout, type PlanChange, type PlanChangeOf } from './plan-change.ts';

/** No timeout is shortened below this, however fast the node has been. */
export const TIMEOUT_FLOOR_SECONDS = 60;

/** The config keys that may be changed, each with a test for its value. None is a command, a path or a budget limit. */
export const TUNABLE_KEYS = new Map<string, (value: ConfigScalar, node: PlanNode) => boolean>([
  ['second_look', (value, node) => typeof value === 'boolean' && 'second_look' in node.config],
  ['temperature', (value) => typeof value === 'number' && value >= 0 && value <= 1],
  ['instructions', (value) => typeof value === 'string'],
  // A node whose `fix_mode` has other values, such as `report-only`, uses the key for a different purpose.
  [
    'fix_mode',
    (value, node) => [value, node.config.fix_mode].every((mode) => mode === 'minimal' || mode === 'comprehensive'),
  ],
]);

/**
 * Only editing nodes and advisory checks are unguarded. Any other check may be a repository's test or security check.
 */
export function isGuarded(node: PlanNode): boolean {
  return isSafeguard(node) || !(node.role === 'fix' || node.traits?.includes('advisory'));
}

/**
 * Whether the node starts at once, edits nothing, and stops the run if it fails. Making another node wait for such a
 * check cannot change the verdict.
 */
export function isFailFastCheck(plan: Plan, node: PlanNode): boolean {
  const isIndependent = node.dependsOn.length === 0 && !hasFallback(plan, node);
  const stopsRun = node.onFailure === 'stop' && (node.stages ?? []).every(({ stopsOthers }) => stopsOthers);
  return isIndependent && stopsRun && node.traits?.includes('pass-or-fail') === true && !node.config.writes;
}

export function findPlanNode({ nodes }: Plan, id: string): PlanNode | undefined {
  return nodes.find((node) => node.id === id);
}

export function listGatesAndPushes({ nodes }: Plan): string[] {
  return nodes.filter(({ role, waitsForApproval }) => waitsForApproval || role === 'publish').map(({ id }) => id);
}

/** After a gate or a push, a node other than a review or tests may be a deployment, which must not be repeated. */
export function mustNotRestart(plan: Plan, { id, checkKind }: PlanNode): boolean {
  const gatesAndPushes = listGatesAndPushes(plan);
  if (checkKind || gatesAndPushes.length === 0) return false;
  const ancestors = buildNodeGraph(plan).ancestors(id);
  return gatesAndPushes.some((other) => ancestors.includes(other));
}

/** Whether neither the standard nor the premium tier has the model, which is given as `provider/id`. */
export function isOnlyFastTier(name: string, models: InsightsConfig['models']): boolean {
  return !models.some((model) => modelName(model) === name && model.tier !== 'fast');
}

function hasFallback({ nodes }: Plan, { id }: PlanNode): boolean {
  return nodes.some((other) => other.fallbackFor === id);
}

/**
 * Whether a condition of the first node, or of one of its stages, refers to the node `id` or to a stage or merge that
 * contains it. A condition uses the ids of its own file, which lack the prefix of the stage that the file runs in.
 * Some node types also have conditions in their config, so the config is searched for text such as `review.status`.
 */
function hasConditionOn({ stages = [], condition, config }: PlanNode, id: string): boolean {
  const conditions = [...stages.map((stage) => stage.condition), condition];
  return conditions.some((current, depth) => {
    const prefix = stages[depth - 1]?.prefix ?? '';
    if (!id.startsWith(prefix)) return false;
    const [idInFile = ''] = id.slice(prefix.length).split('.');
    const name = `\\b${idInFile.replaceAll('-', '.')}`;
    const resultAccess = new RegExp(
      `${name}\\??(?:\\[|\\.(?:result|status|success|failed|skipped|cost_usd|findings|\\w+_count))`,
    );
    const isInConfig = depth === stages.length && resultAccess.test(JSON.stringify(config));
    return isInConfig || new RegExp(`${name}\\b`).test(current?.expression ?? '');
  });
}

/** Returns why the change may not be made to this plan, or undefined if it may. */
export function planChangeRefusal(
  plan: Plan,
  change: PlanChange,
  { models, addableNodes = new Map() }: Pick<InsightsConfig, 'models'> & Partial<InsightsConfig>,
): string | undefined {
  if (change.kind === 'add_node')
    return addableNodes.has(change.type) ? undefined : `only a ${[...addableNodes.keys()].join(' or a ')} can be added`;
  const node = findPlanNode(plan, change.node);
  if (!node) return `${plan.pipeline} has no node \`${change.node}\``;
  const guarded = isGuarded(node) ? `\`${node.id}\` is a security, test or gate node` : undefined;
  if (node.role === 'gate' || node.role === 'publish' || node.waitsForApproval) return guarded;

  if (isLearnedTimeout(change) && mustNotRestart(plan, node))
    return `\`${node.id}\` comes after a gate or a push, so it must not be started again`;
  if (change.kind === 'adjust_timeout' && cannotFailNode(node, change)) return undefined;

  // If a condition reads this node's result, changing this node could keep a guarded node from running.
  const reader = plan.nodes.find((other) => hasConditionOn(other, node.id));
  if (reader && change.kind !== 'reorder') return `the condition of \`${reader.id}\` reads \`${node.id}\``;

  switch (change.kind) {
    case 'adjust_timeout':
      return timeoutRefusal(plan, node, change.seconds);
    case 'substitute_model': {
      const isNamed = models.some((model) => modelName(model) === change.model);
      if (!isNamed) return `the configuration does not name ${change.model}`;
      const isWeak = isOnlyFastTier(change.model, models);
      return guarded && isWeak ? `${guarded}, so its model stays at standard or above` : undefined;
    }
    case 'skip_node':
      return guarded ?? skipRefusal(node);
    case 'reorder':
      return guarded ?? reorderRefusal(plan, change);
    case 'adjust_config': {
      if (guarded) return guarded;
      const isValid = TUNABLE_KEYS.get(change.key);
      if (!isValid) return `only ${[...TUNABLE_KEYS.keys()].join(', ')} can be adjusted`;
      return isValid(change.value, node) ? undefined : `that is not a valid ${change.key} for \`${node.id}\``;
    }
  }
}

function skipRefusal({ id, fallbackFor, worker, merge }: PlanNode): string | undefined {
  if (fallbackFor !== undefined) return `\`${id}\` is a fallback`;
  // Without one worker, the merge would pass although files or a vote are missing. Skipping the merge would save
  // nothing.
  return merge || (worker && worker.count > 1) ? `\`${id}\` is part of work that parallel workers share` : undefined;
}

/** A longer timeout fails no node that would have passed, and a learned timeout only restarts the node. */
function cannotFailNode({ config }: PlanNode, change: PlanChangeOf<'adjust_timeout'>): boolean {
  if (isLearnedTimeout(change)) return change.seconds >= TIMEOUT_FLOOR_SECONDS;
  return typeof config.timeout_seconds === 'number' && change.seconds >= config.timeout_seconds;
}

/** A shorter timeout can only make a guarded node fail. That is safe, unless the pipeline ignores the failure. */
function timeoutRefusal(plan: Plan, node: PlanNode, seconds: number): string | undefined {
  if (!(seconds >= TIMEOUT_FLOOR_SECONDS)) return `a timeout must be at least ${TIMEOUT_FLOOR_SECONDS} s`;
  const isBypassed = isGuarded(node) && (node.onFailure === 'skip' || hasFallback(plan, node));
  return isBypassed ? `\`${node.id}\` has \`on_failure: skip\` or a fallback, so a timeout would bypass it` : undefined;
}

function reorderRefusal(plan: Plan, { node, after }: PlanChangeOf<'reorder'>): string | undefined {
  const check = findPlanNode(plan, after);
  if (!check || after === node || !isFailFastCheck(plan, check))
    return `\`${after}\` is not another check that starts first, edits nothing, and stops the run if it fails`;
  // The change delays everything that depends on the node. A guarded node may be delayed only if every push waits for
  // it.
  const graph = buildNodeGraph(plan);
  const delayed = graph.downstream([node]);
  const pushes = plan.nodes.filter(({ role }) => role === 'publish');
  const isBeforeEveryPush = ({ id }: PlanNode): boolean =>
    pushes.every((push) => push.id === id || graph.ancestors(push.id).includes(id));
  const late = plan.nodes.find((other) => delayed.has(other.id) && isGuarded(other) && !isBeforeEveryPush(other));
  return late && `\`${late.id}\` could finish after the push`;
}
