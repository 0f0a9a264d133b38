// What a pull request is told about a run: the one place that turns its state into a conclusion.
import { applicableAssessments } from '../engine/assessment.ts';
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
import { verdictTitle } from './verdict-text.ts';

export type CheckConclusion = 'success' | 'failure' | 'neutral' | 'skipped' | 'cancelled' | 'action_required';

export interface CheckSummary {
  /** Unset while the work goes on. */
  conclusion?: CheckConclusion;
  /** One line of plain text. */
  title: string;
}

export interface RunCheckSummary extends CheckSummary {
  /** Set once the commit has its verdict. `words` is the title without what it says about the fix. */
  decided?: { verdict: Verdict; words: string };
}

/** The title of a run that a job is working on. */
export const RUNNING_TITLE = 'Running';

export function headCheckSummary(run: Run): RunCheckSummary {
  if (run.status === 'running') return { title: RUNNING_TITLE };
  if (run.stop) {
    return {
      conclusion: 'cancelled',
      title: run.stop.status === 'superseded' ? `Superseded. ${run.stop.reason}` : run.stop.reason,
    };
  }
  if (run.status === 'paused') return { conclusion: 'action_required', title: `Paused by ${run.pausedBy}` };
  if (run.status === 'waiting' && isVerdictPending(run)) {
    const title = reachedLimits(run).length > 0 ? 'Waiting at a budget ceiling' : 'Waiting for approval';
    return { conclusion: 'action_required', title };
  }
  const pushed = findPushedCommit(run);
  const fix = waitingGates(run).length > 0 ? 'fix ready' : pushed && `fix pushed as ${shortCommit(pushed.commit)}`;
  return standingOf(run, headVerdict(run), fix);
}

/** Of the commit that the run pushed. A node may still follow the push. */
export function fixCheckSummary(run: Run): RunCheckSummary {
  if (run.status === 'running' || run.stop || isVerdictPending(run)) return headCheckSummary(run);
  return standingOf(
    run,
    finalVerdict(run),
    `the fix for ${shortCommit(run.subject.head)}`,
    findPushedCommit(run)?.fixed,
  );
}

/** Of the commit that the run leaves at the tip of the branch. */
export function finalCheckSummary(run: Run): RunCheckSummary {
  return findPushedCommit(run) ? fixCheckSummary(run) : headCheckSummary(run);
}

function standingOf(run: Run, verdict: Verdict, suffix?: string, fixed: string[] = []): RunCheckSummary {
  const open = collectFindings(listNodes(run)).filter((finding) => !fixed.includes(finding.fingerprint));
  const words = verdictTitle(verdict, open.length);
  const conclusion = verdict.outcome === 'passed' ? 'success' : verdict.passed ? 'neutral' : 'failure';
  return { conclusion, title: suffix ? `${words}; ${suffix}` : words, decided: { verdict, words } };
}

/** The node passed on the patched tree, and the pull request's own commit fails it. */
export function failsWithoutFix({ status, result }: NodeState): boolean {
  const fails = applicableAssessments(result?.assessments ?? []).some(({ outcome }) => outcome === 'failed');
  return status !== 'failed' && (fails || result?.headFailure !== undefined);
}

/** The node failed, and the verdict does not hold that against the pull request. */
function isForgiven({ plan }: Run, { result }: NodeState): boolean {
  const outcomes = new Set(result?.assessments?.map(({ outcome }) => outcome));
  if (outcomes.has('failed')) return false;
  return outcomes.has('unchecked') ? plan.onUnchecked === 'pass' : result?.allowsFix === true;
}

/** Undefined for a node that has not begun. */
export function nodeCheckSummary(run: Run, node: NodeState): CheckSummary | undefined {
  const title = nodeSummary(node);
  switch (node.status) {
    case 'pending':
      return undefined;
    case 'running':
      return { title };
    case 'waiting':
      // A fix is an offer, so the gate at which it waits demands nothing.
      return { conclusion: node.gate?.patch && node.role !== 'check' ? 'neutral' : 'action_required', title };
    case 'failed':
      return { conclusion: isDeclinedOffer(node) || isForgiven(run, node) ? 'neutral' : 'failure', title };
    case 'blocked':
      return { conclusion: 'skipped', title: `Blocked: ${title}` };
    default:
      return { conclusion: failsWithoutFix(node) ? 'failure' : node.status, title };
  }
}

export function isDeclinedOffer({ status, role, gate }: NodeState): boolean {
  return status === 'failed' && role !== 'check' && Boolean(gate?.rejection || gate?.expired);
}

export function nodeSummary({ status, result, attempt, budgetLimit, gate }: NodeState): string {
  if (result) return result.summary;
  if (status === 'running') return attempt > 1 ? `Running, attempt ${attempt}` : 'Running';
  if (budgetLimit) return 'Waiting at a budget ceiling';
  if (status !== 'waiting' || !gate) return '';
  return gate.requiredApprovals > 1
    ? `Waiting for approval (${gate.approvals.length} of ${gate.requiredApprovals})`
    : 'Waiting for approval';
}

/** Whether the job or the command that ends with this run has failed. A fix that waits does not put that off. */
export function hasFailingVerdict(run: Run): boolean {
  return finalCheckSummary(run).decided?.verdict.passed === false;
}
