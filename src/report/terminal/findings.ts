// The findings of a run as terminal text.

import { type Finding, formatFindingSources, type RawFinding } from '../../engine/findings/finding.ts';
import { listNodes, type Run } from '../../engine/run.ts';
import { collectFindings } from '../../engine/verdict.ts';
import { formatLocation } from '../../text/location.ts';
import { modelMarkdownToText } from '../../text/model-markdown.ts';
import { capitalize, oneLine } from '../../text/plain.ts';
import {
  deletedLineNote,
  findingBodyText,
  findingTitleText,
  isWrittenInMarkdown,
  proofTitle,
} from '../finding-text.ts';
import { isFixed, unconfirmedFindings, whyFixIsUnconfirmed } from '../run-details.ts';
import { indent, type Paint, type TextSection, toLines } from './format.ts';

const SEVERITY_COLOURS = { critical: 'red', high: 'red', medium: 'yellow', low: 'dim' } as const;
/** The width of the severity's column. The lines below a finding's first line start after it. */
const MARGIN = 9;
const MAX_FINDINGS = 50;
const MAX_PROOF_LINES = 14;

export function findingSections(run: Run, paint: Paint): TextSection[] {
  const nodes = listNodes(run);
  const findings = collectFindings(nodes);
  const listUnconfirmed = (kind: 'uncertain' | 'discarded'): string[] =>
    listFindings(unconfirmedFindings(nodes, kind), (finding) => [
      ...findingLines(finding, paint('dim', oneLine(finding.source)), paint),
      ...belowFirstLine(`${capitalize(kind)}: ${modelMarkdownToText(finding.reason)}`),
    ]);
  return [
    ['Findings', listFindings(findings, (finding) => openFindingLines(run, finding, paint))],
    ...findings.map(proofSection),
    ['Uncertain findings, which do not affect the verdict', listUnconfirmed('uncertain')],
    ['Discarded after verification', listUnconfirmed('discarded')],
  ];
}

function listFindings<Item>(findings: Item[], linesOf: (finding: Item) => string[]): string[] {
  const lines = findings.slice(0, MAX_FINDINGS).flatMap(linesOf);
  if (findings.length > MAX_FINDINGS) lines.push(`and ${findings.length - MAX_FINDINGS} more; use --json to see all`);
  return lines;
}

function openFindingLines(run: Run, finding: Finding, paint: Paint): string[] {
  const { proof } = finding;
  const unconfirmed = whyFixIsUnconfirmed(run, finding);
  const labels = [paint('dim', oneLine(formatFindingSources(finding)))];
  if (proof) labels.push(proof.proven ? '(proven)' : `(unproven: ${oneLine(proof.reason)})`);
  if (isFixed(run, finding)) labels.push(paint('green', '(fixed)'));
  if (unconfirmed) labels.push(paint('yellow', '(fix attempted)'));
  const reason = unconfirmed ? belowFirstLine(`It stays open, because ${modelMarkdownToText(unconfirmed)}.`) : [];
  return [...findingLines(finding, labels.join(' '), paint), ...reason];
}

/** The first line has the title, or else the start of the explanation. The rest of the finding is below it. */
function findingLines(finding: RawFinding, labels: string, paint: Paint): string[] {
  const { severity, message } = finding;
  const title = findingTitleText(finding);
  const body = toLines(
    findingBodyText(isWrittenInMarkdown(finding) ? finding : { ...finding, message: oneLine(message) }),
  );
  const place = oneLine(`${formatLocation(finding)} ${deletedLineNote(finding) ?? ''}`);
  const columns = [place, title ? paint('bold', title) : body.shift(), labels].filter(Boolean);
  return [
    `${paint(SEVERITY_COLOURS[severity], severity.padEnd(MARGIN - 1))} ${columns.join('  ')}`,
    ...belowFirstLine(body.join('\n')),
  ];
}

function belowFirstLine(text: string): string[] {
  return text ? toLines(text).map((line) => ' '.repeat(MARGIN) + line) : [];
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
