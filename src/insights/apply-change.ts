import { buildNodeGraph } from '../engine/graph.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelChoice, Plan, PlanNode } from '../pipeline/plan/plan.ts';
import { planChangeRefusal } from './guards.ts';
import type { PlanChange } from './plan-change.ts';

/** What a change may draw on. */
export interface PlanChangeContext {
  /** One for each tier that the configuration gives a model. */
  models: readonly ModelChoice[];
  /** How the pull request's change was rated. */
  rating?: string;
  /** A node of this type, as a pipeline that gave it no config would plan it. */
  newNode(id: string, type: string): PlanNode;
}

/** Whether the change is about this plan, and would alter it. */
export function wouldChangePlan(
  plan: Plan,
  change: PlanChange,
  { rating }: Pick<PlanChangeContext, 'rating'>,
): boolean {
  const node = plan.nodes.find(({ id }) => id === change.node);
  if (change.kind === 'add_node') return !node && !plan.nodes.some(({ type }) => type === change.type);
  if (!node) return false;
  const differs = (now: unknown, from: unknown, to: unknown): boolean => now !== to && (from ?? now) === now;
  switch (change.kind) {
    case 'adjust_timeout':
      return differs(node.config.timeout_seconds, change.from, change.seconds);
    case 'substitute_model':
      if (!node.model || (change.rating !== undefined && change.rating !== rating)) return false;
      return differs(modelName(node.model), change.from, change.model);
    case 'skip_node':
      return true;
    case 'reorder':
      return !buildNodeGraph(plan).ancestors(node.id).includes(change.after);
    case 'adjust_config':
      return differs(node.config[change.key], change.from, change.value);
  }
}

/** The only way in which learning changes a plan, so every change meets the guards. `why` labels a skipped node. */
export function applyPlanChange(
  plan: Plan,
  change: PlanChange,
  means: PlanChangeContext,
  why: string,
): Plan | { refusal: string } {
  const refusal = planChangeRefusal(plan, change, means.models);
  if (refusal) return { refusal };
  if (!wouldChangePlan(plan, change, means)) return plan;
  const edit = (make: (node: PlanNode) => Partial<PlanNode>): Plan => ({
    ...plan,
    nodes: plan.nodes.map((node) => (node.id === change.node ? { ...node, ...make(node) } : node)),
  });

  switch (change.kind) {
    case 'adjust_timeout':
      return edit(({ config, timeoutMs }) => {
        const timesEachCommand = timeoutMs === undefined && config.timeout_seconds !== undefined;
        const whole = timesEachCommand ? {} : { timeoutMs: Math.ceil(change.seconds * 1000) };
        return { config: { ...config, timeout_seconds: change.seconds }, ...whole };
      });
    case 'substitute_model':
      return edit(() => ({ model: means.models.findLast((model) => modelName(model) === change.model) }));
    case 'skip_node':
      return edit(() => ({ model: undefined, condition: { expression: 'false', skipMessage: `Skipped by ${why}` } }));
    case 'adjust_config':
      return edit(({ config }) => ({ config: { ...config, [change.key]: change.value } }));
    case 'reorder': {
      const { nodes } = edit(({ dependsOn }) => ({ dependsOn: [...dependsOn, change.after] }));
      const isFirst = ({ id }: PlanNode): boolean => id === change.after;
      return { ...plan, nodes: [...nodes.filter(isFirst), ...nodes.filter((node) => !isFirst(node))] };
    }
    case 'add_node':
      return withNode(plan, { ...means.newNode(change.node, change.type), onFailure: 'continue' });
  }
}

/** Nothing is approved or pushed before the new node has spoken. */
function withNode(plan: Plan, added: PlanNode): Plan {
  const graph = buildNodeGraph(plan);
  const holds = new Set(
    plan.nodes.filter(({ role, waitsForApproval }) => waitsForApproval || role === 'publish').map(({ id }) => id),
  );
  const waits = ({ id }: PlanNode): boolean => holds.has(id) && !graph.ancestors(id).some((other) => holds.has(other));
  const nodes = plan.nodes.map((node) => (waits(node) ? { ...node, dependsOn: [...node.dependsOn, added.id] } : node));
  return { ...plan, nodes: [added, ...nodes] };
}
