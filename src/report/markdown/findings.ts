// The sections of a report that list findings, their proofs, and the causes of a failed verdict.

import { groupBy, sum } from '../../collections.ts';
import type { Assessment, FailureCause } from '../../engine/assessment.ts';
import { type Finding, formatFindingSources } from '../../engine/findings/finding.ts';
import { compareWithPreviousFindings, type TrackedFinding, wasReportedBefore } from '../../engine/findings/tracking.ts';
import type { SuppressedFinding } from '../../engine/result.ts';
import { listNodes, type NodeState, type Run } from '../../engine/run.ts';
import { collectFindings, findPushedCommit } from '../../engine/verdict.ts';
import { pluralize, shortCommit } from '../../text/format.ts';
import {
  bulletList,
  codeBlock,
  detailsBlock,
  escapeAndTruncate,
  inlineCode,
  joinMarkdownBlocks,
} from '../../text/markdown.ts';
import { renderModelLine } from '../../text/model-markdown.ts';
import { oneLine, sanitizeText, truncateEnd } from '../../text/plain.ts';
import { proofTitle, type ShownFinding } from '../finding-text.ts';
import { isFixed, suppressedFindings, unconfirmedFindings } from '../run-details.ts';
import { causeMessageLines, problemsToExplain } from '../verdict-text.ts';
import {
  type FileUrl,
  findingLine,
  findingListItem,
  locationMarkdown,
  proofLabel,
  smallPrint,
} from './finding-parts.ts';

const COLLAPSED_LIST_BYTES = 4000;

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
  return detailsBlock(truncateEnd(proofTitle(finding), 300), blocks.join('\n\n'));
}

/** A collapsed list with a title such as "Dismissed: 2 problems". Returns undefined if there are no items. */
function collapsedFindings(title: string, items: string[]): string | undefined {
  if (items.length === 0) return undefined;
  return detailsBlock(`${title}: ${pluralize(items.length, 'problem')}`, bulletList(items, COLLAPSED_LIST_BYTES));
}

/** Returns the findings in full if they all fit in `bytes`, and otherwise one line for each. */
function listItemsThatFit<Item extends ShownFinding>(
  findings: Item[],
  bytes: number,
  { fileUrl, suffixOf }: { fileUrl?: FileUrl; suffixOf(finding: Item): string },
): string[] {
  const render = (format: typeof findingLine): string[] =>
    findings.map((finding) => format(finding, { fileUrl, suffix: suffixOf(finding) }));
  const items = render(findingListItem);
  const size = sum(items.map((item) => Buffer.byteLength(bulletList([item], Number.POSITIVE_INFINITY)) + 1));
  return size <= bytes ? items : render(findingLine);
}

/** Lists the findings that the pushed commit fixes. */
export function fixedFindingsSection(run: Run, findings: Finding[], fileUrl?: FileUrl): string | undefined {
  const pushed = findPushedCommit(run);
  const fixed = findings.filter((finding) => isFixed(run, finding));
  const suffixOf = (finding: Finding): string =>
    [smallPrint(formatFindingSources(finding)), finding.proof && proofLabel(finding.proof)].filter(Boolean).join(' · ');
  const items = listItemsThatFit(fixed, COLLAPSED_LIST_BYTES, { fileUrl, suffixOf });
  return pushed && collapsedFindings(`Fixed in ${shortCommit(pushed.commit)}`, items);
}

/** Lists the findings that learned rules removed, under each rule and the command that removes the rule. */
export function suppressedFindingsSection(nodes: NodeState[], fileUrl?: FileUrl): string | undefined {
  const suppressed = suppressedFindings(nodes);
  if (suppressed.length === 0) return undefined;
  const byRule = [...groupBy(suppressed, ({ suppressedBy }) => suppressedBy.id).values()];
  const blocks = byRule.flatMap((findings) => {
    const { id, text, undo } = (findings[0] as SuppressedFinding).suppressedBy;
    const items = findings.map((finding) => findingLine(finding, { fileUrl, suffix: smallPrint(finding.severity) }));
    return [
      `Rule ${inlineCode(id)}: “${escapeAndTruncate(text, 400)}” To stop using it, comment ${inlineCode(`/sluice ${undo}`)}.`,
      bulletList(items, (2 * COLLAPSED_LIST_BYTES) / byRule.length),
    ];
  });
  return detailsBlock(`Suppressed by learned rules: ${pluralize(suppressed.length, 'problem')}`, blocks.join('\n\n'));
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
    findingLine(
      { ...open, engine: open.reportedBy[0]?.engine },
      { suffix: smallPrint(`${open.severity}, ${open.source}`) },
    );
  const dismissedLines = dismissed.map((item) => {
    const { kind, by } = item.reaction;
    const how = kind === 'withdrawn' ? 'withdrawn after an objection' : kind.replace('_', ' ');
    return `${line(item)} · _${how} by ${escapeAndTruncate(by)}_`;
  });
  return [
    `Since the last review: ${counts.join(', ')}.`,
    collapsedFindings('Fixed since the last review', fixed.map(line)),
    collapsedFindings('Dismissed', dismissedLines),
    collapsedFindings('Reported earlier, and not checked again', unchecked.map(line)),
  ];
}

/** Lists the model's findings that the verifier could neither confirm nor refute. */
export function uncertainFindingsSection(nodes: NodeState[], fileUrl?: FileUrl): string | undefined {
  const uncertain = unconfirmedFindings(nodes, 'uncertain');
  if (uncertain.length === 0) return undefined;
  const bytes = 2 * COLLAPSED_LIST_BYTES;
  const items = listItemsThatFit(uncertain, bytes, {
    fileUrl,
    suffixOf: ({ severity, reason }) => `${smallPrint(severity)} · _Uncertain:_ ${renderModelLine(reason, 400)}`,
  });
  const body = `These could not be confirmed or ruled out, so they do not affect the verdict.\n\n${bulletList(items, bytes)}`;
  return detailsBlock(`Uncertain: ${pluralize(items.length, 'problem')}`, body);
}

/** Lists the model's findings that the verifier rejected. */
export function discardedFindingsSection(nodes: NodeState[]): string | undefined {
  const items = unconfirmedFindings(nodes, 'discarded').map((finding) =>
    findingLine(finding, { suffix: `· _Discarded:_ ${renderModelLine(finding.reason, 300)}` }),
  );
  return collapsedFindings('Discarded after verification', items);
}
