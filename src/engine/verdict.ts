import type { Plan } from '../pipeline/plan.ts';
import { hasFailed } from './admission.ts';
import { type Assessment, applicableTo, brokenByPatch, isBlocking } from './assessment.ts';
import { mergeDuplicates } from './duplicates.ts';
import type { RunStatus } from './events.ts';
import { atLeast, type Finding } from './finding.ts';
import type { NodeResult, Pushed } from './result.ts';
import { hasEnded, type NodeState, nodesOf, type Run, reachedCeilings } from './run.ts';
import { isLocal } from './subject.ts';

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
  const findings = open.filter(({ severity }) => failOn !== 'never' && atLeast(severity, failOn));
  const unchecked = assessments.filter(({ outcome }) => outcome === 'unchecked');
  if (findings.length > 0 || assessments.some(({ outcome }) => outcome === 'failed')) {
    return { outcome: 'failed', passed: false, assessments, findings };
  }
  if (unchecked.length === 0) return { outcome: 'passed', passed: true, assessments, findings };
  const waived = onUnchecked === 'pass' && !unchecked.some(({ mandatory }) => mandatory);
  return { outcome: 'unchecked', passed: waived, assessments, findings };
}

/** Every node's findings, each problem once, most severe first. */
export function findingsOf(nodes: readonly NodeState[]): Finding[] {
  return mergeDuplicates(nodes.flatMap((node) => node.result?.findings ?? []));
}

export function pushedBy(run: Run): Pushed | undefined {
  return nodesOf(run).find((node) => node.result?.pushed)?.result?.pushed;
}

export function proposedBy(run: Run): NodeResult['proposed'] {
  return nodesOf(run).find((node) => node.result?.proposed)?.result?.proposed;
}

/** The verdict on the untouched head. Nothing that happens to a fix changes it. */
export function headVerdict(run: Run): Verdict {
  return verdictOn(run, undefined);
}

/** The verdict on the commit that the run leaves at the tip: its pushed fix, or else the head. */
export function finalVerdict(run: Run): Verdict {
  return verdictOn(run, pushedBy(run));
}

/**
 * A node that fails to make a fix never fails a pull request. It does fail a run on the default branch, whose whole
 * purpose is the fix, and a local run in which the node is not configured, for example because no model is named.
 */
function failsRunWithoutFix({ subject }: Run, { result }: NodeState): boolean {
  return subject.onDefaultBranch === true || (isLocal(subject) && result?.failure?.kind === 'configuration');
}

function verdictOn(run: Run, fix: Pushed | undefined): Verdict {
  const nodes = nodesOf(run);
  const tree = fix?.patch.tree;
  const fixed = new Set(fix?.fixed);
  const present = nodes
    .flatMap((node) => node.result?.findings ?? [])
    .filter(({ onlyInTree, absentFromTree }) => (fix ? absentFromTree !== tree : onlyInTree === undefined));
  const open = mergeDuplicates(present).filter(({ fingerprint }) => !fixed.has(fingerprint));
  const assessments = applicableTo(
    nodes.flatMap((node) => assessmentsOf(run, node, fix !== undefined)),
    tree,
  );
  return decideVerdict([...assessments, ...unfinished(run, assessments)], open, run.plan);
}

/** What a node adds to the verdict. A failed node that returns no assessment of its own counts as one failure. */
export function assessmentsOf(run: Run, node: NodeState, fixPushed = false): Assessment[] {
  const { id, role, result, gate } = node;
  const failure = (summary: string): Assessment => ({ id, name: id, outcome: 'failed', summary });
  if (role !== 'judge') {
    return !gate && hasFailed(run, node) && failsRunWithoutFix(run, node) ? [failure(`${id} did not pass`)] : [];
  }
  const own = result?.assessments ?? [];
  const optional = node.onFailure === 'skip' && !gate;
  if (optional || (node.status === 'failed' && !hasFailed(run, node))) return own.filter((each) => !isBlocking(each));
  if (gate && node.status === 'failed') {
    return [failure(`${id} ${gate.rejection ? 'was rejected' : 'was not approved'}`)];
  }
  const explained = own.some(isBlocking) || (result?.allowsFix && own.some(({ outcome }) => outcome === 'preexisting'));
  const fails = (node.status === 'failed' && !explained) || (result?.headFailure !== undefined && !fixPushed);
  return fails ? [...own, failure(`${id} did not pass`)] : own;
}

/** Set if a check passes on the pull request's own commit and fails on the patched `tree`. */
export function whyPatchFails(run: Run, tree: string): string | undefined {
  const nodes = nodesOf(run);
  const added = nodes.flatMap((node) => node.result?.findings ?? []).filter(({ onlyInTree }) => onlyInTree === tree);
  const [finding] = decideVerdict([], added, run.plan).findings;
  if (finding) return `it adds a ${finding.severity} finding in ${finding.path}`;
  const broken = brokenByPatch(
    nodes.flatMap((node) => assessmentsOf(run, node)),
    tree,
  );
  return broken && `${broken.summary} with it`;
}

/** A check that was cut short, or a sign-off that nobody was asked for, gave no result. That is never a pass. */
function unfinished(run: Run, others: readonly Assessment[]): Assessment[] {
  if (others.some(({ outcome }) => outcome === 'failed')) return [];
  const followsUnchecked = !run.timedOut && others.some(({ outcome }) => outcome === 'unchecked');
  return nodesOf(run)
    .filter(
      ({ role, status, asks }) =>
        role === 'judge' && (status === 'cancelled' || (status === 'blocked' && (run.timedOut || asks === true))),
    )
    .map(({ id, asks }) => ({
      id,
      name: id,
      outcome: followsUnchecked ? 'unchecked' : 'failed',
      summary: `${id} did not finish`,
      mandatory: asks,
    }));
}

/** There is no verdict yet: a check has not ended, or the run waits for more budget. */
export function isUndecided(run: Run): boolean {
  return reachedCeilings(run).length > 0 || nodesOf(run).some((node) => node.role === 'judge' && !hasEnded(node));
}

/** The status of a run in which no node is at work. */
export function settledStatus(run: Run): Exclude<RunStatus, 'running'> {
  if (run.stop) return run.stop.status;
  const nodes = nodesOf(run);
  if (!nodes.every(hasEnded)) return run.pausedBy ? 'paused' : 'waiting';
  if (nodes.some((node) => node.gate?.rejection || node.gate?.expired)) return 'rejected';
  return finalVerdict(run).passed ? 'success' : 'failed';
}
