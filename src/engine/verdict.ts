// Decides the verdict of a run, which answers one question: did this pull request make anything worse?
import type { Plan } from '../pipeline/plan/plan.ts';
import { type Assessment, applicableAssessments, blocksVerdict, findBrokenByPatch } from './assessment.ts';
import type { RunStatus } from './events.ts';
import { hasUnrecoveredFailure } from './failure-rules.ts';
import { mergeDuplicateFindings } from './findings/duplicates.ts';
import { type Finding, severityAtLeast } from './findings/finding.ts';
import { whyRequestFailed } from './requests.ts';
import type { NodeResult, PushedCommit } from './result.ts';
import { hasEnded, listNodes, type NodeState, type Run, reachedLimits } from './run.ts';
import { isLocalSubject } from './subject.ts';

/** The verdict on one commit, with the evidence for it. */
export interface Verdict {
  /** Reports show `unchecked` as "Could not check". */
  outcome: 'passed' | 'failed' | 'unchecked';
  /** Whether the commit status passes. With `on_unchecked: pass`, this can be true for `unchecked` too. */
  passed: boolean;
  assessments: Assessment[];
  /** The findings at or above `fail_on`. */
  findings: Finding[];
}

/** Every verdict is decided here. `failed` takes precedence over `unchecked`, and `unchecked` over `passed`. */
export function decideVerdict(
  assessments: Assessment[],
  openFindings: readonly Finding[],
  { failOn, onUnchecked }: Pick<Plan, 'failOn' | 'onUnchecked'>,
): Verdict {
  const findings = openFindings.filter(({ severity }) => failOn !== 'never' && severityAtLeast(severity, failOn));
  const unchecked = assessments.filter(({ outcome }) => outcome === 'unchecked');
  if (findings.length > 0 || hasOutcome(assessments, 'failed')) {
    return { outcome: 'failed', passed: false, assessments, findings };
  }
  if (unchecked.length === 0) return { outcome: 'passed', passed: true, assessments, findings };
  const passed = onUnchecked === 'pass' && !unchecked.some(({ mandatory }) => mandatory);
  return { outcome: 'unchecked', passed, assessments, findings };
}

/** Returns the verdict on the pull request's own commit. Nothing that happens to a fix changes it. */
export function headVerdict(run: Run): Verdict {
  return verdictOnCommit(run, undefined);
}

/** Returns the verdict on the fix commit if the run pushed one, and otherwise on the pull request's own commit. */
export function finalVerdict(run: Run): Verdict {
  return verdictOnCommit(run, findPushedCommit(run));
}

/**
 * Whether there is no verdict yet, because a check has not ended or the run waits at a budget limit. A run that waits
 * for budget has a verdict if what it has found so far already fails the commit.
 */
export function isVerdictPending(run: Run): boolean {
  if (reachedLimits(run).length > 0) return finalVerdict(run).outcome !== 'failed';
  return listDecidingNodes(run).some((node) => node.role === 'check' && !hasEnded(node));
}

/** Returns the status of a run in which no node is running. */
export function settledStatus(run: Run): Exclude<RunStatus, 'running'> {
  if (run.stop) return run.stop.status;
  const nodes = listNodes(run);
  if (!nodes.every(hasEnded)) return run.pausedBy ? 'paused' : 'waiting';
  if (nodes.some((node) => node.gate?.rejection || node.gate?.expired)) return 'rejected';
  if (run.plan.request) return whyRequestFailed(run) ? 'failed' : 'success';
  return finalVerdict(run).passed ? 'success' : 'failed';
}

/** Returns the nodes whose results and findings count for the verdict. */
function listDecidingNodes(run: Run): NodeState[] {
  return listNodes(run).filter(({ traits }) => !traits?.includes('non-blocking'));
}

function verdictOnCommit(run: Run, fix: PushedCommit | undefined): Verdict {
  const nodes = listDecidingNodes(run);
  const tree = fix?.patch.tree;
  const fixed = new Set(fix?.fixed);
  const present = unmergedFindings(nodes).filter(({ onlyInTree, absentFromTree }) =>
    fix ? absentFromTree !== tree : onlyInTree === undefined,
  );
  const open = mergeDuplicateFindings(present).filter(({ fingerprint }) => !fixed.has(fingerprint));
  const allAssessments = nodes.flatMap((node) => nodeAssessments(run, node, fix !== undefined));
  const assessments = applicableAssessments(allAssessments, tree);
  return decideVerdict([...assessments, ...assessUnfinishedChecks(run, assessments)], open, run.plan);
}

