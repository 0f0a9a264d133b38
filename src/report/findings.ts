// Findings in Markdown: those that stand, their proofs, and what became of earlier ones.
import { type Finding, originOf, type Proof, type Proven } from '../engine/finding.ts';
import { standingFixes } from '../engine/fixes.ts';
import { followUpOf, type Seen, wasReported } from '../engine/follow-up.ts';
import { nodesOf, type Run } from '../engine/run.ts';
import { findingsOf, pushedBy } from '../engine/verdict.ts';
import { SEVERITIES } from '../pipeline/configuration.ts';
import { fence, folded, inlineCode, list, quote } from '../text/markdown.ts';
import { capitalised, head } from '../text/plain.ts';
import { count, shortCommit } from '../text/units.ts';
import { placeOf } from './account.ts';

/** Where a file of the head can be seen, given its path. */
export type Link = (path: string) => string;

export function findingLine(finding: Finding, link?: Link): string {
  const place = inlineCode(head(placeOf(finding), 300));
  const where = link ? `[${place}](${link(finding.path)}#L${finding.line})` : place;
  return `${where} ${quote(finding.message)} <sub>${quote(originOf(finding), 200)}</sub>`;
}

export function proofLabel(proof: Proof): string {
  return proof.proven ? '**proven**' : `_unproven: ${quote(proof.reason, 300)}_`;
}

/** The test, and what the tests printed without the fix and with it. */
export function proofBlock(finding: Finding, { test, splices, red, green }: Proven): string {
  const written = splices.find(([path]) => path === test)?.[1][0]?.text ?? '';
  const parts = [
    `The test, ${inlineCode(test)}:`,
    fence(head(written, 2500), /\.(\w+)$/.exec(test)?.[1]),
    'Without the fix it fails:',
    fence(red),
    'With the fix it passes:',
    fence(green),
  ];
  return folded(`Proof of ${head(placeOf(finding), 300)}`, parts.join('\n\n'));
}

/** Open findings by severity, with the lesser and the many folded; then those that the pushed fix mends. */
export function findingSections(run: Run, findings: Finding[], link?: Link): string[] {
  const pushed = pushedBy(run);
  const fixed = new Set(pushed?.fixed);
  const offered = new Set(standingFixes(nodesOf(run)).flatMap((fix) => fix.findings));
  const line = (finding: Finding): string =>
    [
      findingLine(finding, link),
      finding.proof && proofLabel(finding.proof),
      run.earlier && !fixed.has(finding.fingerprint) && (wasReported(run, finding) ? '_still open_' : '**new**'),
      !pushed && offered.has(finding.fingerprint) && '_in the fix_',
    ]
      .filter(Boolean)
      .join(' · ');
  const groups = SEVERITIES.toReversed().flatMap((severity) => {
    const own = findings.filter((finding) => finding.severity === severity && !fixed.has(finding.fingerprint));
    if (own.length === 0) return [];
    const title = `${capitalised(severity)}: ${count(own.length, 'finding')}`;
    const items = list(own.map(line), 7000);
    return [
      severity === 'low' || own.length > 10
        ? folded(title, items, { open: severity === 'critical' })
        : `**${title}**\n\n${items}`,
    ];
  });
  const mended = findings.filter((finding) => fixed.has(finding.fingerprint));
  const title = pushed && `Fixed in ${shortCommit(pushed.commit)}: ${count(mended.length, 'finding')}`;
  return [...groups, ...(title && mended.length > 0 ? [folded(title, list(mended.map(line), 4000))] : [])];
}

export function proofSections(findings: Finding[]): string[] {
  return findings.flatMap((finding) => (finding.proof?.proven ? [proofBlock(finding, finding.proof)] : []));
}

/** One line on how the findings compare with those before, and the earlier ones that the run does not report. */
export function followUpSections(run: Run): string[] {
  if (!run.earlier || run.status === 'running') return [];
  const findings = findingsOf(nodesOf(run));
  const { fixed, dismissed, unchecked } = followUpOf(run);
  const old = findings.filter((finding) => wasReported(run, finding)).length;
  const tally = Object.entries({
    new: findings.length - old,
    'still open': old,
    fixed: fixed.length,
    dismissed: dismissed.length,
    'not looked at again': unchecked.length,
  }).flatMap(([state, amount]) => (amount > 0 ? [`${amount} ${state}`] : []));
  if (tally.length === 0) return [];

  const line = ({ open }: Seen): string =>
    `${inlineCode(head(placeOf(open), 300))} ${quote(open.message)} <sub>${quote(`${open.severity}, ${open.source}`, 200)}</sub>`;
  const block = (title: string, items: string[]): string[] =>
    items.length > 0 ? [folded(`${title}: ${count(items.length, 'finding')}`, list(items, 4000))] : [];
  const how = ({ reaction }: (typeof dismissed)[number]): string =>
    `_${reaction.kind === 'resolved' ? 'resolved' : 'voted down'} by ${quote(reaction.by)}_`;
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
