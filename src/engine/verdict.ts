import type { Plan } from '../pipeline/plan/plan.ts';
import { type Assessment, applicableAssessments, blocksVerdict, findBrokenByPatch } from './assessment.ts';
import type { RunStatus } from './events.ts';
import { hasUnrecoveredFailure } from './failure-rules.ts';
import { mergeDuplicateFindings } from './findings/duplicates.ts';
import { type Finding, severityAtLeast } from './findings/finding.ts';
import type { NodeResult, PushedCommit } from './result.ts';
import { hasEnded, listNodes, type NodeState, type Run, reachedLimits } from './run.ts';
import { isLocalSubject } from './subject.ts';

/** The answer to one question: did this pull request make anything worse? */
export interface Verdict {
  outcome: 'passed' | 'failed' | 'unchecked';
  /** Whether the commit status passes. With `on_unchecked: pass` it does so for "Could not check" too. */
  passed: boolean;
  assessments: Assessment[];
  /** The findings at or above `fail_on`. */
  findings: Finding[];
}

/** The one rule for every verdict. "Failed" outranks "Could not check", which outranks "Passed". */
export function decideVerdict(
  assessments: Assessment[],
  open: readonly Finding[],
  { failOn, onUnchecked }: Pick<Plan, 'failOn' | 'onUnchecked'>,
): Verdict {
  const findings = open.filter(({ severity }) => failOn !== 'never' && severityAtLeast(severity, failOn));
  const unchecked = assessments.filter(({ outcome }) => outcome === 'unchecked');
  if (findings.length > 0 || assessments.some(({ outcome }) => outcome === 'failed')) {
    return { outcome: 'failed', passed: false, assessments, findings };
  }
  if (unchecked.length === 0) return { outcome: 'passed', passed: true, assessments, findings };
  const waived = onUnchecked === 'pass' && !unchecked.some(({ mandatory }) => mandatory);
  return { outcome: 'unchecked', passed: waived, assessments, findings };
}

/** Every node's findings, each problem once, most severe first. */
export function collectFindings(nodes: readonly NodeState[]): Finding[] {
  return mergeDuplicateFindings(nodes.flatMap((node) => node.result?.findings ?? []));
}

export function findPushedCommit(run: Run): PushedCommit | undefined {
  return listNodes(run).find((node) => node.result?.pushed)?.result?.pushed;
}

export function findProposedPullRequest(run: Run): NodeResult['proposed'] {
  return listNodes(run).find((node) => node.result?.proposed)?.result?.proposed;
}

/** The verdict on the untouched head. Nothing that happens to a fix changes it. */
export function headVerdict(run: Run): Verdict {
  return verdictOn(run, undefined);
}

/** The verdict on the commit that the run leaves at the tip: its pushed fix, or else the head. */
export function finalVerdict(run: Run): Verdict {
  return verdictOn(run, findPushedCommit(run));
}

/**
 * A node that fails to make a fix never fails a pull request. It does fail a run on the default branch, whose whole
 * purpose is the fix, and a local run in which the node is not configured, for example because no model is named.
 */
function failsRunWithoutFix({ subject }: Run, { result }: NodeState): boolean {
  return subject.onDefaultBranch === true || (isLocalSubject(subject) && result?.failure?.kind === 'configuration');
}

function verdictOn(run: Run, fix: PushedCommit | undefined): Verdict {
  const nodes = listNodes(run);
  const tree = fix?.patch.tree;
  const fixed = new Set(fix?.fixed);
  const present = nodes
    .flatMap((node) => node.result?.findings ?? [])
    .filter(({ onlyInTree, absentFromTree }) => (fix ? absentFromTree !== tree : onlyInTree === undefined));
  const open = mergeDuplicateFindings(present).filter(({ fingerprint }) => !fixed.has(fingerprint));
  const assessments = applicableAssessments(
    nodes.flatMap((node) => nodeAssessments(run, node, fix !== undefined)),
    tree,
  );
  return decideVerdict([...assessments, ...unfinishedChecks(run, assessments)], open, run.plan);
}

/** What a node adds to the verdict. A failed node that returns no assessment of its own counts as one failure. */
export function nodeAssessments(run: Run, node: NodeState, fixPushed = false): Assessment[] {
  const { id, role, result, gate } = node;
  const failure = (summary: string): Assessment => ({ id, name: id, outcome: 'failed', summary });
  if (role !== 'check') {
    return !gate && hasUnrecoveredFailure(run, node) && failsRunWithoutFix(run, node)
      ? [failure(`${id} did not pass`)]
      : [];
  }
  const own = result?.assessments ?? [];
  const optional = node.onFailure === 'skip' && !gate;
  if (optional || (node.status === 'failed' && !hasUnrecoveredFailure(run, node)))
    return own.filter((each) => !blocksVerdict(each));
  if (gate && node.status === 'failed') {
    return [failure(`${id} ${gate.rejection ? 'was rejected' : 'was not approved'}`)];
  }
  const explained =
    own.some(blocksVerdict) || (result?.allowsFix && own.some(({ outcome }) => outcome === 'preexisting'));
  const fails = (node.status === 'failed' && !explained) || (result?.headFailure !== undefined && !fixPushed);
  return fails ? [...own, failure(`${id} did not pass`)] : own;
}

/** Set if a check passes on the pull request's own commit and fails on the patched `tree`. */
export function whyPatchFails(run: Run, tree: string): string | undefined {
  const nodes = listNodes(run);
  const added = nodes.flatMap((node) => node.result?.findings ?? []).filter(({ onlyInTree }) => onlyInTree === tree);
  const [finding] = decideVerdict([], added, run.plan).findings;
  if (finding) return `it adds a ${finding.severity} finding in ${finding.path}`;
  const broken = findBrokenByPatch(
    nodes.flatMap((node) => nodeAssessments(run, node)),
    tree,
  );
  return broken && `${broken.summary} with it`;
}

/** A check that was cut short, or a sign-off that nobody was asked for, gave no result. That is never a pass. */
function unfinishedChecks(run: Run, others: readonly Assessment[]): Assessment[] {
  if (others.some(({ outcome }) => outcome === 'failed')) return [];
  const followsUnchecked = !run.timedOut && others.some(({ outcome }) => outcome === 'unchecked');
  return listNodes(run)
    .filter(
      ({ role, status, waitsForApproval }) =>
        role === 'check' &&
        (status === 'cancelled' || (status === 'blocked' && (run.timedOut || waitsForApproval === true))),
    )
    .map(({ id, waitsForApproval }) => ({
      id,
      name: id,
      outcome: followsUnchecked ? 'unchecked' : 'failed',
      summary: `${id} did not finish`,
      mandatory: waitsForApproval,
    }));
}

/** There is no verdict yet: a check has not ended, or the run waits for more budget. */
export function isVerdictPending(run: Run): boolean {
  return reachedLimits(run).length > 0 || listNodes(run).some((node) => node.role === 'check' && !hasEnded(node));
}

/** The status of a run in which no node is at work. */
export function settledStatus(run: Run): Exclude<RunStatus, 'running'> {
  if (run.stop) return run.stop.status;
  const nodes = listNodes(run);
  if (!nodes.every(hasEnded)) return run.pausedBy ? 'paused' : 'waiting';
  if (nodes.some((node) => node.gate?.rejection || node.gate?.expired)) return 'rejected';
  return finalVerdict(run).passed ? 'success' : 'failed';
}
