// Describes a verdict in plain text, for the comment, the check runs, the commit status and the terminal.

import { unique } from '../collections.ts';
import { type Assessment, blocksVerdict, type FailureCause } from '../engine/assessment.ts';
import type { Verdict } from '../engine/verdict.ts';
import { abbreviateList, joinWithAnd, pluralize } from '../text/format.ts';
import { capitalize, sanitizeText } from '../text/plain.ts';

const MAX_EXPLAINED_PROBLEMS = 8;
const MAX_CAUSE_LINES = 8;

/** Removes duplicates, because several nodes can report the same failure, such as a failed set-up. */
export function assessmentsWithOutcome(assessments: Assessment[], ...outcomes: Assessment['outcome'][]): Assessment[] {
  const matching = outcomes.flatMap((outcome) => assessments.filter((assessment) => assessment.outcome === outcome));
  return [...new Map(matching.map((each) => [`${each.summary} ${each.causes?.[0]?.path}`, each])).values()];
}

/** One line without a full stop. `openFindings` counts all open findings, whether or not they fail the verdict. */
export function verdictTitle({ outcome, assessments, findings }: Verdict, openFindings: number): string {
  const summaries = (...outcomes: Assessment['outcome'][]): string[] =>
    assessmentsWithOutcome(assessments, ...outcomes).map(({ summary }) => summary);
  if (outcome === 'unchecked') return `Could not check: ${abbreviateList(summaries('unchecked'), 2)}`;
  if (outcome === 'failed') {
    const causes = summaries('failed');
    const severities = unique(findings.map(({ severity }) => severity)).join(' or ');
    if (findings.length > 0) causes.push(pluralize(findings.length, `${severities} problem`));
    return `Failed: ${abbreviateList(causes)}`;
  }
  const problems = openFindings > 0 ? `, with ${pluralize(openFindings, 'problem')} to look at` : '';
  const caveats = summaries('preexisting', 'flaky');
  const separator = openFindings > 0 ? '; ' : ': ';
  return `${describePass(assessments)}${problems}${caveats.length > 0 ? separator + abbreviateList(caveats, 2) : ''}`;
}

/** If a TestRunner found nothing to run and no other node ran tests, returns that TestRunner's assessment. */
function findMissingTests(assessments: Assessment[]): Assessment | undefined {
  if (assessments.some(({ kind, outcome }) => kind === 'tests' && outcome !== 'absent')) return undefined;
  return assessments.find(({ outcome }) => outcome === 'absent');
}

/** "Passed" alone would suggest that tests ran. If none did, this names the checks that ran instead. */
function describePass(assessments: Assessment[]): string {
  if (!findMissingTests(assessments)) return 'Passed';
  const names = namesOfChecks(assessments);
  return names.length === 0 ? 'Nothing to check' : `${capitalize(joinWithAnd(names))} passed`;
}

/** What ran, with the tests first. For example: "41 tests", "eslint" and "secret scan". */
export function namesOfChecks(assessments: Assessment[]): string[] {
  const ran = assessments.filter(({ outcome }) => outcome !== 'absent');
  return unique([...ran.filter(({ kind }) => kind === 'tests'), ...ran].map(({ name }) => name));
}

/** The sentences that follow a passing verdict's title when no test ran. */
export function missingTestsNote({ outcome, assessments }: Verdict): string | undefined {
  const missing = findMissingTests(assessments);
  if (outcome !== 'passed' || !missing) return undefined;
  const linted = assessments.some(({ kind }) => kind === 'lint');
  const note = `${capitalize(missing.summary)}${linted ? '' : ', and no linter ran'}.`;
  return missing.remedy ? `${note} ${missing.remedy}` : note;
}

/**
 * Returns the problems that need more explanation than the verdict's title gives. If there is only one problem, it
 * gets no heading, because the title already names it.
 */
export function problemsToExplain(assessments: Assessment[]): (Assessment & { heading?: string })[] {
  const problems = assessmentsWithOutcome(assessments, 'failed', 'unchecked', 'preexisting', 'flaky');
  const hasDetails = ({ causes, excerpt, remedy }: Assessment): boolean => Boolean(causes?.length || excerpt || remedy);
  if (problems.length === 1) return problems.filter(hasDetails);
  return problems
    .filter((problem) => hasDetails(problem) || blocksVerdict(problem))
    .slice(0, MAX_EXPLAINED_PROBLEMS)
    .map((problem) => ({
      ...problem,
      heading: problem.outcome === 'unchecked' ? `Could not check: ${problem.summary}` : capitalize(problem.summary),
    }));
}

/** The first non-empty lines of a failing test's or a linter's message. */
export function causeMessageLines({ message = '' }: FailureCause): string[] {
  return sanitizeText(message)
    .split('\n')
    .filter((line) => line.trim())
    .slice(0, MAX_CAUSE_LINES);
}
