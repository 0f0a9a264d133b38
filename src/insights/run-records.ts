import type { RunEvent } from '../engine/events.ts';
import { fingerprintsOf, type RawFinding, severityAtLeast } from '../engine/findings/finding.ts';
import { compareWithPreviousFindings } from '../engine/findings/tracking.ts';
import { listNodes, type NodeState, type Run } from '../engine/run.ts';
import type { RunSubject } from '../engine/subject.ts';
import { findPushedCommit } from '../engine/verdict.ts';
import type { ConfigScalar } from '../pipeline/config/insights.ts';
import { modelName } from '../pipeline/models.ts';
import { type FindingRecord, findNodeRecord, type InsightsData, type NodeRecord, type RunRecord } from './data.ts';
import { isFailFastCheck, isGuarded, TUNABLE_KEYS } from './guards.ts';
import { type FindingFeedback, feedbackFromThreads } from './quality.ts';

const KEPT = { runs: 200, bytes: 600_000, nodes: 50, findings: 20, requests: 10 };

export function subjectName({ pull, issue, branch, head, onDefaultBranch }: RunSubject): string {
  if (pull ?? issue) return `#${pull ?? issue}`;
  return onDefaultBranch ? `${branch}@${head.slice(0, 7)}` : branch;
}

/** What findings are quietened by. Undefined for one that never may be. */
export function findingKind({ category, severity, source, rule }: RawFinding): string | undefined {
  if (category === 'security' || severityAtLeast(severity, 'critical')) return undefined;
  return (rule ? `${source}:${rule}` : `${category}:${severity}`).replace(/\s+/g, '-').slice(0, 100);
}

export function buildRunRecord(run: Run, events: readonly RunEvent[]): Omit<RunRecord, 'serial'> {
  const { plan, subject } = run;
  const patch = fateOfPatch(run, events);
  const fixed = new Set(patch === 'approved' ? findPushedCommit(run)?.fixed : []);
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
    commit: findPushedCommit(run)?.commit,
    applied: plan.insights?.applied ?? [],
    nodes: listNodes(run)
      .slice(0, KEPT.nodes)
      .map((node) => ({ ...plannedFacts(run, node), ...measuredFacts(node, events, fixed) })),
  };
}

/** What the run found out about the findings of those before it. */
export function feedbackFromRun(run: Run): FindingFeedback[] {
  const stands = new Set(listNodes(run).flatMap(({ result }) => (result?.dismissed ?? []).flatMap(fingerprintsOf)));
  const fixed = compareWithPreviousFindings(run).fixed.map(
    ({ fingerprint }): FindingFeedback => ({ fingerprint, reception: 'fixed' }),
  );
  return [...fixed, ...feedbackFromThreads(run.earlier ?? [], stands)];
}

/** The first answer counts: a patch that needed a second try was not right. Silence says nothing. */
function fateOfPatch(run: Run, events: readonly RunEvent[]): RunRecord['patch'] {
  const onPatch = new Set(
    events.flatMap((event) => (event.type === 'gate_opened' && event.gate.patch ? event.node : [])),
  );
  for (const event of events) if (event.type === 'gate_rejected' && onPatch.has(event.node)) return event.kind;
  const approved = listNodes(run).some(
    ({ id, status, gate }) => onPatch.has(id) && status === 'success' && gate?.approvals[0],
  );
  return approved ? 'approved' : undefined;
}

function plannedFacts({ plan }: Run, node: NodeState): Omit<NodeRecord, 'status' | 'costUsd' | 'durationMs'> {
  const { id, type, role, config, model } = node;
  const settings = Object.entries(config).filter(([key]) => Object.hasOwn(TUNABLE_KEYS, key) && key !== 'instructions');
  return {
    id,
    type,
    role,
    guarded: isGuarded(node) || undefined,
    root: node.dependsOn.length === 0 || undefined,
    stops: isFailFastCheck(plan, node) || undefined,
    adjusted: plan.insights?.adjusted.includes(id) || undefined,
    model: model && modelName(model),
    timeoutSeconds: typeof config.timeout_seconds === 'number' ? config.timeout_seconds : undefined,
    settings: model && settings.length > 0 ? (Object.fromEntries(settings) as Record<string, ConfigScalar>) : undefined,
  };
}

function measuredFacts(
  node: NodeState,
  events: readonly RunEvent[],
  fixed: ReadonlySet<string>,
): Omit<NodeRecord, 'id' | 'type' | 'role'> {
  const { result, usage } = node;
  const failures = events.flatMap((event) =>
    event.type === 'node_ended' && event.node === node.id ? (event.result.failure ?? []) : [],
  );
  const findings = (result?.findings ?? []).slice(0, KEPT.findings).map(
    (finding): FindingRecord => ({
      fingerprint: finding.fingerprint,
      kind: isGuarded(node) ? undefined : findingKind(finding),
      reception: fixed.has(finding.fingerprint) ? 'fixed' : undefined,
    }),
  );
  const asked = result?.data?.files_requested;
  const requested = Array.isArray(asked) ? asked.filter((path) => typeof path === 'string' && path.length < 300) : [];
  return {
    status: result?.status ?? 'cancelled',
    error: failures[0]?.kind,
    tokens: usage.input + usage.output + usage.cacheRead + usage.cacheWrite || undefined,
    costUsd: node.costUsd,
    durationMs: node.durationMs,
    reused: Number(result?.data?.files_reused) > 0 || undefined,
    found: result?.findings?.length || undefined,
    findings: findings.length > 0 ? findings : undefined,
    patched: (node.role === 'fix' && result?.patch !== undefined) || undefined,
    requested: requested.length > 0 ? requested.slice(0, KEPT.requests) : undefined,
  };
}

/** Adds the run, or brings a retried one up to date. True if it is new. */
export function upsertRunRecord(knowledge: InsightsData, record: Omit<RunRecord, 'serial'>): boolean {
  const earlier = knowledge.runs.find(({ id }) => id === record.id);
  if (earlier) {
    for (const node of record.nodes) {
      const before = findNodeRecord(earlier, node.id)?.findings;
      for (const finding of node.findings ?? [])
        finding.reception ??= before?.find(({ fingerprint }) => fingerprint === finding.fingerprint)?.reception;
    }
    Object.assign(earlier, record, earlier.patch === 'reverted' && { patch: earlier.patch });
    return false;
  }
  knowledge.runs = [...knowledge.runs, { ...record, serial: ++knowledge.recorded }].slice(-KEPT.runs);
  let excess = JSON.stringify(knowledge.runs).length - KEPT.bytes;
  while (excess > 0 && knowledge.runs.length > 1) excess -= JSON.stringify(knowledge.runs.shift()).length;
  return true;
}
