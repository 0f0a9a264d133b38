import type { ParamValue } from '../config/configuration.ts';
import { interpolateParams, solePlaceholder } from '../params/placeholders.ts';
import type { PlanNode, PlanStage } from './plan.ts';

type Params = Record<string, ParamValue>;

/** A stage's `params` with those of the pipeline around it written in. A sole placeholder keeps its value's type. */
export function resolveStageParams(written: Params, outer: Params): Params {
  const fill = (value: ParamValue): ParamValue => {
    if (Array.isArray(value)) return value.flatMap((item) => fill(item) ?? []);
    if (typeof value !== 'string') return value;
    const sole = solePlaceholder(value);
    return sole !== undefined && Object.hasOwn(outer, sole) ? (outer[sole] ?? null) : interpolateParams(value, outer);
  };
  return Object.fromEntries(Object.entries(written).map(([name, value]) => [name, fill(value)]));
}

/** A pipeline's nodes as those of a stage: named `STAGE.ID`, with the first ones waiting for what the stage does. */
export function nestInStage(nodes: readonly PlanNode[], frame: PlanStage, dependsOn: readonly string[]): PlanNode[] {
  const within = (id: string): string => frame.prefix + id;
  return nodes.map((node) => ({
    ...node,
    id: within(node.id),
    writtenId: node.writtenId ?? node.id,
    dependsOn: node.dependsOn.length > 0 ? node.dependsOn.map(within) : [...dependsOn],
    stages: [frame, ...(node.stages ?? []).map((inner) => ({ ...inner, prefix: within(inner.prefix) }))],
    ...(node.fallbackFor && { fallbackFor: within(node.fallbackFor) }),
    ...(node.loop && { loop: { ...node.loop, targets: node.loop.targets.map(within) } }),
  }));
}

/** The nodes that wait for none of the others. */
export function entryNodeIds(nodes: readonly PlanNode[]): string[] {
  const ids = new Set(nodes.map(({ id }) => id));
  return nodes.filter(({ dependsOn }) => !dependsOn.some((id) => ids.has(id))).map(({ id }) => id);
}

/** The nodes that none of the others waits for. Whoever waits for a primary waits for its fallbacks anyway. */
export function exitNodeIds(nodes: readonly PlanNode[]): string[] {
  const ordinary = nodes.filter(({ fallbackFor }) => fallbackFor === undefined);
  const awaited = new Set(ordinary.flatMap(({ dependsOn }) => dependsOn));
  return ordinary.filter(({ id }) => !awaited.has(id)).map(({ id }) => id);
}
