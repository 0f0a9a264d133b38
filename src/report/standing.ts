// What a pull request is told about a run: the one place that turns its state into a conclusion.
import { type NodeState, nodesOf, type Run, reachedCeilings, waitingGates } from '../engine/run.ts';
import { finalVerdict, findingsOf, headVerdict, isUndecided, pushedBy, type Verdict } from '../engine/verdict.ts';
import { count, shortCommit, some } from '../text/units.ts';

export type Conclusion = 'success' | 'failure' | 'neutral' | 'skipped' | 'cancelled' | 'action_required';

export interface Standing {
  /** Unset while the work goes on. */
  conclusion?: Conclusion;
  /** One line of plain text. */
  title: string;
}

/** The title of a run that a job is working on. */
export const RUNNING = 'Running';

export function headStanding(run: Run): Standing {
  if (run.status === 'running') return { title: RUNNING };
  if (run.stop) {
    return {
      conclusion: 'cancelled',
      title: run.stop.status === 'superseded' ? `Superseded. ${run.stop.reason}` : run.stop.reason,
    };
  }
  if (run.status === 'paused') return { conclusion: 'action_required', title: `Paused by ${run.pausedBy}` };
  if (run.status === 'waiting' && isUndecided(run)) {
    const title = reachedCeilings(run).length > 0 ? 'Waiting at a budget ceiling' : 'Waiting for approval';
    return { conclusion: 'action_required', title };
  }
  const pushed = pushedBy(run);
  const fix = waitingGates(run).length > 0 ? 'fix ready' : pushed && `fix pushed as ${shortCommit(pushed.commit)}`;
  return standingOf(run, headVerdict(run), fix);
}

/** Of the commit that the run pushed. A node may still follow the push. */
export function fixStanding(run: Run): Standing {
  if (run.status === 'running' || run.stop || isUndecided(run)) return headStanding(run);
  return standingOf(run, finalVerdict(run), `the fix for ${shortCommit(run.subject.head)}`, pushedBy(run)?.fixed);
}

function standingOf(run: Run, verdict: Verdict, suffix?: string, fixed: string[] = []): Standing {
  const open = findingsOf(nodesOf(run)).filter((finding) => !fixed.includes(finding.fingerprint));
  const words = verdict.passed
    ? `Passed${open.length > 0 ? ` with ${count(open.length, 'finding')}` : ''}`
    : `Failed: ${faultsOf(verdict)}`;
  return { conclusion: verdict.passed ? 'success' : 'failure', title: suffix ? `${words}; ${suffix}` : words };
}

export function faultsOf({ nodes, findings }: Verdict): string {
  const rejected = nodes.filter((node) => node.gate);
  const failed = nodes.filter((node) => !node.gate && (node.status === 'failed' || node.result?.headFailure));
  const silent = nodes.filter((node) => !rejected.includes(node) && !failed.includes(node));
  const severities = [...new Set(findings.map((finding) => finding.severity))].join(' or ');
  return [
    ...rejected.map((node) => `${node.id} ${node.gate?.rejection ? 'was rejected' : 'was not approved'}`),
    failed.length > 0 && `${some(failed.map((node) => node.id))} did not pass`,
    failed.length + rejected.length === 0 &&
      silent.length > 0 &&
      `${some(silent.map((node) => node.id))} did not finish`,
    findings.length > 0 && count(findings.length, `${severities} finding`),
  ]
    .filter(Boolean)
    .join(', ');
}

/** Undefined for a node that has not begun. */
export function nodeStanding(node: NodeState): Standing | undefined {
  const title = nodeSummary(node);
  switch (node.status) {
    case 'pending':
      return undefined;
    case 'running':
      return { title };
    case 'waiting':
      return { conclusion: 'action_required', title };
    case 'failed':
      return { conclusion: isDeclinedOffer(node) ? 'neutral' : 'failure', title };
    case 'blocked':
      return { conclusion: 'skipped', title: `Blocked: ${title}` };
    default:
      return { conclusion: node.result?.headFailure ? 'failure' : node.status, title };
  }
}

export function isDeclinedOffer({ status, role, gate }: NodeState): boolean {
  return status === 'failed' && role !== 'judge' && Boolean(gate?.rejection || gate?.expired);
}

export function nodeSummary({ status, result, attempt, ceiling, gate }: NodeState): string {
  if (result) return result.summary;
  if (status === 'running') return attempt > 1 ? `Running, attempt ${attempt}` : 'Running';
  if (ceiling) return 'Waiting at a budget ceiling';
  if (status !== 'waiting' || !gate) return '';
  return gate.requiredApprovals > 1
    ? `Waiting for approval (${gate.approvals.length} of ${gate.requiredApprovals})`
    : 'Waiting for approval';
}

/** Whether the job or the command that ends with this run has failed. Waiting and stopping are not failures. */
export function failsItsJob(run: Run): boolean {
  return (run.status === 'failed' || run.status === 'rejected') && !finalVerdict(run).passed;
}