/**
 * Returns what a node contributes to the verdict. A failure that no assessment explains counts as a failed assessment.
 */
export function nodeAssessments(run: Run, node: NodeState, fixPushed = false): Assessment[] {
  const { id, role, status, result, gate } = node;
  const failure = (summary = `${id} did not pass`): Assessment => ({ id, name: id, outcome: 'failed', summary });
  const isUnrecovered = hasUnrecoveredFailure(run, node);
  if (role !== 'check') return !gate && isUnrecovered && isFixRequired(run, node) ? [failure()] : [];

  const assessments = result?.assessments ?? [];
  const isOptional = node.onFailure === 'skip' && !gate;
  if (isOptional || (status === 'failed' && !isUnrecovered)) return assessments.filter((item) => !blocksVerdict(item));
  if (gate && status === 'failed') return [failure(`${id} was ${gate.rejection ? 'rejected' : 'not approved'}`)];
  const isExplained = assessments.some(blocksVerdict) || (result?.allowsFix && hasOutcome(assessments, 'preexisting'));
  const fails = (status === 'failed' && !isExplained) || (result?.headFailure !== undefined && !fixPushed);
  return fails ? [...assessments, failure()] : assessments;
}

/**
 * A node that fails to make a fix never fails a pull request. It does fail a run on the default branch, whose only
 * purpose is the fix. It also fails a local run if the cause is the configuration, such as a missing model, or if a model
 * failed on a branch that has no change to check.
 */
function isFixRequired({ subject, mergeBase }: Run, { result, model }: NodeState): boolean {
  if (!isLocalSubject(subject)) return subject.onDefaultBranch === true;
  return result?.failure?.kind === 'configuration' || (model !== undefined && mergeBase === subject.head);
}

/** A check that was cancelled, or a required approval that was never requested, has no result. It must not pass. */
function assessUnfinishedChecks(run: Run, others: readonly Assessment[]): Assessment[] {
  if (hasOutcome(others, 'failed')) return [];
  const outcome = !run.timedOut && hasOutcome(others, 'unchecked') ? 'unchecked' : 'failed';
  return listDecidingNodes(run).flatMap(({ id, role, status, waitsForApproval }) => {
    const isUnfinished = status === 'cancelled' || (status === 'blocked' && (run.timedOut || waitsForApproval));
    if (role !== 'check' || !isUnfinished) return [];
    return { id, name: id, outcome, summary: `${id} did not finish`, mandatory: waitsForApproval };
  });
}

function hasOutcome(assessments: readonly Assessment[], outcome: Assessment['outcome']): boolean {
  return assessments.some((assessment) => assessment.outcome === outcome);
}

/** Returns the reason if a check passes on the pull request's own commit, but fails on the patched `tree`. */
export function whyPatchFails(run: Run, tree: string): string | undefined {
  const nodes = listNodes(run);
  const added = unmergedFindings(nodes).filter(({ onlyInTree }) => onlyInTree === tree);
  const [finding] = decideVerdict([], added, run.plan).findings;
  if (finding) return `it adds a ${finding.severity} finding in ${finding.path}`;
  const assessments = nodes.flatMap((node) => nodeAssessments(run, node));
  const broken = findBrokenByPatch(assessments, tree);
  return broken && `${broken.summary} with it`;
}

/** Returns the findings of these nodes with duplicates merged, and with the most severe first. */
export function collectFindings(nodes: readonly NodeState[]): Finding[] {
  return mergeDuplicateFindings(unmergedFindings(nodes));
}

export function unmergedFindings(nodes: readonly NodeState[]): Finding[] {
  return nodes.flatMap((node) => node.result?.findings ?? []);
}

export function findPushedCommit(run: Run): PushedCommit | undefined {
  return listNodes(run).find((node) => node.result?.pushed)?.result?.pushed;
}

export function findProposedPullRequest(run: Run): NodeResult['proposed'] {
  return listNodes(run).find((node) => node.result?.proposed)?.result?.proposed;
}
