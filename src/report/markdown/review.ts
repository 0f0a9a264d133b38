// Renders the pull-request review, which has an inline comment for each new finding and each suggested change.

import {
  type Finding,
  findingSources,
  fingerprintsOf,
  formatFindingSources,
  type Suggestion,
  severityAtLeast,
} from '../../engine/findings/finding.ts';
import { listNodes, type Run } from '../../engine/run.ts';
import { collectFindings, findPushedCommit } from '../../engine/verdict.ts';
import { hashJson } from '../../hash.ts';
import type { Severity } from '../../pipeline/config/configuration.ts';
import { pluralize, shortCommit } from '../../text/format.ts';
import {
  bulletList,
  escapeAndTruncate,
  exactCodeBlock,
  inlineCode,
  joinMarkdownBlocks,
  MAX_BODY_BYTES,
} from '../../text/markdown.ts';
import { isFixed } from '../run-details.ts';
import { findingMarker } from './finding-markers.ts';
import { findingLine, locationMarkdown, proofLabel, proofSection } from './findings.ts';

type InlineComment = Pick<Finding, 'path' | 'line' | 'endLine'> & { body: string };

/** A review that is ready to be posted. */
interface PullRequestReview {
  comments: InlineComment[];
  body: string;
  /** A body that lists all comments. It is posted instead if GitHub rejects the position of an inline comment. */
  fallbackBody: string;
}

/** A finding or a suggestion, in both of the forms that a review can show. */
interface ReviewItem {
  /** The item counts as posted if any of these fingerprints has been posted. */
  fingerprints: string[];
  comment: InlineComment;
  /** One line for a list in the review's body. */
  listLine: string;
}

const MAX_INLINE_COMMENTS = 30;
const MAX_LIST_BYTES = 60_000;

/** Includes only items that are not in `posted`, with the most severe first. Returns undefined if there are none. */
export function renderReview(
  run: Run,
  posted: ReadonlySet<string>,
  minSeverity: Severity,
): PullRequestReview | undefined {
  const findings = collectFindings(listNodes(run)).filter(
    (finding) => finding.inDiff && severityAtLeast(finding.severity, minSeverity),
  );
  const items = [...findings.map((finding) => findingItem(run, finding)), ...suggestionItems(run, findings)].filter(
    ({ fingerprints }) => !fingerprints.some((fingerprint) => posted.has(fingerprint)),
  );
  if (items.length === 0) return undefined;
  const opening = `Sluice has ${pluralize(items.length, 'new comment')} on ${shortCommit(run.subject.head)}. The full results are in its ${inlineCode(run.plan.pipeline)} report.`;
  const others = items.slice(MAX_INLINE_COMMENTS);
  const overflow = listItems(`The ${MAX_INLINE_COMMENTS} most severe are inline. The others:`, others);
  return {
    comments: items.slice(0, MAX_INLINE_COMMENTS).map((item) => item.comment),
    body: joinMarkdownBlocks([opening, ...overflow]),
    fallbackBody: joinMarkdownBlocks([opening, ...listItems('GitHub could not attach them to the diff:', items)]),
  };
}

/** Lists as many items as fit together with their markers. An item listed without its marker would be posted again. */
function listItems(introduction: string, items: ReviewItem[]): string[] {
  const markers = (item: ReviewItem): string => item.fingerprints.map((id) => findingMarker(id)).join('\n');
  let remainingBytes = MAX_LIST_BYTES;
  const shown = items.filter((item) => {
    remainingBytes -= Buffer.byteLength(item.listLine + markers(item)) + 4;
    return remainingBytes >= 0;
  });
  if (shown.length === 0) return [];
  const lines = shown.map((item) => item.listLine);
  if (shown.length < items.length) lines.push(`… and ${items.length - shown.length} more`);
  return [introduction, bulletList(lines, MAX_BODY_BYTES), shown.map(markers).join('\n')];
}

function suggestionBlock({ lines }: Suggestion): string {
  return lines.length === 0 ? '```suggestion\n```' : exactCodeBlock(lines.join('\n'), 'suggestion');
}

function findingItem(run: Run, finding: Finding): ReviewItem {
  const { path, severity, category, message, proof, also = [] } = finding;
  const fixCommit = isFixed(run, finding) && findPushedCommit(run)?.commit;
  const suggestion = fixCommit || wasFixDropped(run, finding) ? undefined : finding.suggestion;
  const { line, endLine } = suggestion ?? finding;
  const heading = [`**${severity}**`, proof?.proven && proofLabel(proof), escapeAndTruncate(message, 2000)];
  const body = joinMarkdownBlocks([
    heading.filter(Boolean).join(' · '),
    ...also
      .filter((other) => other.message !== message)
      .map((other) => escapeAndTruncate(`${other.source}: ${other.message}`)),
    proof && (proofSection(finding) ?? proofLabel(proof)),
    suggestion && suggestionBlock(suggestion),
    fixCommit && `Fixed in ${shortCommit(fixCommit)}.`,
    `<sub>${escapeAndTruncate(`${category} · ${formatFindingSources(finding)}`, 300)}</sub>`,
  ]);
  const markers = findingSources(finding).map(({ fingerprint, rule }) =>
    findingMarker(fingerprint, { category, rule }),
  );
  return {
    fingerprints: fingerprintsOf(finding),
    comment: { path, line, endLine, body: `${body}\n\n${markers.join('\n')}` },
    listLine: `**${severity}** ${findingLine(finding)}`,
  };
}

/** A fix that was dropped from the patch, for example because it broke a test, must not be suggested either. */
function wasFixDropped(run: Run, { fingerprint }: Finding): boolean {
  const nodes = listNodes(run);
  const droppedIds = nodes.flatMap((node) => node.result?.dropped ?? []).map(({ id }) => id);
  return nodes.some((node) =>
    node.result?.fixes?.some((fix) => fix.findings.includes(fingerprint) && droppedIds.includes(fix.id)),
  );
}

/** Turns a fix that Sluice may not push into suggestions. Leaves out any change that a finding already suggests. */
function suggestionItems(run: Run, findings: Finding[]): ReviewItem[] {
  const fingerprintOf = (path: string, { lines }: Suggestion): string => hashJson([path, lines], 16);
  const alreadySuggested = new Set(
    findings.map(({ path, suggestion }) => suggestion && fingerprintOf(path, suggestion)),
  );
  const offers = listNodes(run).flatMap((node) => node.result?.offer ?? []);
  return offers.flatMap(({ reason, suggestions }) =>
    suggestions.flatMap((suggestion) => {
      const { path, line, endLine } = suggestion;
      const fingerprint = fingerprintOf(path, suggestion);
      if (alreadySuggested.has(fingerprint)) return [];
      const explanation = escapeAndTruncate(`Part of a fix that Sluice does not push: ${reason}.`);
      const body = [explanation, suggestionBlock(suggestion), findingMarker(fingerprint)].join('\n\n');
      return {
        fingerprints: [fingerprint],
        comment: { path, line, endLine, body },
        listLine: `${locationMarkdown(suggestion)} A suggested change`,
      };
    }),
  );
}
