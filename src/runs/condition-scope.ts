import type { NodeState } from '../engine/run.ts';
import type { NodeContext } from '../nodes/node-type.ts';
import { SEVERITIES } from '../pipeline/configuration.ts';

/** All that a node's condition can see. */
export async function conditionScope({ run, ancestors, workspace }: NodeContext): Promise<Record<string, unknown>> {
  const { pull, title, author, baseBranch, branch, labels, draft, fork } = run.subject;
  const { files } = await workspace.change(workspace.headTree);
  return {
    ...Object.fromEntries(ancestors.map((node) => [node.id.replaceAll('-', '_'), nodeFacts(node)])),
    ...Object.fromEntries(ancestors.map((node) => [node.id, nodeFacts(node)])),
    changed_files: files.map(({ path, status, additions, deletions }) => ({ path, status, additions, deletions })),
    params: run.plan.params,
    pull_request: { number: pull ?? null, title, author, base: baseBranch, head: branch, labels, draft, fork },
  };
}

function nodeFacts({ status, costUsd, result }: NodeState): Record<string, unknown> {
  const findings = result?.findings ?? [];
  const counts = SEVERITIES.map((level) => [
    `${level}_count`,
    findings.filter(({ severity }) => severity === level).length,
  ]);
  return {
    status,
    success: status === 'success',
    failed: status === 'failed',
    skipped: status === 'skipped',
    cost_usd: costUsd,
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
    result: result?.data ?? {},
  };
}
