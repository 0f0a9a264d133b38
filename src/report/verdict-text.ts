// A verdict in words, shared by the comment, the check runs, the commit status and the terminal.
import { type Assessment, blocksVerdict, type FailureCause } from '../engine/assessment.ts';
import type { Verdict } from '../engine/verdict.ts';
import { abbreviateList, pluralize } from '../text/format.ts';
import { bulletList, codeBlock, escapeAndTruncate, inlineCode } from '../text/markdown.ts';
import { capitalize, oneLine, sanitizeText, truncateEnd } from '../text/plain.ts';
import type { Link } from './markdown/findings.ts';

type Assessed = Pick<Verdict, 'assessments'>;

const MAX_EXPLAINED = 8;
const MESSAGE_LINES = 8;

/** Several nodes may meet the same failure, such as a failed set-up. It is reported once. */
export function withOutcome({ assessments }: Assessed, ...outcomes: Assessment['outcome'][]): Assessment[] {
  const wanted = outcomes.flatMap((outcome) => assessments.filter((each) => each.outcome === outcome));
  return [...new Map(wanted.map((each) => [`${each.summary} ${each.causes?.[0]?.path}`, each])).values()];
}

const summariesOf = (assessments: Assessment[]): string[] => assessments.map(({ summary }) => summary);

/** One line without a full stop. `openFindings` counts all open findings, whether or not they fail the verdict. */
export function verdictTitle(verdict: Verdict, openFindings: number): string {
  if (verdict.outcome === 'unchecked')
    return `Could not check: ${abbreviateList(summariesOf(withOutcome(verdict, 'unchecked')), 2)}`;
  if (verdict.outcome === 'failed') {
    const severities = [...new Set(verdict.findings.map(({ severity }) => severity))].join(' or ');
    const findings = verdict.findings.length > 0 ? [pluralize(verdict.findings.length, `${severities} finding`)] : [];
    return `Failed: ${abbreviateList([...summariesOf(withOutcome(verdict, 'failed')), ...findings])}`;
  }
  const findings = openFindings > 0 ? ` with ${pluralize(openFindings, 'finding')}` : '';
  const caveats = summariesOf(withOutcome(verdict, 'preexisting', 'flaky'));
  return `${whatPassed(verdict)}${findings}${caveats.length > 0 ? `: ${abbreviateList(caveats, 2)}` : ''}`;
}

function whatRan({ assessments }: Verdict): Assessment[] {
  return assessments.filter(({ outcome }) => outcome !== 'absent');
}

/** Whether the pipeline has a TestRunner, and no test ran. */
function lacksTests(verdict: Verdict): boolean {
  return withOutcome(verdict, 'absent').length > 0 && !whatRan(verdict).some(({ kind }) => kind === 'tests');
}

/** A bare "Passed" would suggest that tests ran, so without tests the title names what did run. */
function whatPassed(verdict: Verdict): string {
  if (!lacksTests(verdict)) return 'Passed';
  const names = [...new Set(whatRan(verdict).map(({ name }) => name))];
  return names.length > 0 ? `${capitalize(listed(names))} passed` : 'Nothing to check';
}

function listed(names: string[]): string {
  return new Intl.ListFormat('en-GB').format(
    names.length > 5 ? [...names.slice(0, 4), `${names.length - 4} more`] : names,
  );
}

/** The sentences that follow a passing verdict's title when no test ran. */
export function missingTestsNote(verdict: Verdict): string | undefined {
  const [absent] = withOutcome(verdict, 'absent');
  if (verdict.outcome !== 'passed' || !absent || !lacksTests(verdict)) return undefined;
  const linted = verdict.assessments.some(({ kind }) => kind === 'lint');
  return [`${capitalize(absent.summary)}${linted ? '' : ', and no linter ran'}.`, absent.remedy]
    .filter(Boolean)
    .join(' ');
}

/** The assessments that have more to say than their line in the title. */
function explained(verdict: Assessed): Assessment[] {
  const all = withOutcome(verdict, 'failed', 'unchecked', 'preexisting', 'flaky');
  const hasDetails = ({ causes, excerpt, remedy }: Assessment): boolean => Boolean(causes?.length || excerpt || remedy);
  return all.filter((each) => hasDetails(each) || (all.length > 1 && blocksVerdict(each))).slice(0, MAX_EXPLAINED);
}

function headingOf({ outcome, summary }: Assessment): string {
  return outcome === 'unchecked' ? `Could not check: ${summary}` : capitalize(summary);
}

/** The title has already named the problem if there is only one. */
function isOnlyProblem(verdict: Assessed): boolean {
  return withOutcome(verdict, 'failed', 'unchecked', 'preexisting', 'flaky').length === 1;
}

function placeOf({ path, line }: FailureCause): string | undefined {
  return path && (line ? `${path}:${line}` : path);
}

function messageLines({ message = '' }: FailureCause): string[] {
  return sanitizeText(message)
    .split('\n')
    .filter((line) => line.trim())
    .slice(0, MESSAGE_LINES);
}

/** One block of Markdown for each failure, with its cause and the remedy. */
export function causeSections(verdict: Assessed, link?: Link): string[] {
  const causeLine = (cause: FailureCause): string => {
    const place = placeOf(cause);
    const code = place && inlineCode(truncateEnd(place, 300));
    const where =
      code && link && cause.path ? `[${code}](${link(cause.path)}${cause.line ? `#L${cause.line}` : ''})` : code;
    const message = messageLines(cause).join(' ');
    return `${inlineCode(truncateEnd(oneLine(cause.name), 300))}${where ? ` (${where})` : ''}${message ? `: ${escapeAndTruncate(message, 400)}` : ''}`;
  };
  return explained(verdict).map((each) =>
    [
      !isOnlyProblem(verdict) && `**${escapeAndTruncate(headingOf(each))}**`,
      each.causes?.length ? bulletList(each.causes.map(causeLine), 5000) : undefined,
      each.excerpt?.trim() && codeBlock(truncateEnd(sanitizeText(each.excerpt), 2500)),
      each.remedy && escapeAndTruncate(each.remedy, 1500),
    ]
      .filter(Boolean)
      .join('\n\n'),
  );
}

/** The same for a terminal: a heading and its lines. */
export function causeTexts(verdict: Assessed): [heading: string, lines: string[]][] {
  return explained(verdict).map((each) => [
    isOnlyProblem(verdict) ? 'Cause' : oneLine(headingOf(each)),
    [
      ...(each.causes ?? []).flatMap((cause) => [
        oneLine([cause.name, placeOf(cause) && `(${placeOf(cause)})`].filter(Boolean).join(' ')),
        ...messageLines(cause).map((line) => `  ${line}`),
      ]),
      ...(each.excerpt?.trim() ? sanitizeText(each.excerpt).trimEnd().split('\n') : []),
      ...(each.remedy ? [oneLine(each.remedy)] : []),
    ],
  ]);
}
