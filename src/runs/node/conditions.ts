// Builds the variables that a `condition` can use, and evaluates a node's conditions.

import { groupBy, sum } from '../../collections.ts';
import { hasUnrecoveredFailure } from '../../engine/failure-rules.ts';
import { whyNothingToOffer } from '../../engine/requests.ts';
import type { NodeState, NodeStatus, Run } from '../../engine/run.ts';
import { collectFindings } from '../../engine/verdict.ts';
import type { NodeContext } from '../../nodes/node-context.ts';
import { evaluateCondition } from '../../pipeline/conditions/evaluate.ts';
import { SEVERITIES } from '../../pipeline/config/configuration.ts';

/**
 * Returns the reason for skipping the node if its condition, or the condition of an enclosing stage, is false. In a requested
 * run, the nodes that test and offer the patch have the condition that there is one.
 */
export async function findUnmetCondition(context: NodeContext): Promise<string | undefined> {
  const { stages = [] } = context.node;
  for (const [depth, { condition }] of [...stages, context.node].entries()) {
    if (!condition || evaluateCondition(condition.expression, await readConditionVariables(context, depth))) continue;
    const owner = depth < stages.length ? "Its stage's" : 'Its';
    return condition.skipMessage ?? `${owner} condition is false: ${condition.expression}`;
  }
  return whyNothingToOffer(context.run, context.node);
}

/**
 * A stage is another pipeline file that is included in this one, and stages can be nested. `depth` says in which file
 * the condition is written: 0 is the top file, and the default is the node's own file. Node names are relative to it.
 */
export async function readConditionVariables(
  { run, node, ancestors, workspace }: NodeContext,
  depth = node.stages?.length ?? 0,
): Promise<Record<string, unknown>> {
  const { pull, title, author, baseBranch, branch, labels, draft, fork } = run.subject;
  const { files } = await workspace.change(workspace.headTree);
  const { prefix = '', params = run.plan.params } = node.stages?.[depth - 1] ?? {};
  const visible = ancestors.filter(({ id }) => id.startsWith(prefix));
  const groups = groupBy(visible, ({ id }) => id.slice(prefix.length).split('.')[0] ?? '');
  const results = [...groups].map(([name, nodes]) => [name, summarizeGroup(run, nodes, prefix + name)] as const);
  return {
    ...Object.fromEntries(results.map(([name, result]) => [name.replaceAll('-', '_'), result])),
    ...Object.fromEntries(results),
    changed_files: files.map(({ path, status, additions, deletions }) => ({ path, status, additions, deletions })),
    params,
    pull_request: { number: pull ?? null, title, author, base: baseBranch, head: branch, labels, draft, fork },
  };
}

/** `nodes` is either the node `groupId` with its workers, or all nodes of the stage `groupId`. */
function summarizeGroup(run: Run, nodes: NodeState[], groupId: string) {
  const node = nodes.find(({ id }) => id === groupId);
  const status = node?.status ?? stageStatus(run, nodes);
  const findings = collectFindings(nodes).map(({ path, line, severity, category, message, source }) => {
    return { path, line, severity, category, message, source };
  });
  const countOf = (level: string): number => findings.filter(({ severity }) => severity === level).length;
  return {
    status,
    success: status === 'success',
    failed: status === 'failed',
    skipped: status === 'skipped',
    cost_usd: sum(nodes.map(({ costUsd }) => costUsd)),
    finding_count: findings.length,
    ...Object.fromEntries(SEVERITIES.map((level) => [`${level}_count`, countOf(level)])),
    findings,
    result: readResult(nodes, groupId),
  };
}

/**
 * A stage's result has each of its nodes' results by id, and also the keys of those results. If several nodes have a key,
 * the last node's value counts, except that `false` is never replaced. So `tests_passed` is true only if all tests passed.
 */
function readResult(nodes: NodeState[], groupId: string): Record<string, unknown> {
  const node = nodes.find(({ id }) => id === groupId);
  if (node) return node.result?.data ?? {};
  const innerId = ({ id }: NodeState): string => id.slice(groupId.length + 1);
  const groups = groupBy(nodes, (each) => innerId(each).split('.')[0] ?? '');
  const byName = [...groups].map(([name, group]) => [name, readResult(group, `${groupId}.${name}`)] as const);
  const keys = new Map<string, unknown>();
  for (const [key, value] of byName.flatMap(([, result]) => Object.entries(result)))
    if (value !== undefined && keys.get(key) !== false) keys.set(key, value);
  return Object.fromEntries([...keys, ...nodes.map((each) => [innerId(each), each.result?.data ?? {}]), ...byName]);
}

function stageStatus(run: Run, nodes: NodeState[]): NodeStatus {
  if (nodes.some((node) => hasUnrecoveredFailure(run, node) || ['blocked', 'cancelled'].includes(node.status)))
    return 'failed';
  return nodes.every(({ status }) => status === 'skipped') ? 'skipped' : 'success';
}
