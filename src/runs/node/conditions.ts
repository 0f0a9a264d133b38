import { hasUnrecoveredFailure } from '../../engine/failure-rules.ts';
import type { NodeState, Run } from '../../engine/run.ts';
import { collectFindings } from '../../engine/verdict.ts';
import type { FullNodeContext } from '../../nodes/node-context.ts';
import { evaluateCondition } from '../../pipeline/conditions/evaluate.ts';
import { SEVERITIES } from '../../pipeline/config/configuration.ts';

/** Why the node is skipped, if its own condition or that of one of its stages does not hold. */
export async function unmetCondition(context: FullNodeContext): Promise<string | undefined> {
  const { stages = [], condition: own } = context.node;
  for (const [depth, condition] of [...stages.map((stage) => stage.condition), own].entries()) {
    if (!condition || evaluateCondition(condition.expression, await conditionScope(context, depth))) continue;
    return (
      condition.skipMessage ??
      `Its ${depth < stages.length ? "stage's " : ''}condition does not hold: ${condition.expression}`
    );
  }
  return undefined;
}

/** All that a condition can see, by the names of the file that lies `depth` stages in: by default, the node's own. */
export async function conditionScope(
  { run, node, ancestors, workspace }: FullNodeContext,
  depth = node.stages?.length ?? 0,
): Promise<Record<string, unknown>> {
  const { pull, title, author, baseBranch, branch, labels, draft, fork } = run.subject;
  const { files } = await workspace.change(workspace.headTree);
  const { prefix = '', params = run.plan.params } = node.stages?.[depth - 1] ?? {};
  const members = new Map<string, NodeState[]>();
  for (const ancestor of ancestors.filter(({ id }) => id.startsWith(prefix))) {
    const [name = ''] = ancestor.id.slice(prefix.length).split('.');
    members.set(name, [...(members.get(name) ?? []), ancestor]);
  }
  const named = [...members].map(([name, nodes]): [string, unknown] => {
    const own = nodes.find(({ id }) => id === prefix + name);
    const outcome = own
      ? { status: own.status, data: own.result?.data }
      : stageOutcome(run, nodes, `${prefix}${name}.`);
    return [name, factsOf(nodes, outcome)];
  });
  return {
    ...Object.fromEntries(named.map(([name, facts]) => [name.replaceAll('-', '_'), facts])),
    ...Object.fromEntries(named),
    changed_files: files.map(({ path, status, additions, deletions }) => ({ path, status, additions, deletions })),
    params,
    pull_request: { number: pull ?? null, title, author, base: baseBranch, head: branch, labels, draft, fork },
  };
}

interface Outcome {
  status: NodeState['status'];
  data?: Record<string, unknown>;
}

/** A stage's `result` holds those of its nodes, by id. */
function stageOutcome(run: Run, nodes: readonly NodeState[], prefix: string): Outcome {
  const data = Object.fromEntries(nodes.map(({ id, result }) => [id.slice(prefix.length), result?.data ?? {}]));
  const broken = nodes.some(
    (node) => hasUnrecoveredFailure(run, node) || node.status === 'blocked' || node.status === 'cancelled',
  );
  if (broken) return { status: 'failed', data };
  return { status: nodes.every(({ status }) => status === 'skipped') ? 'skipped' : 'success', data };
}

/** Of one node with its workers, or of all in a stage. */
function factsOf(nodes: readonly NodeState[], { status, data }: Outcome): Record<string, unknown> {
  const findings = collectFindings(nodes);
  const counts = SEVERITIES.map((level) => [
    `${level}_count`,
    findings.filter(({ severity }) => severity === level).length,
  ]);
  return {
    status,
    success: status === 'success',
    failed: status === 'failed',
    skipped: status === 'skipped',
    cost_usd: nodes.reduce((sum, node) => sum + node.costUsd, 0),
    finding_count: findings.length,
    ...Object.fromEntries(counts),
    findings: findings.map(({ path, line, severity, category, message, source }) => ({
      path,
      line,
      severity,
      category,
      message,
      source,
    })),
    result: data ?? {},
  };
}
