import { checkCondition } from '../conditions/check.ts';
import { createAncestorTest, orderNodes } from '../graph.ts';
import type { ParamDeclaration } from '../pipeline.ts';
import { formatValue, type ProblemReporter, type ValuePath } from '../problem.ts';
import type { DraftNode } from './node.ts';

/** Reports all that is wrong between the nodes, and returns them each after its dependencies. */
export function checkGraph(
  drafts: DraftNode[],
  params: Record<string, ParamDeclaration>,
  report: ProblemReporter,
): DraftNode[] {
  const byId = new Map<string, DraftNode>();
  for (const node of drafts) {
    if (!byId.has(node.id)) byId.set(node.id, node);
    else
      report.error(
        [...node.path, 'id'],
        `Duplicate node id ${formatValue(node.id)}.`,
        'Give each node an id of its own.',
      );
  }

  const ids = [...byId.keys()];
  for (const node of drafts) {
    for (const [path, id] of referencesOf(node).filter(([, other]) => !byId.has(other))) {
      report.error(path, `${formatValue(node.id)} depends on ${formatValue(id)}, which is not a node.`, {
        unknown: id,
        known: ids,
      });
    }
    checkFailureKeys(node, byId.get(node.fallbackFor ?? ''), report);
  }

  const { order, cycles } = orderNodes([...byId.values()]);
  for (const cycle of cycles) reportCycle(cycle, byId, report);

  const ordered = order.flatMap((id) => byId.get(id) ?? []);
  const isAncestorOf = createAncestorTest(ordered);
  for (const { id, condition, conditions, loop, path } of ordered) {
    if (loop && loop.target !== id && cycles.length === 0 && !isAncestorOf(loop.target, id)) {
      const hint = byId.has(loop.target) ? 'Add it to depends_on.' : { unknown: loop.target, known: ids };
      report.error(
        [...path, 'loop_target'],
        `${formatValue(loop.target)} is not a node that runs before "${id}".`,
        hint,
      );
    }
    const own = condition ? [{ path: ['condition', 'if'], expression: condition.expression }] : [];
    for (const one of [...own, ...conditions.map((inner) => ({ ...inner, path: ['config', ...inner.path] }))]) {
      checkCondition(one.expression, {
        params,
        ids,
        isAncestor: (other) => cycles.length > 0 || isAncestorOf(other, id),
        reportError: (message, hint) => report.error([...path, ...one.path], message, hint),
      });
    }
  }
  return ordered;
}

/** Above all, no failure may carry a run past a gate that nobody opened. A sign-off is such a gate too. */
function checkFailureKeys(node: DraftNode, primary: DraftNode | undefined, report: ProblemReporter): void {
  const refuse = (key: string, message: string, hint = `Remove "${key}".`): void =>
    report.error([...node.path, key], message, hint);
  if (primary?.stage) refuse('fallback_for', 'A stage cannot have a fallback.', 'Give one to a node within it.');
  if (primary?.waitsForApproval) {
    refuse('fallback_for', `"${node.id}" cannot stand in for the gate "${primary.id}": only a person can.`);
  }
  if (node.waitsForApproval && node.onFailure === 'skip') {
    refuse('on_failure', `The gate "${node.id}" cannot be skipped when it fails: only a person opens it.`);
  }
  if (node.loop && (node.waitsForApproval || node.role === 'publish')) {
    refuse('on_failure', `"${node.id}" cannot loop: an answer or a push is final.`);
  }
}

function referencesOf({ path, written, fallbackFor }: DraftNode): [ValuePath, string][] {
  const references = written.flatMap((id, index): [ValuePath, string][] =>
    typeof id === 'string' ? [[[...path, 'depends_on', index], id]] : [],
  );
  return fallbackFor === undefined ? references : [...references, [[...path, 'fallback_for'], fallbackFor]];
}

function reportCycle(cycle: string[], byId: Map<string, DraftNode>, report: ProblemReporter): void {
  const nodes = cycle.flatMap((id) => byId.get(id) ?? []);
  const [first] = nodes;
  if (!first) return;
  const at = referencesOf(first).find(([, id]) => id === cycle[1])?.[0] ?? [...first.path, 'depends_on'];
  const why = nodes.some((node) => node.fallbackFor !== undefined)
    ? " A fallback waits for its primary, and the primary's dependents wait for the fallback."
    : '';
  const message = `The nodes wait for each other in a cycle: ${cycle.join(' → ')}.`;
  report.error(at, message, `Remove one of these dependencies.${why}`);
}
