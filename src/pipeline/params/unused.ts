import type { PipelineNode } from '../pipeline.ts';

/** Matches a parameter's name in a placeholder and in a condition, after the text has been written as JSON. */
const PARAM_REFERENCE = /params(?:\.|\[\\?['"])([\w-]+)/g;

/** Returns the names that no node reads. A user who sets such a parameter would expect the run to change. */
export function findUnusedParams(names: string[], nodes: readonly PipelineNode[]): string[] {
  const text = JSON.stringify(nodes.map((node) => ({ ...node, stage: node.stage?.params })));
  const used = new Set(Array.from(text.matchAll(PARAM_REFERENCE), ([, name]) => name));
  return names.filter((name) => !used.has(name));
}

export function describeUnusedParam(name: string): string {
  return `The parameter "${name}" has no effect, because no node uses it.`;
}
