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
  const stageResults = nodes.map(({ id, result }) => [id.slice(groupId.length + 1), result?.data ?? {}]);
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
    result: node ? (node.result?.data ?? {}) : Object.fromEntries(stageResults),
  };
}

function stageStatus(run: Run, nodes: NodeState[]): NodeStatus {
  if (nodes.some((node) => hasUnrecoveredFailure(run, node) || ['blocked', 'cancelled'].includes(node.status)))
    return 'failed';
  return nodes.every(({ status }) => status === 'skipped') ? 'skipped' : 'success';
}
