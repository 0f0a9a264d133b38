// The output of `--json`, and the Action's result file. This is a public interface: add keys, but never change or
// remove one.

import { budgetRequest } from '../engine/budget-request.ts';
import type { Finding, RawFinding } from '../engine/findings/finding.ts';
import { wasReportedBefore } from '../engine/findings/tracking.ts';
import { testResultForTree } from '../engine/fixes.ts';
import { listNumberedFixes } from '../engine/numbering.ts';
import { findOverview } from '../engine/overview.ts';
import type { DiscardedFinding } from '../engine/result.ts';
import { listNodes, type Run, reachedLimits, waitingGates } from '../engine/run.ts';
import { listPatches, type RunPatch } from '../engine/run-patches.ts';
import {
  collectFindings,
  finalVerdict,
  findProposedPullRequest,
  findPushedCommit,
  isVerdictPending,
} from '../engine/verdict.ts';
import { modelName } from '../pipeline/models.ts';
import { projectsJson } from '../toolchain/projects/describe.ts';
import { answerJson } from './answer.ts';
import { describeBudgetLimit } from './budget-text.ts';
import { nodeSummary } from './check-summary.ts';
import { dryRunRequiredText, nodeEstimate, type PlannedRun, totalEstimate } from './plan.ts';
import {
  isFixed,
  leftOutItems,
  runNotes,
  runWarnings,
  suppressedFindings,
  unconfirmedFindings,
  whyFixIsUnconfirmed,
} from './run-details.ts';
import type { PipelineDraft, PipelineEstimate } from './validation.ts';
import { assessmentsWithOutcome } from './verdict-text.ts';
import type { Reply, RunView } from './view.ts';

export function runJson(view: RunView): object {
  const { run } = view;
  const nodes = listNodes(run);
  const { passed, assessments } = finalVerdict(run);
  const patches = listPatches(run).map((each) => patchJson(run, each));
  const verdict = passed ? 'success' : 'failure';
  return {
    id: run.id,
    pipeline: run.plan.pipeline,
    status: run.status,
    verdict: run.stop || run.plan.request || isVerdictPending(run) ? null : verdict,
    unchecked: assessmentsWithOutcome(assessments, 'unchecked').map(({ name, summary, remedy, excerpt }) => ({
      what: name,
      reason: summary,
      remedy: remedy ?? null,
      output: excerpt ?? null,
    })),
    head: run.subject.head,
    change_summary: findOverview(nodes).summary,
    cost_usd: run.costUsd,
    duration_ms: run.durationMs,
    nodes: nodes.map((node) => ({
      id: node.id,
      type: node.type,
      status: node.status,
      cost_usd: node.costUsd,
      duration_ms: node.durationMs,
      attempts: node.attempt,
      summary: nodeSummary(node),
      model: node.model && modelName(node.model),
      error: node.result?.failure,
      result: node.result?.data,
      output: node.result?.log,
      reply: node.result?.reply,
    })),
    findings: collectFindings(nodes).map((finding) => findingJson(run, finding)),
    uncertain: unconfirmedFindings(nodes, 'uncertain').map(unconfirmedFindingJson),
    discarded: unconfirmedFindings(nodes, 'discarded').map(unconfirmedFindingJson),
    suppressed: suppressedFindings(nodes).map((finding) => ({
      ...rawFindingJson(finding),
      suppressed_by: finding.suppressedBy,
    })),
    patch: patches.find(({ state }) => state !== 'protected') ?? null,
    patches,
    waiting: [
      ...waitingGates(run).map((node) => ({
        node: node.id,
        for: 'approval',
        digest: node.gate.digest,
        reasons: node.gate.reasons,
        fixes: listNumberedFixes(run, node).map(({ fix, numbers }) => ({
          number: numbers[0],
          title: fix.title,
          paths: fix.paths,
        })),
      })),
      ...reachedLimits(run).map(({ budgetLimit, node }) => ({
        node,
        for: 'budget',
        reasons: [describeBudgetLimit(budgetLimit, node)],
        estimated_rest_usd: budgetRequest(run).restUsd,
        approval_usd: budgetRequest(run).allowanceUsd,
      })),
    ],
    dropped_fixes: nodes
      .flatMap((node) => node.result?.dropped ?? [])
      .map(({ title, paths, reason }) => ({ title, paths, reason })),
    left_out: leftOutItems(run),
    warnings: runWarnings(view),
    notes: runNotes(run),
  };
}

