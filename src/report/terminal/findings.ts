// The findings of a run as terminal text.

import { groupBy } from '../../collections.ts';
import { type Finding, formatFindingSources, type RawFinding } from '../../engine/findings/finding.ts';
import type { SuppressedFinding } from '../../engine/result.ts';
import { listNodes, type Run } from '../../engine/run.ts';
import { collectFindings, findPushedCommit } from '../../engine/verdict.ts';
import { pluralize, shortCommit } from '../../text/format.ts';
import { formatLocation } from '../../text/location.ts';
import { modelMarkdownToText } from '../../text/model-markdown.ts';
import { capitalize, oneLine } from '../../text/plain.ts';
import { commandText } from '../command-text.ts';
import {
  deletedLineNote,
  findingBodyText,
  findingTitleText,
  isWrittenInMarkdown,
  proofTitle,
} from '../finding-text.ts';
import { describeBlocking, listProblems, type Problem } from '../problems.ts';
import { isFixed, suppressedFindings, unconfirmedFindings, whyFixIsUnconfirmed } from '../run-details.ts';
import { indent, type Paint, type TextSection, toLines, toLinesWithCode } from './format.ts';

const SEVERITY_COLOURS = { critical: 'red', high: 'red', medium: 'yellow', low: 'dim' } as const;
const MAX_FINDINGS = 50;
const MAX_PROOF_LINES = 14;

/** What the reader should act on: the numbered problems, their proofs, and the findings that a pushed fix has solved. */
export function findingSections(run: Run, paint: Paint): TextSection[] {
  const findings = collectFindings(listNodes(run));
  const problems = listProblems(run);
  const blocking = describeBlocking(run, problems);
  const fixed = findings.filter((finding) => isFixed(run, finding));
  return [
    [
      'Problems',
      [...listFindings(problems, (problem) => problemLines(run, problem, paint)), ...(blocking ? ['', blocking] : [])],
    ],
    countedSection(`Fixed in ${shortCommit(findPushedCommit(run)?.commit ?? '')}`, fixed, (finding) =>
      findingLines('-', finding, describeOrigin(finding), paint),
    ),
    ...findings.map(proofSection),
  ];
}

/** The findings that do not affect the verdict: those that a rule suppressed, and those that were not confirmed. */
export function setAsideSections(run: Run, paint: Paint): TextSection[] {
  const nodes = listNodes(run);
  const unconfirmed = (title: string, kind: 'uncertain' | 'discarded'): TextSection =>
    countedSection(title, unconfirmedFindings(nodes, kind), (finding) =>
      findingLines(
        '-',
        finding,
        [finding.source],
        paint,
        `${capitalize(kind)}: ${modelMarkdownToText(finding.reason)}`,
      ),
    );
  const [uncertainTitle, uncertain] = unconfirmed('Uncertain', 'uncertain');
  const explanation = 'These could not be confirmed or ruled out, so they do not affect the verdict.';
  return [
    suppressedSection(run, paint),
    [uncertainTitle, uncertain.length > 0 ? [explanation, ...uncertain] : []],
    unconfirmed('Discarded after verification', 'discarded'),
  ];
}

function suppressedSection(run: Run, paint: Paint): TextSection {
  const suppressed = suppressedFindings(listNodes(run));
  const lines = [...groupBy(suppressed, ({ suppressedBy }) => suppressedBy.id).values()].flatMap((findings) => {
    const { id, text, undo } = (findings[0] as SuppressedFinding).suppressedBy;
    return [
      oneLine(`Rule ${id}: "${text}" To stop using it, use \`${commandText(run, undo)}\`.`),
      ...listFindings(findings, (finding) => findingLines('-', finding, [], paint).slice(0, 1)),
    ];
  });
  return [`Suppressed by learned rules: ${pluralize(suppressed.length, 'problem')}`, lines];
}

function countedSection<Item>(title: string, findings: Item[], linesOf: (finding: Item) => string[]): TextSection {
  return [`${title}: ${pluralize(findings.length, 'problem')}`, listFindings(findings, linesOf)];
}

function listFindings<Item>(findings: Item[], linesOf: (finding: Item) => string[]): string[] {
  const lines = findings.slice(0, MAX_FINDINGS).flatMap(linesOf);
  if (findings.length > MAX_FINDINGS) lines.push(`and ${findings.length - MAX_FINDINGS} more; use --json to see all`);
  return lines;
}

function problemLines(run: Run, { number, finding, fixState }: Problem, paint: Paint): string[] {
  const unconfirmed = whyFixIsUnconfirmed(run, finding);
  const labels = [...describeOrigin(finding), ...(fixState ? [`(Fix: ${fixState})`] : [])];
  const note = unconfirmed && `It stays open, because ${modelMarkdownToText(unconfirmed)}.`;
  return findingLines(`${number}.`, finding, labels, paint, note);
}

function describeOrigin(finding: Finding): string[] {
  const { proof } = finding;
  return [formatFindingSources(finding), ...(proof ? [proof.proven ? '(proven)' : `(unproven: ${proof.reason})`] : [])];
}

/** The first line has the title, or else the start of the explanation. The rest of the finding is below it. */
function findingLines(marker: string, finding: RawFinding, labels: string[], paint: Paint, note?: string): string[] {
  const { severity, message } = finding;
  const text = findingBodyText(isWrittenInMarkdown(finding) ? finding : { ...finding, message: oneLine(message) });
  const body = toLinesWithCode(text, paint);
  const title = findingTitleText(finding) ?? body.shift() ?? '';
  const place = oneLine(`${formatLocation(finding)} ${deletedLineNote(finding) ?? ''}`);
  const columns = [place && paint('cyan', place), paint('bold', title), paint('dim', oneLine(labels.join(' ')))];
  return [
    `${marker} ${paint(SEVERITY_COLOURS[severity], severity)} ${columns.filter(Boolean).join('  ')}`,
    ...[...body, ...(note ? toLines(note) : [])].map((line) => ' '.repeat(marker.length + 1) + line),
  ];
}

function proofSection(finding: Finding): TextSection {
  const { proof } = finding;
  const lines = proof?.proven && [
    `Without the fix, ${oneLine(proof.test)} fails:`,
    ...toLines(proof.red).slice(0, MAX_PROOF_LINES).map(indent),
    'With the fix it passes:',
    ...toLines(proof.green).slice(-MAX_PROOF_LINES).map(indent),
  ];
  return [proofTitle(finding), lines || []];
}
