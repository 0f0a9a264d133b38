// What is legal in a pipeline, and is probably not what its author meant.
import { evaluateCondition } from '../conditions/evaluate.ts';
import { createAncestorTest } from '../graph.ts';
import type { Pipeline, PipelineNode } from '../pipeline.ts';
import { FILE_START, type Problem } from '../problem.ts';
import type { Plan, PlanNode } from './plan.ts';

interface NodeWarning {
  /** Of the node in the file, or of one in the plan. */
  id: string;
  message: string;
  hint: string;
}

export function findPipelineWarnings(
  pipeline: Pipeline,
  plan: Plan | undefined,
  isTest: (node: PlanNode) => boolean,
): Problem[] {
  const remarks = [
    ...unreachableNodes(pipeline.nodes),
    ...redundantDependencies(pipeline.nodes),
    ...riskyPushes(plan?.nodes ?? [], isTest),
  ];
  return remarks.map(({ id, ...words }) => {
    const { position = FILE_START } = pipeline.nodes.find((node) => node.id === id.split('.')[0]) ?? {};
    return { level: 'warning', file: pipeline.file, ...position, ...words };
  });
}

function unreachableNodes(nodes: readonly PipelineNode[]): NodeWarning[] {
  const reasons = new Map<string, string>();
  for (const { id, condition, fallbackFor } of nodes) {
    if (condition && isAlwaysFalse(condition.expression)) reasons.set(id, 'its condition never holds');
    else if (fallbackFor && reasons.has(fallbackFor))
      reasons.set(id, `"${fallbackFor}" never runs, and so never fails`);
  }
  return [...reasons].map(([id, reason]) => ({
    id,
    message: `"${id}" is unreachable: ${reason}.`,
    hint: 'Remove it, or change the condition.',
  }));
}

/** With nothing in scope, only a condition that no run can sway has a value. */
function isAlwaysFalse(expression: string): boolean {
  try {
    return !evaluateCondition(expression, {});
  } catch {
    return false;
  }
}

function redundantDependencies(nodes: readonly PipelineNode[]): NodeWarning[] {
  const isAncestor = createAncestorTest(nodes);
  // Through these a failure would not reach the node, so naming an earlier one does make a difference.
  const porous = nodes.filter((node) => node.fallbackFor !== undefined).map(({ id }) => id);
  return nodes.flatMap(({ id, dependsOn, fallbackFor }) =>
    dependsOn.flatMap((direct) => {
      const through = dependsOn.find(
        (other) => isAncestor(direct, other) && ![other, direct].includes(fallbackFor ?? '') && !porous.includes(other),
      );
      const message = `The dependency of "${id}" on "${direct}" is redundant: "${through}" waits for it already.`;
      return through ? [{ id, message, hint: 'Remove it from depends_on.' }] : [];
    }),
  );
}

function riskyPushes(nodes: readonly PlanNode[], isTest: (node: PlanNode) => boolean): NodeWarning[] {
  const isAncestor = createAncestorTest(nodes);
  const pushes = nodes.flatMap(({ id, role, fallbackFor }) => {
    const before = nodes.filter((other) => isAncestor(other.id, id));
    const writers = before.filter((other) => other.role === 'fix' || other.config.writes === true);
    const isTested = (writer: PlanNode): boolean =>
      before.some((test) => isTest(test) && isAncestor(writer.id, test.id));
    const untested = writers.findLast((writer) => !isTested(writer));
    return role === 'publish' && writers.length > 0 ? [{ id, fallbackFor, untested }] : [];
  });
  const [first, ...further] = pushes.filter(({ fallbackFor }) => fallbackFor === undefined);
  return [
    ...pushes.flatMap(({ id, untested }) => {
      const message = `"${id}" pushes what "${untested?.id}" changes, with no test between them.`;
      return untested ? [{ id, message, hint: 'Put a TestRunner before the push.' }] : [];
    }),
    ...further.map(({ id }) => ({
      id,
      message: `Both "${first?.id}" and "${id}" push, and a run can make only one commit.`,
      hint: 'Keep one, after all the nodes that edit.',
    })),
  ];
}
