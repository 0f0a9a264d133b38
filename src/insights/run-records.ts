// Turns a finished run into the record that is stored in `insights.json`.

import type { RunEvent } from '../engine/events.ts';
import { type RawFinding, severityAtLeast } from '../engine/findings/finding.ts';
import { listNodes, type NodeState, type Run } from '../engine/run.ts';
import type { RunSubject } from '../engine/subject.ts';
import { findPushedCommit } from '../engine/verdict.ts';
import { modelName } from '../pipeline/models.ts';
import type { Plan } from '../pipeline/plan/plan.ts';
import { type FindingRecord, findNodeRecord, type InsightsData, type NodeRecord, type RunRecord } from './data.ts';
import { isFailFastCheck, isGuarded, mustNotRestart, TUNABLE_KEYS } from './guards.ts';
import { measureNode } from './node-measurements.ts';

const MAX_RUNS = 200;
const MAX_RUNS_BYTES = 600_000;
const MAX_NODES = 50;
const MAX_FINDINGS = 20;
const MAX_REQUESTED_FILES = 10;

/** Runs with the same name count as runs of one pull request. Each commit on the default branch has its own name. */
export function subjectName({ pull, issue, branch, head, onDefaultBranch }: RunSubject): string {
  if (pull ?? issue) return `#${pull ?? issue}`;
  return onDefaultBranch ? `${branch}@${head.slice(0, 7)}` : branch;
}

/** The row of `insights quality` that counts the finding, such as `style:low`. Security and critical findings have none. */
function findingKind({ category, severity, source, rule }: RawFinding): string | undefined {
  if (category === 'security' || severityAtLeast(severity, 'critical')) return undefined;
  return (rule ? `${source}:${rule}` : `${category}:${severity}`).replace(/\s+/g, '-').slice(0, 100);
}

export function buildRunRecord(run: Run, events: readonly RunEvent[]): Omit<RunRecord, 'serial'> {
  const { plan, subject } = run;
  const patch = patchOutcome(run, events);
  const pushed = findPushedCommit(run);
  const fixed = new Set(patch === 'approved' ? pushed?.fixed : []);
  const nodes = listNodes(run).slice(0, MAX_NODES);
  return {
    id: run.id,
    at: run.updatedAt,
    pipeline: plan.pipeline,
    subject: subjectName(subject),
    head: subject.head.slice(0, 12),
    rating: plan.insights?.rating,
    size: plan.insights?.size ?? 1,
    status: run.status,
    costUsd: run.costUsd,
    durationMs: run.durationMs,
    patch,
    commit: pushed?.commit,
    applied: plan.insights?.applied ?? [],
    nodes: nodes.map((node) => buildNodeRecord(node, plan, events, fixed)),
  };
}

/** The first rejection counts, even if a second patch was approved. A gate that nobody answered gives no outcome. */
function patchOutcome(run: Run, events: readonly RunEvent[]): RunRecord['patch'] {
  const patchGates = events.flatMap((event) => (event.type === 'gate_opened' && event.gate.patch ? event.node : []));
  for (const event of events) if (event.type === 'gate_rejected' && patchGates.includes(event.node)) return event.kind;
  const isApproved = listNodes(run).some(
    ({ id, status, gate }) => patchGates.includes(id) && status === 'success' && gate?.approvals[0],
  );
  return isApproved ? 'approved' : undefined;
}

/** False, zero and empty values become undefined, which keeps them out of the stored file. */
function buildNodeRecord(node: NodeState, plan: Plan, events: readonly RunEvent[], fixed: Set<string>): NodeRecord {
  const { id, type, role, config, model, result, usage, costUsd, durationMs } = node;
  const guarded = isGuarded(node);
  const settings = Object.entries(config).filter(([key]) => TUNABLE_KEYS.has(key) && key !== 'instructions');
  const [firstFailure] = events.flatMap((event) =>
    event.type === 'node_ended' && event.node === id ? (event.result.failure ?? []) : [],
  );
  const findings = (result?.findings ?? []).slice(0, MAX_FINDINGS).map(
    (finding): FindingRecord => ({
      fingerprint: finding.fingerprint,
      kind: guarded ? undefined : findingKind(finding),
      reception: fixed.has(finding.fingerprint) ? 'fixed' : undefined,
    }),
  );
  const paths = result?.data?.files_requested;
  const requested = Array.isArray(paths) ? paths.filter((path) => typeof path === 'string' && path.length < 300) : [];
  return {
    id,
    type,
    role: role === 'check' ? 'judge' : role,
    guarded: guarded || undefined,
    root: node.dependsOn.length === 0 || undefined,
    stops: isFailFastCheck(plan, node) || undefined,
    noRestart: mustNotRestart(plan, node) || undefined,
    adjusted: plan.insights?.adjusted.includes(id) || undefined,
    model: model && modelName(model),
    timeoutSeconds: typeof config.timeout_seconds === 'number' ? config.timeout_seconds : undefined,
    settings: model && settings.length > 0 ? (Object.fromEntries(settings) as NodeRecord['settings']) : undefined,
    status: result?.status ?? 'cancelled',
    error: firstFailure?.kind,
    tokens: usage.input + usage.output + usage.cacheRead + usage.cacheWrite || undefined,
    costUsd,
    durationMs,
    reused: Number(result?.data?.files_reused) > 0 || undefined,
    found: result?.findings?.length || undefined,
    findings: findings.length > 0 ? findings : undefined,
    patched: (role === 'fix' && result?.patch !== undefined) || undefined,
    requested: requested.length > 0 ? requested.slice(0, MAX_REQUESTED_FILES) : undefined,
    ...measureNode(node),
  };
}

/**
 * Stores a new record and returns it. If the run was recorded before, as a retried run is, this updates that record,
 * keeps the feedback that it has received, and returns undefined.
 */
export function upsertRunRecord(data: InsightsData, record: Omit<RunRecord, 'serial'>): RunRecord | undefined {
  const existing = data.runs.find(({ id }) => id === record.id);
  if (existing) {
    for (const node of record.nodes) {
      const oldFindings = findNodeRecord(existing, node.id)?.findings;
      for (const finding of node.findings ?? [])
        finding.reception ??= oldFindings?.find(({ fingerprint }) => fingerprint === finding.fingerprint)?.reception;
    }
    Object.assign(existing, record, existing.patch === 'reverted' && { patch: existing.patch });
    return undefined;
  }
  data.runs = [...data.runs, { ...record, serial: ++data.recorded }].slice(-MAX_RUNS);
  let excessBytes = JSON.stringify(data.runs).length - MAX_RUNS_BYTES;
  while (excessBytes > 0 && data.runs.length > 1) excessBytes -= JSON.stringify(data.runs.shift()).length;
  return data.runs.at(-1);
}