function rawFindingJson(finding: RawFinding): object {
  const { path, line, endLine, deletedLine, seenAt, severity, category, title, message, remedy, source, rule } =
    finding;
  const place = { path, line, end_line: endLine, deleted_line: deletedLine, seen_at: seenAt };
  return { ...place, severity, category, title, message, remedy, source, rule };
}

function findingJson(run: Run, finding: Finding): object {
  const unconfirmedReason = whyFixIsUnconfirmed(run, finding);
  return {
    ...rawFindingJson(finding),
    fingerprint: finding.fingerprint,
    fixed: isFixed(run, finding),
    fix_attempted: unconfirmedReason !== undefined,
    fix_attempted_reason: unconfirmedReason,
    new: !wasReportedBefore(run, finding),
    also: finding.also?.map(({ source, rule, message }) => ({ source, rule, message })),
    proof: finding.proof && { ...finding.proof, splices: undefined },
  };
}

function unconfirmedFindingJson(finding: DiscardedFinding): object {
  return { ...rawFindingJson(finding), reason: finding.reason };
}

function patchJson(run: Run, { patch, state, reason, saved }: RunPatch): Record<string, unknown> {
  const { outcome, detail } = testResultForTree(listNodes(run), patch.tree);
  const published = [findPushedCommit(run), findProposedPullRequest(run)].find((each) => each?.patch === patch);
  return {
    digest: patch.digest,
    files: patch.files,
    tests: outcome,
    tests_detail: detail,
    commit: published?.commit ?? null,
    branch: published?.branch ?? null,
    state,
    reason,
    diff: patch.preview,
    diff_truncated: patch.cut,
    file: saved?.file,
    url: saved?.url,
    apply_command: saved?.command,
  };
}

function planJson(planned: PlannedRun): object {
  const { plan, size, routing, projects } = planned;
  return {
    pipeline: plan.pipeline,
    dry_run: true,
    params: plan.params,
    changed_files: size.files,
    changed_lines: size.lines,
    routing,
    estimated_cost_usd: totalEstimate(planned) ?? null,
    nodes: plan.nodes.map((node) => ({
      id: node.id,
      type: node.type,
      depends_on: node.dependsOn,
      model: node.model ? modelName(node.model) : null,
      estimated_cost_usd: nodeEstimate(planned, node) ?? null,
    })),
    projects: projects && projectsJson(projects.all, projects.affected),
    notices: plan.notices,
  };
}

export function estimateJson({ planned, criticalPath, parallelism, seconds }: PipelineEstimate): object {
  return {
    critical_path: criticalPath,
    parallelism,
    estimated_cost_usd: totalEstimate(planned) ?? null,
    estimated_duration_seconds: seconds,
  };
}

function draftJson({ name, file, yaml, origin, estimate, problems }: PipelineDraft): object {
  return {
    pipeline: name,
    file,
    yaml,
    model: 'model' in origin ? origin.model : null,
    template: 'template' in origin ? origin.template : null,
    cost_usd: 'model' in origin ? origin.costUsd : 0,
    nodes: estimate.planned.plan.nodes.map(({ id, type, dependsOn }) => ({ id, type, depends_on: dependsOn })),
    ...estimateJson(estimate),
    problems,
  };
}

export function replyJson(reply: Reply): object {
  switch (reply.kind) {
    case 'run':
      return runJson(reply.view);
    case 'plan':
      return planJson(reply.planned);
    case 'status':
      return reply.views.map(runJson);
    case 'list':
      return reply.pipelines;
    case 'needs_dry_run':
      return { pipeline: reply.pipeline, status: 'waiting', reason: dryRunRequiredText(reply, 'sluice') };
    case 'answer':
      return answerJson(reply.answer);
    case 'draft':
      return draftJson(reply.draft);
    case 'skipped':
      return { pipeline: reply.pipeline, status: 'skipped', reason: reply.reason };
    case 'invalid':
      return { pipeline: reply.pipeline, status: 'failed', errors: reply.errors };
    case 'refusal':
      return { status: 'refused', reason: reply.reason, choices: reply.choices, errors: reply.errors };
    case 'insights':
      return reply.report.json;
    case 'help':
      return {};
  }
}
