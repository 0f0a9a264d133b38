// The numbered list of problems that a report opens with. A problem is a finding that is still open.

import type { Finding } from '../engine/findings/finding.ts';
import { findKeptFix, keptFixes, testResultForFix } from '../engine/fixes.ts';
import { listOpenFindings } from '../engine/numbering.ts';
import type { Fix } from '../engine/result.ts';
import { ancestorsOf, type Run, type WaitingGate } from '../engine/run.ts';
import { listContributors, listPatches } from '../engine/run-patches.ts';
import { findPushedCommit } from '../engine/verdict.ts';
import { joinWithAnd } from '../text/format.ts';
import { finalCheckSummary } from './check-summary.ts';
import { whyFixIsUnconfirmed } from './run-details.ts';

export interface Problem {
  /** `approve --only` takes this number. */
  number: number;
  finding: Finding;
  /** The state of Sluice's fix, such as "Ready, tested". It is empty if there is no fix. */
  fixState: string;
}

const FIX_STATES = { passed: 'Ready, tested', untested: 'Ready, untested', failed: 'Fails the tests' };

export function listProblems(run: Run): Problem[] {
  const withdrawn = findWithdrawnFixes(run);
  return listOpenFindings(run).map((finding, index) => ({
    number: index + 1,
    finding,
    fixState: describeFixState(run, finding, withdrawn),
  }));
}

/** The fixes that are no longer on offer, for example because their patch was rejected or the run was stopped. */
function findWithdrawnFixes(run: Run): Set<Fix> {
  const patches = listPatches(run);
  const fixesIn = (some: typeof patches): Fix[] => some.flatMap(({ nodes }) => keptFixes(listContributors(run, nodes)));
  const offered = new Set(run.stop ? [] : fixesIn(patches.filter(({ problem }) => !problem)));
  return new Set(fixesIn(patches).filter((fix) => !offered.has(fix)));
}

function describeFixState(run: Run, finding: Finding, withdrawn: Set<Fix>): string {
  const fix = findKeptFix(run, finding.fingerprint);
  if (!fix || run.status === 'running') return '';
  if (whyFixIsUnconfirmed(run, finding)) return 'Attempted';
  if (findPushedCommit(run)) return '';
  const outcome = testResultForFix(run, fix)?.outcome ?? 'untested';
  return withdrawn.has(fix) && outcome !== 'failed' ? 'Not applied' : FIX_STATES[outcome];
}

/** Says which problems fail the verdict. Undefined if there is no verdict, or if something else fails it. */
export function describeBlocking(run: Run, problems: Problem[]): string | undefined {
  const verdict = finalCheckSummary(run).decided?.verdict;
  if (!verdict || problems.length === 0 || run.subject.onDefaultBranch) return undefined;
  if (verdict.outcome === 'passed') return `${problems.length === 1 ? 'This does' : 'These do'} not block the merge.`;
  const blocking = problems.filter(({ finding }) =>
    verdict.findings.some(({ fingerprint }) => fingerprint === finding.fingerprint),
  );
  if (blocking.length === 0) return undefined;
  const numbers = joinWithAnd(blocking.map(({ number }) => String(number)));
  const subject = blocking.length === 1 ? `Problem ${numbers} blocks` : `Problems ${numbers} block`;
  return `${subject} the merge, because \`fail_on\` is \`${run.plan.failOn}\`.`;
}

/** Says what the gate's patch is for, as in "A fix for 1 of 2 problems is ready". It has no full stop. */
export function describeFixOffer(run: Run, { id }: WaitingGate): string {
  const fixes = keptFixes(ancestorsOf(run, id));
  const open = listOpenFindings(run);
  const openFingerprints = new Set(open.map(({ fingerprint }) => fingerprint));
  const countOpen = (fingerprints: string[]): number =>
    new Set(fingerprints.filter((fingerprint) => openFingerprints.has(fingerprint))).size;
  // The reply to a request lists no problems and has no verdict.
  const isRequest = run.plan.request !== undefined;
  const fixed = countOpen(fixes.flatMap(({ findings }) => findings));
  const problems = !isRequest && fixed > 0 && describeShare(fixed, open.length);
  if (!isRequest && fixes.some(({ repair }) => repair))
    return `A fix for the failing checks${problems ? ` and for ${problems}` : ''} is ready`;
  if (problems) return open.length === 1 ? 'A fix is ready' : `A fix for ${problems} is ready`;
  if (countOpen(fixes.flatMap(({ attempted }) => attempted?.findings ?? [])) > 0)
    return 'A fix was attempted, but it is not confirmed to work';
  if (isRequest || open.length === 0) return 'A fix is ready';
  return `A fix is ready, but not for ${open.length === 1 ? 'this problem' : 'these problems'}`;
}

function describeShare(fixed: number, total: number): string {
  if (fixed < total) return `${fixed} of ${total} problems`;
  return ['the problem', 'both problems'][total - 1] ?? `all ${total} problems`;
}
