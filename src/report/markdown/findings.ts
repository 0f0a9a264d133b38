// Markdown for findings and their proofs, and for the causes of a failed verdict.

import type { Assessment, FailureCause } from '../../engine/assessment.ts';
import { type Finding, type FindingProof, formatFindingSources } from '../../engine/findings/finding.ts';
import { compareWithPreviousFindings, type TrackedFinding, wasReportedBefore } from '../../engine/findings/tracking.ts';
import { keptFixes } from '../../engine/fixes.ts';
import { listNodes, type NodeState, type Run } from '../../engine/run.ts';
import { collectFindings, findPushedCommit } from '../../engine/verdict.ts';
import { SEVERITIES } from '../../pipeline/config/configuration.ts';
import { pluralize, shortCommit } from '../../text/format.ts';
import {
  bulletList,
  codeBlock,
  detailsBlock,
  escapeAndTruncate,
  inlineCode,
  joinMarkdownBlocks,
} from '../../text/markdown.ts';
import { capitalize, oneLine, sanitizeText, truncateEnd } from '../../text/plain.ts';
import { formatLocation, isFixed } from '../run-details.ts';
import { causeMessageLines, problemsToExplain } from '../verdict-text.ts';

/** Returns the URL of a file in the head commit. */
export type FileUrl = (path: string) => string;

/** The location as code. With `fileUrl`, it links to that line. */
export function locationMarkdown(location: { path: string; line?: number }, fileUrl?: FileUrl): string {
  const { path, line } = location;
  const code = inlineCode(truncateEnd(formatLocation(location), 300));
  return fileUrl ? `[${code}](${fileUrl(path)}${line ? `#L${line}` : ''})` : code;
}

/** One block for each problem in the verdict, with its cause and its remedy. */
export function causeSections(assessments: Assessment[], fileUrl?: FileUrl): string[] {
  const causeLine = (cause: FailureCause): string => {
    const { name, path, line } = cause;
    const location = path ? ` (${locationMarkdown({ path, line }, fileUrl)})` : '';
    const message = escapeAndTruncate(causeMessageLines(cause).join(' '), 400);
    return `${inlineCode(truncateEnd(oneLine(name), 300))}${location}${message && `: ${message}`}`;
  };
  return problemsToExplain(assessments).map(({ heading, causes = [], excerpt, remedy }) =>
    joinMarkdownBlocks([
      heading && `**${escapeAndTruncate(heading)}**`,
      bulletList(causes.map(causeLine), 5000),
      excerpt?.trim() && codeBlock(truncateEnd(sanitizeText(excerpt), 2500)),
      remedy && escapeAndTruncate(remedy, 1500),
    ]),
  );
}

export function findingLine(finding: Finding, fileUrl?: FileUrl): string {
  const sources = escapeAndTruncate(formatFindingSources(finding), 200);
  return `${locationMarkdown(finding, fileUrl)} ${escapeAndTruncate(finding.message)} <sub>${sources}</sub>`;
}

export function proofLabel(proof: FindingProof): string {
  return proof.proven ? '**proven**' : `_unproven: ${escapeAndTruncate(proof.reason, 300)}_`;
}

/** For a proven finding, shows the test and its output without the fix and with the fix. */
export function proofSection(finding: Finding): string | undefined {
  if (!finding.proof?.proven) return undefined;
  const { test, splices, red, green } = finding.proof;
  const [, testSplices] = splices.find(([path]) => path === test) ?? [];
  const blocks = [
    `The test, ${inlineCode(test)}:`,
    codeBlock(truncateEnd(testSplices?.[0]?.text ?? '', 2500), /\.(\w+)$/.exec(test)?.[1]),
    'Without the fix it fails:',
    codeBlock(red),
    'With the fix it passes:',
    codeBlock(green),
  ];
  return detailsBlock(`Proof of ${truncateEnd(formatLocation(finding), 300)}`, blocks.join('\n\n'));
}

