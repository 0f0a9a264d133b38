// Moves a plan's nodes from the tier of their type to the tier that their work needs.
import type { Tier } from '../config/configuration.ts';
import type { ModelResolver } from '../models.ts';
import type { CommonConfig, NodeDescriptor } from '../node-descriptor.ts';
import { isSecurityCheck, type PlanNode } from './plan.ts';

interface TierOptions {
  types: readonly NodeDescriptor[];
  models: ModelResolver;
  /** The tier that the change was rated to need. */
  tier?: Tier;
}

/**
 * The rating describes only the change. It therefore does not apply to a node that reads other code, or to a fixer that
 * works on the findings of such a node. A security check, or its fallback, is never below the standard tier.
 */
export function withNeededTiers(nodes: readonly PlanNode[], { types, models, tier }: TierOptions): PlanNode[] {
  const securityChecks = new Set<string | undefined>(nodes.filter(isSecurityCheck).map(({ id }) => id));
  const readsOtherCode = new Set<string>();
  return nodes.map((node) => {
    const type = types.find(({ name }) => name === node.type);
    const readsChange = type?.readsChange?.(node.config) ?? !node.dependsOn.some((id) => readsOtherCode.has(id));
    if (!readsChange) readsOtherCode.add(node.id);
    if (!node.model || !type?.model) return node;
    const neededTier = (readsChange && type.model.routed && tier) || type.model.tier;
    const { model: named } = node.config as CommonConfig;
    const isForSecurity = securityChecks.has(node.id) || securityChecks.has(node.fallbackFor);
    const model = isForSecurity ? models.resolveForSecurity(neededTier, named) : models.resolve(neededTier, named);
    return { ...node, model: model ?? node.model };
  });
}
