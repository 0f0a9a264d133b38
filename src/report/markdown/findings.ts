// Findings in Markdown: those that stand, their proofs, and what became of earlier ones.
import {
  type Finding,
  type FindingProof,
  formatFindingSources,
  type SuccessfulProof,
} from '../../engine/findings/finding.ts';
import { compareWithPreviousFindings, type TrackedFinding, wasReportedBefore } from '../../engine/findings/tracking.ts';
import { keptFixes } from '../../engine/fixes.ts';
import { listNodes, type Run } from '../../engine/run.ts';
import { collectFindings, findPushedCommit } from '../../engine/verdict.ts';
import { SEVERITIES } from '../../pipeline/config/configuration.ts';
import { pluralize, shortCommit } from '../../text/format.ts';
import { bulletList, codeBlock, detailsBlock, escapeAndTruncate, inlineCode } from '../../text/markdown.ts';
import { capitalize, truncateEnd } from '../../text/plain.ts';
import { formatLocation } from '../run-details.ts';

/** Where a file of the head can be seen, given its path. */
export type Link = (path: string) => string;

export function findingLine(finding: Finding, link?: Link): string {
  const place = inlineCode(truncateEnd(formatLocation(finding), 300));
  const where = link ? `[${place}](${link(finding.path)}#L${finding.line})` : place;
  return `${where} ${escapeAndTruncate(finding.message)} <sub>${escapeAndTruncate(formatFindingSources(finding), 200)}</sub>`;
}

export function proofLabel(proof: FindingProof): string {
  return proof.proven ? '**proven**' : `_unproven: ${escapeAndTruncate(proof.reason, 300)}_`;
}

/** The test, and what the tests printed without the fix and with it. */
export function proofBlock(finding: Finding, { test, splices, red, green }: SuccessfulProof): string {
  const written = splices.find(([path]) => path === test)?.[1][0]?.text ?? '';
  const parts = [
    `The test, ${inlineCode(test)}:`,
    codeBlock(truncateEnd(written, 2500), /\.(\w+)$/.exec(test)?.[1]),
    'Without the fix it fails:',
    codeBlock(red),
    'With the fix it passes:',
    codeBlock(green),
  ];
  return detailsBlock(`Proof of ${truncateEnd(formatLocation(finding), 300)}`, parts.join('\n\n'));
}

/** Open findings by severity, with the lesser and the many folded; then those that the pushed fix mends. */
export function findingSections(run: Run, findings: Finding[], link?: Link): string[] {
  const pushed = findPushedCommit(run);
  const fixed = new Set(pushed?.fixed);
  const offered = new Set(keptFixes(listNodes(run)).flatMap((fix) => fix.findings));
  const line = (finding: Finding): string =>
    [
      findingLine(finding, link),
      finding.proof && proofLabel(finding.proof),
      run.earlier && !fixed.has(finding.fingerprint) && (wasReportedBefore(run, finding) ? '_still open_' : '**new**'),
      !pushed && offered.has(finding.fingerprint) && '_in the fix_',
    ]
      .filter(Boolean)
      .join(' · ');
  const groups = SEVERITIES.toReversed().flatMap((severity) => {
    const own = findings.filter((finding) => finding.severity === severity && !fixed.has(finding.fingerprint));
    if (own.length === 0) return [];
    const title = `${capitalize(severity)}: ${pluralize(own.length, 'finding')}`;
    const items = bulletList(own.map(line), 7000);
    return [
      severity === 'low' || own.length > 10
        ? detailsBlock(title, items, { open: severity === 'critical' })
        : `**${title}**\n\n${items}`,
    ];
  });
  const mended = findings.filter((finding) => fixed.has(finding.fingerprint));
  const title = pushed && `Fixed in ${shortCommit(pushed.commit)}: ${pluralize(mended.length, 'finding')}`;
  return [...groups, ...(title && mended.length > 0 ? [detailsBlock(title, bulletList(mended.map(line), 4000))] : [])];
}

export function proofSections(findings: Finding[]): string[] {
  return findings.flatMap((finding) => (finding.proof?.proven ? [proofBlock(finding, finding.proof)] : []));
}

/** One line on how the findings compare with those before, and the earlier ones that the run does not report. */
export function followUpSections(run: Run): string[] {
  if (!run.earlier || run.status === 'running') return [];
  const findings = collectFindings(listNodes(run));
  const { fixed, dismissed, unchecked } = compareWithPreviousFindings(run);
  const old = findings.filter((finding) => wasReportedBefore(run, finding)).length;
  const tally = Object.entries({
    new: findings.length - old,
    'still open': old,
    fixed: fixed.length,
    dismissed: dismissed.length,
    'not looked at again': unchecked.length,
  }).flatMap(([state, amount]) => (amount > 0 ? [`${amount} ${state}`] : []));
  if (tally.length === 0) return [];

  const line = ({ open }: TrackedFinding): string =>
    `${inlineCode(truncateEnd(formatLocation(open), 300))} ${escapeAndTruncate(open.message)} <sub>${escapeAndTruncate(`${open.severity}, ${open.source}`, 200)}</sub>`;
  const block = (title: string, items: string[]): string[] =>
    items.length > 0 ? [detailsBlock(`${title}: ${pluralize(items.length, 'finding')}`, bulletList(items, 4000))] : [];
  const how = ({ reaction }: (typeof dismissed)[number]): string =>
    `_${reaction.kind === 'resolved' ? 'resolved' : 'voted down'} by ${escapeAndTruncate(reaction.by)}_`;
  return [
    `Since the last review: ${tally.join(', ')}.`,
    ...block('Fixed since the last review', fixed.map(line)),
    ...block(
      'Dismissed',
      dismissed.map((item) => `${line(item)} · ${how(item)}`),
    ),
    ...block('Reported earlier, and not looked at again', unchecked.map(line)),
  ];
}
