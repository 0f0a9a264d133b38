// Checks how the nodes of a pipeline refer to each other: ids, dependencies, fallbacks, loops and conditions.
import { checkCondition } from '../conditions/check.ts';
import { type ResultType, resultTypeOf } from '../conditions/result-types.ts';
import { buildNodeGraph, createAncestorTest, topologicalSort } from '../graph.ts';
import { formatValue, type ProblemReporter, type ValuePath } from '../problem.ts';
import type { DraftNode, LoadContext } from './node.ts';

/** Reports every problem between the nodes, and returns them sorted so that each comes after its dependencies. */
export function checkGraph(drafts: DraftNode[], { params, report, types }: LoadContext): DraftNode[] {
  const byId = new Map<string, DraftNode>();
  for (const draft of drafts) {
    const { id } = draft.node;
    const hint = 'Give each node an id of its own.';
    if (byId.has(id)) report.error([...draft.path, 'id'], `Duplicate node id ${formatValue(id)}.`, hint);
    else byId.set(id, draft);
  }

  const ids = [...byId.keys()];
  for (const draft of drafts) {
    for (const { path, id } of dependencyReferences(draft).filter((reference) => !byId.has(reference.id))) {
      const message = `${formatValue(draft.node.id)} depends on ${formatValue(id)}, which is not a node.`;
      report.error(path, message, { unknown: id, known: ids });
    }
    checkFailureKeys(draft, byId.get(draft.node.fallbackFor ?? ''), report);
  }

  const graph = buildNodeGraph({ nodes: [...byId.values()].map(({ node }) => node) });
  const { sorted, cycles } = topologicalSort(ids, graph.parents);
  const findDrafts = (list: string[]): DraftNode[] => list.flatMap((id) => byId.get(id) ?? []);
  for (const cycle of cycles) reportCycle(findDrafts(cycle), report);

  const sortedDrafts = findDrafts(sorted);
  const isAncestorOf = createAncestorTest(sortedDrafts.map(({ node }) => node));
  const resultOf = (id: string): ResultType | undefined => {
    const draft = byId.get(id);
    return draft && resultTypeOf(draft.node, types);
  };
  for (const { node, path, type } of sortedDrafts) {
    // A graph with a cycle has no order, so errors about the order would only mislead.
    const isAncestor = (other: string): boolean => cycles.length > 0 || isAncestorOf(other, node.id);
    const target = node.loop?.target ?? node.id;
    if (target !== node.id && !isAncestor(target)) {
      const hint = byId.has(target) ? 'Add it to depends_on.' : { unknown: target, known: ids };
      const message = `${formatValue(target)} is not a node that runs before "${node.id}".`;
      report.error([...path, 'loop_target'], message, hint);
    }
    const checkAt = (at: ValuePath, expression: string): void =>
      checkCondition(expression, {
        params,
        ids,
        isAncestor,
        resultOf,
        reportError: (...args) => report.error(at, ...args),
        reportWarning: (...args) => report.warn(at, ...args),
      });
    if (node.condition) checkAt([...path, 'condition', 'if'], node.condition.expression);
    for (const inner of type?.conditions?.(node.config) ?? [])
      checkAt([...path, 'config', ...inner.path], inner.expression);
  }
  return sortedDrafts;
}

/** Checks `fallback_for` and `on_failure`. They must never let a run continue past a gate that nobody approved. */
function checkFailureKeys(draft: DraftNode, primary: DraftNode | undefined, report: ProblemReporter): void {
  const { node, path, type, role } = draft;
  const reject = (key: string, message: string, hint = `Remove "${key}".`): void =>
    report.error([...path, key], message, hint);
  if (primary?.node.stage) reject('fallback_for', 'A stage cannot have a fallback.', 'Give one to a node inside it.');
  if (primary?.type?.waitsForApproval) {
    const message = `"${node.id}" cannot replace the gate "${node.fallbackFor}", which needs a person's approval.`;
    reject('fallback_for', message);
  }
  if (type?.waitsForApproval && node.onFailure === 'skip') {
    const message = `The gate "${node.id}" cannot be skipped when it fails, because it needs a person's approval.`;
    reject('on_failure', message);
  }
  if (node.loop && (type?.waitsForApproval || role === 'publish')) {
    reject('on_failure', `"${node.id}" cannot loop, because a person's decision or a push cannot be undone.`);
  }
}

/** Returns each id in the node's `depends_on` and `fallback_for`, with its path in the file. */
function dependencyReferences({ node, path, rawDependsOn }: DraftNode): { path: ValuePath; id: string }[] {
  const references = rawDependsOn.flatMap((id, index) =>
    typeof id === 'string' ? { path: [...path, 'depends_on', index], id } : [],
  );
  if (node.fallbackFor) references.push({ path: [...path, 'fallback_for'], id: node.fallbackFor });
  return references;
}

function reportCycle(cycle: DraftNode[], report: ProblemReporter): void {
  const [first] = cycle;
  if (!first) return;
  const ids = cycle.map(({ node }) => node.id);
  const path = dependencyReferences(first).find(({ id }) => id === ids[1])?.path ?? [...first.path, 'depends_on'];
  const explanation = cycle.some(({ node }) => node.fallbackFor)
    ? " A fallback waits for its primary node, and that node's dependents wait for the fallback."
    : '';
  const message = `The nodes wait for each other in a cycle: ${ids.join(' → ')}.`;
  report.error(path, message, `Remove one of these dependencies.${explanation}`);
}
