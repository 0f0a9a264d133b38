// The numbered list of problems that a report opens with. A problem is a finding that is still open.

import type { Finding } from '../engine/findings/finding.ts';
import { findKeptFix, testResultForFix } from '../engine/fixes.ts';
import { listOpenFindings } from '../engine/numbering.ts';
import type { Run } from '../engine/run.ts';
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
  return listOpenFindings(run).map((finding, index) => ({
    number: index + 1,
    finding,
    fixState: describeFixState(run, finding),
  }));
}

function describeFixState(run: Run, finding: Finding): string {
  const fix = findKeptFix(run, finding.fingerprint);
  if (!fix || run.status === 'running') return '';
  if (whyFixIsUnconfirmed(run, finding)) return 'Attempted';
  return findPushedCommit(run) ? '' : FIX_STATES[testResultForFix(run, fix)?.outcome ?? 'untested'];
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

/** For example "A fix for 1 of 2 problems is ready", without a full stop. */
export function describeFixOffer(run: Run, problems: Problem[]): string {
  const withState = (start: string): number => problems.filter(({ fixState }) => fixState.startsWith(start)).length;
  const ready = run.plan.request ? 0 : withState('Ready');
  if (ready === 0)
    return withState('Attempted') > 0 ? 'A fix was attempted, but it is not confirmed to work' : 'A fix is ready';
  if (problems.length === 1) return 'A fix is ready';
  const all = problems.length === 2 ? 'both problems' : `all ${problems.length} problems`;
  return `A fix for ${ready === problems.length ? all : `${ready} of ${problems.length} problems`} is ready`;
}
