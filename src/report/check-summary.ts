// Turns the state of a run or a node into a conclusion and a title. Check runs, the commit status, the report's
// headline and the exit code all use these functions, so they always agree.

import { applicableAssessments } from '../engine/assessment.ts';
import { wasClosedWhileFixWaited } from '../engine/closed-run.ts';
import { needsInstallScripts } from '../engine/install-scripts.ts';
import { listNodes, type NodeState, type Run, reachedLimits, waitingGates } from '../engine/run.ts';
import {
  collectFindings,
  finalVerdict,
  findPushedCommit,
  headVerdict,
  isVerdictPending,
  type Verdict,
} from '../engine/verdict.ts';
import { shortCommit } from '../text/format.ts';
import { reviewProgress } from './budget-text.ts';
import { requestSummary } from './request-text.ts';
import { verdictTitle } from './verdict-text.ts';

/** The conclusions of a GitHub check run that Sluice uses. */
export type CheckConclusion = 'success' | 'failure' | 'neutral' | 'skipped' | 'cancelled' | 'action_required';

/** The state of a run or a node, as a check run shows it. */
export interface CheckSummary {
  /** Undefined while the run or node is in progress. */
  conclusion?: CheckConclusion;
  /** One line of plain text. */
  title: string;
}

/** The summary of a whole run for one commit. */
export interface RunCheckSummary extends CheckSummary {
  /** Set once the commit has a verdict. `decided.title` describes only the verdict, without mentioning the fix. */
  decided?: { verdict: Verdict; title: string };
  /** True if this is the verdict of a pull request that has been closed. */
  isClosed?: boolean;
}

/** Do not reword this. After a crash, Sluice finds its unfinished commit statuses on GitHub by this description. */
export const RUNNING_TITLE = 'Running';
const BUDGET_TITLE = 'Waiting at a budget limit';
const APPROVAL_TITLE = 'Waiting for approval';
const INSTALL_SCRIPTS_TITLE = 'Waiting for a maintainer to allow install scripts';

/** The summary for the commit that the run checked. */
export function headCheckSummary(run: Run): RunCheckSummary {
  if (run.status === 'running') return { title: RUNNING_TITLE };
  if (wasClosedWhileFixWaited(run) && !run.plan.request)
    return { ...summarizeVerdict(run, headVerdict(run)), isClosed: true };
  if (run.stop) {
    const { status, reason } = run.stop;
    return { conclusion: 'cancelled', title: status === 'superseded' ? `Superseded. ${reason}` : reason };
  }
  if (run.status === 'paused') return { conclusion: 'action_required', title: `Paused by ${run.pausedBy}` };
  if (run.plan.request && reachedLimits(run).length === 0) return requestSummary(run);
  if (reachedLimits(run).length > 0) {
    const verdict = headVerdict(run);
    if (verdict.outcome === 'failed' && !run.plan.request)
      return summarizeVerdict(run, verdict, BUDGET_TITLE.toLowerCase());
    return { conclusion: 'action_required', title: BUDGET_TITLE };
  }
  if (run.status === 'waiting' && isVerdictPending(run))
    return { conclusion: 'action_required', title: APPROVAL_TITLE };
  const pushed = findPushedCommit(run);
  const fixNote = waitingGates(run).length > 0 ? 'fix ready' : pushed && `fix pushed as ${shortCommit(pushed.commit)}`;
  return summarizeVerdict(run, headVerdict(run), fixNote);
}

/** The summary for the commit at the tip of the branch. That is the pushed fix, or else the commit that was checked. */
export function finalCheckSummary(run: Run): RunCheckSummary {
  const pushed = findPushedCommit(run);
  // More nodes can run after the push, so a pushed fix does not always have a verdict yet.
  if (!pushed || run.plan.request || run.status === 'running' || run.stop || isVerdictPending(run))
    return headCheckSummary(run);
  return summarizeVerdict(run, finalVerdict(run), `the fix for ${shortCommit(run.subject.head)}`, pushed.fixed);
}