/** A collapsed list with a title such as "Dismissed: 2 findings". Returns undefined if there are no items. */
function collapsedFindings(title: string, items: string[]): string | undefined {
  if (items.length === 0) return undefined;
  return detailsBlock(`${title}: ${pluralize(items.length, 'finding')}`, bulletList(items, 4000));
}

/** Lists the open findings by severity, and then the findings that the pushed commit fixes. */
export function findingSections(run: Run, findings: Finding[], fileUrl?: FileUrl): (string | undefined)[] {
  const pushed = findPushedCommit(run);
  const fixed = findings.filter((finding) => isFixed(run, finding));
  const inPatch = new Set(keptFixes(listNodes(run)).flatMap((fix) => fix.findings));
  function line(finding: Finding): string {
    const parts = [findingLine(finding, fileUrl)];
    if (finding.proof) parts.push(proofLabel(finding.proof));
    if (run.earlier && !fixed.includes(finding))
      parts.push(wasReportedBefore(run, finding) ? '_still open_' : '**new**');
    if (!pushed && inPatch.has(finding.fingerprint)) parts.push('_in the fix_');
    return parts.join(' · ');
  }
  const sections = SEVERITIES.toReversed().map((severity) => {
    const open = findings.filter((finding) => finding.severity === severity && !fixed.includes(finding));
    if (open.length === 0) return undefined;
    const title = `${capitalize(severity)}: ${pluralize(open.length, 'finding')}`;
    const list = bulletList(open.map(line), 7000);
    const collapsible = severity === 'low' || open.length > 10;
    return collapsible ? detailsBlock(title, list, { open: severity === 'critical' }) : `**${title}**\n\n${list}`;
  });
  return [...sections, pushed && collapsedFindings(`Fixed in ${shortCommit(pushed.commit)}`, fixed.map(line))];
}

/** Compares the findings with the previous review, and lists the earlier findings that this run does not report. */
export function previousFindingsSections(run: Run): (string | undefined)[] {
  if (!run.earlier || run.status === 'running') return [];
  const findings = collectFindings(listNodes(run));
  const { fixed, dismissed, unchecked } = compareWithPreviousFindings(run);
  const stillOpen = findings.filter((finding) => wasReportedBefore(run, finding)).length;
  const counts = Object.entries({
    new: findings.length - stillOpen,
    'still open': stillOpen,
    fixed: fixed.length,
    dismissed: dismissed.length,
    'not checked again': unchecked.length,
  }).flatMap(([state, count]) => (count > 0 ? `${count} ${state}` : []));
  if (counts.length === 0) return [];

  const line = ({ open }: TrackedFinding): string =>
    `${locationMarkdown(open)} ${escapeAndTruncate(open.message)} <sub>${escapeAndTruncate(`${open.severity}, ${open.source}`, 200)}</sub>`;
  const dismissedLines = dismissed.map((item) => {
    const { kind, by } = item.reaction;
    return `${line(item)} · _${kind === 'resolved' ? 'resolved' : 'voted down'} by ${escapeAndTruncate(by)}_`;
  });
  return [
    `Since the last review: ${counts.join(', ')}.`,
    collapsedFindings('Fixed since the last review', fixed.map(line)),
    collapsedFindings('Dismissed', dismissedLines),
    collapsedFindings('Reported earlier, and not checked again', unchecked.map(line)),
  ];
}

/** Lists the findings that a model reported and that did not pass verification. */
export function discardedFindingsSection(nodes: NodeState[]): string | undefined {
  const discarded = nodes.flatMap((node) => node.result?.discarded ?? []);
  const items = discarded.map(
    (finding) =>
      `${locationMarkdown(finding)} ${escapeAndTruncate(finding.message, 300)} _Discarded: ${escapeAndTruncate(finding.reason, 300)}_`,
  );
  return collapsedFindings('Discarded after verification', items);
}