function summarizeVerdict(run: Run, verdict: Verdict, fixNote?: string, fixed: string[] = []): RunCheckSummary {
  if (needsInstallScripts(run)) return { conclusion: 'action_required', title: INSTALL_SCRIPTS_TITLE };
  const open = collectFindings(listNodes(run)).filter((finding) => !fixed.includes(finding.fingerprint));
  const title = verdictTitle(verdict, open.length);
  return {
    conclusion: verdictConclusion(verdict),
    title: fixNote ? `${title}; ${fixNote}` : title,
    decided: { verdict, title },
  };
}

/** With `on_unchecked: pass`, "Could not check" passes but concludes as neutral. */
function verdictConclusion({ outcome, passed }: Verdict): CheckConclusion {
  if (!passed) return 'failure';
  return outcome === 'passed' ? 'success' : 'neutral';
}

/** True if the Action's job or the CLI should exit as failed. A fix that is waiting for approval does not change this. */
export function hasFailingVerdict(run: Run): boolean {
  return !run.stop && finalCheckSummary(run).decided?.verdict.passed === false;
}

/** Returns undefined for a node that has not started. */
export function nodeCheckSummary(run: Run, node: NodeState): CheckSummary | undefined {
  const title = nodeSummary(node);
  switch (node.status) {
    case 'pending':
      return undefined;
    case 'running':
      return { title };
    case 'waiting':
      return { conclusion: isOfferingFix(node) ? 'neutral' : 'action_required', title };
    case 'failed':
      if (needsInstallScripts(run)) return { conclusion: 'action_required', title };
      return { conclusion: isDeclinedOffer(node) || isIgnoredByVerdict(run, node) ? 'neutral' : 'failure', title };
    case 'cancelled':
      return { conclusion: wasClosedWhileFixWaited(run) ? 'neutral' : 'cancelled', title };
    case 'blocked':
      return { conclusion: 'skipped', title: `Blocked: ${title}` };
    default:
      return { conclusion: failsWithoutFix(node) ? 'failure' : node.status, title };
  }
}

export function nodeSummary(node: NodeState): string {
  const { status, result, attempt, budgetLimit, gate } = node;
  if (status === 'running') return attempt > 1 ? `Running, attempt ${attempt}` : 'Running';
  if (budgetLimit) return [BUDGET_TITLE, reviewProgress(node)?.text].filter(Boolean).join('. ');
  if (result && status !== 'pending') return result.summary;
  if (status !== 'waiting' || !gate) return '';
  const { approvals, requiredApprovals } = gate;
  return requiredApprovals > 1 ? `${APPROVAL_TITLE} (${approvals.length} of ${requiredApprovals})` : APPROVAL_TITLE;
}

/** True if the node passed with Sluice's patch, but fails on the pull request's own commit. */
export function failsWithoutFix({ status, result }: NodeState): boolean {
  const failsOnHead = applicableAssessments(result?.assessments ?? []).some(({ outcome }) => outcome === 'failed');
  return status !== 'failed' && (failsOnHead || result?.headFailure !== undefined);
}

/** True if a node's failure does not fail the verdict, for example because the same tests fail on the merge base. */
function isIgnoredByVerdict({ plan }: Run, { result }: NodeState): boolean {
  const outcomes = new Set(result?.assessments?.map(({ outcome }) => outcome));
  if (outcomes.has('failed')) return false;
  return outcomes.has('unchecked') ? plan.onUnchecked === 'pass' : result?.allowsFix === true;
}

/** True if the node's gate only offers a fix. Accepting a fix is optional, so such a gate does not block a merge. */
export function isOfferingFix({ role, gate }: NodeState): boolean {
  return role !== 'check' && gate?.patch !== undefined;
}

/** True if the node failed only because its optional gate was rejected or expired. */
export function isDeclinedOffer({ status, role, gate }: NodeState): boolean {
  return status === 'failed' && role !== 'check' && Boolean(gate?.rejection || gate?.expired);
}
