// Renders the pull-request review, which has an inline comment for each new finding and each suggested change.

import {
  type Finding,
  findingSources,
  fingerprintsOf,
  formatFindingSources,
  type Suggestion,
  severityAtLeast,
} from '../../engine/findings/finding.ts';
import { testResultForTree } from '../../engine/fixes.ts';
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
import { renderModelLine } from '../../text/model-markdown.ts';
import { isFixed, whyFixIsUnconfirmed } from '../run-details.ts';
import { chooseSuggestion, describeSuggestionTests } from '../suggestions.ts';
import { findingMarker, shortFindingId, unlistedFindingsMarker } from './finding-markers.ts';
import {
  detailBlocks,
  explanationLine,
  explanationMarkdown,
  type FileUrl,
  findingLine,
  isOneParagraph,
  locationMarkdown,
  proofLabel,
  smallPrint,
  titleMarkdown,
} from './finding-parts.ts';
import { proofSection } from './findings.ts';

interface InlineComment extends Pick<Finding, 'path' | 'line' | 'endLine'> {
  /** `LEFT` means that the lines are numbered as in the merge base. */
  side: 'LEFT' | 'RIGHT';
  body: string;
}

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
  comment(): InlineComment;
  /** One line for a list in the review's body. */
  listLine(): string;
}

interface ReviewOptions {
  /** The short ids of the items that earlier reviews cover. */
  posted: ReadonlySet<string>;
  minSeverity: Severity;
  fileUrl?: FileUrl;
}

const MAX_INLINE_COMMENTS = 30;
const MAX_LIST_BYTES = 60_000;
/** A review's body has room for the ids of this many items. Any further item would be posted again by the next run. */
const MAX_ITEMS = 5000;

/** Includes only items that are not posted yet, with the most severe first. Returns undefined if there are none. */
export function renderReview(run: Run, { posted, minSeverity, fileUrl }: ReviewOptions): PullRequestReview | undefined {
  const findings = collectFindings(listNodes(run)).filter(
    (finding) => canBeInline(finding) && severityAtLeast(finding.severity, minSeverity),
  );
  const items = [...findings.map((finding) => findingItem(run, finding, fileUrl)), ...suggestionItems(run, findings)]
    .slice(0, MAX_ITEMS)
    .filter(({ fingerprints }) => !fingerprints.some((fingerprint) => posted.has(shortFindingId(fingerprint))));
  if (items.length === 0) return undefined;
  const opening = `Sluice has ${pluralize(items.length, 'new comment')} on ${shortCommit(run.subject.head)}. The full results are in its ${inlineCode(run.plan.pipeline)} report.`;
  const others = items.slice(MAX_INLINE_COMMENTS);
  const overflow = listItems(`The ${MAX_INLINE_COMMENTS} most severe are inline. The others:`, others);
  return {
    comments: items.slice(0, MAX_INLINE_COMMENTS).map((item) => item.comment()),
    body: joinMarkdownBlocks([opening, ...overflow]),
    fallbackBody: joinMarkdownBlocks([opening, ...listItems('GitHub could not attach them to the diff:', items)]),
  };
}

function canBeInline({ path, line, deletedLine, inDiff }: Finding): boolean {
  return Boolean(path && (deletedLine || (line && inDiff)));
}

/** Lists as many items as fit. The markers cover the other items too, or the next run would post those as new. */
function listItems(introduction: string, items: ReviewItem[]): string[] {
  if (items.length === 0) return [];
  const markUnlisted = (unlisted: ReviewItem[]): string =>
    unlistedFindingsMarker(unlisted.flatMap(({ fingerprints }) => fingerprints.slice(0, 1)));
  let remainingBytes = MAX_LIST_BYTES - markUnlisted(items).length;
  const lines: string[] = [];
  const markers: string[] = [];
  for (const item of items) {
    const line = item.listLine();
    const marker = item.fingerprints.map((id) => findingMarker(id)).join('\n');
    remainingBytes -= Buffer.byteLength(line + marker) + 4;
    if (remainingBytes < 0) break;
    lines.push(line);
    markers.push(marker);
  }
  const unlisted = items.slice(lines.length);
  if (unlisted.length > 0) {
    lines.push(`… and ${unlisted.length} more`);
    markers.push(markUnlisted(unlisted));
  }
  return [introduction, bulletList(lines, MAX_BODY_BYTES), markers.join('\n')];
}

function suggestionBlock({ lines }: Suggestion): string {
  return lines.length === 0 ? '```suggestion\n```' : exactCodeBlock(lines.join('\n'), 'suggestion');
}

function findingItem(run: Run, finding: Finding, fileUrl?: FileUrl): ReviewItem {
  const suffix = smallPrint(formatFindingSources(finding));
  return {
    fingerprints: fingerprintsOf(finding),
    comment: () => findingComment(run, finding, fileUrl),
    listLine: () => `**${finding.severity}** ${findingLine(finding, { suffix })}`,
  };
}

function findingComment(run: Run, finding: Finding, fileUrl?: FileUrl): InlineComment {
  const { path, deletedLine, category, message, proof, also = [] } = finding;
  const suggestion = chooseSuggestion(run, finding);
  const body = joinMarkdownBlocks(
    [
      ...openingBlocks(finding),
      ...detailBlocks(finding, fileUrl),
      ...also
        .filter((other) => other.message !== message)
        .map((other) => `${escapeAndTruncate(other.source, 200)}: ${explanationLine(other)}`),
      proof && (proofSection(finding) ?? proofLabel(proof)),
      suggestion && suggestionBlock(suggestion),
      suggestion && escapeAndTruncate(describeSuggestionTests(suggestion.test)),
      describeFix(run, finding),
      smallPrint(`${category} · ${formatFindingSources(finding)} · reply to discuss · 👎 if this is wrong`),
    ],
    MAX_LIST_BYTES,
  );
  const markers = findingSources(finding).map(({ fingerprint, rule }) =>
    findingMarker(fingerprint, { category, rule }),
  );
  const { line, endLine } = deletedLine ? { line: deletedLine, endLine: deletedLine } : (suggestion ?? finding);
  return { path, line, endLine, side: deletedLine ? 'LEFT' : 'RIGHT', body: `${body}\n\n${markers.join('\n')}` };
}

/** The title and the severity, and then the explanation. Without a title, a short explanation is on the first line. */
function openingBlocks(finding: Finding): string[] {
  const { severity, proof } = finding;
  const title = titleMarkdown(finding);
  const explanation = explanationMarkdown(finding);
  const labels = [...(title ? [title, severity] : [`**${severity}**`]), ...(proof?.proven ? [proofLabel(proof)] : [])];
  return title || !isOneParagraph(explanation)
    ? [labels.join(' · '), explanation]
    : [[...labels, explanation].join(' · ')];
}

/** Says that the pushed commit fixes the finding, or why Sluice's fix does not count. */
function describeFix(run: Run, finding: Finding): string | undefined {
  const pushed = findPushedCommit(run);
  const inCommit = pushed ? ` in ${shortCommit(pushed.commit)}` : '';
  if (isFixed(run, finding)) return `Fixed${inCommit}.`;
  const reason = whyFixIsUnconfirmed(run, finding);
  return reason && `Fix attempted${inCommit}, but ${renderModelLine(reason, 600)}. The finding stays open.`;
}

/** Turns a fix that Sluice may not push into suggestions. Leaves out any change that a finding already suggests. */
function suggestionItems(run: Run, findings: Finding[]): ReviewItem[] {
  const nodes = listNodes(run);
  const offers = nodes.flatMap((node) => node.result?.offer ?? []);
  if (offers.length === 0) return [];
  const fingerprintOf = (path: string, { lines }: Suggestion): string => hashJson([path, lines], 16);
  const suggested = findings.flatMap((finding) => {
    const suggestion = chooseSuggestion(run, finding);
    return suggestion ? { ...suggestion, path: finding.path, id: fingerprintOf(finding.path, suggestion) } : [];
  });
  return offers.flatMap(({ patch, reason, suggestions }) =>
    suggestions.flatMap((suggestion): ReviewItem[] => {
      const { path, line, endLine } = suggestion;
      const fingerprint = fingerprintOf(path, suggestion);
      const isCovered = suggested.some(
        (other) =>
          other.id === fingerprint ||
          (other.isInPatch && other.path === path && other.line <= line && endLine <= other.endLine),
      );
      if (isCovered) return [];
      const body = [
        escapeAndTruncate(`Part of a fix that Sluice does not push: ${reason}.`),
        suggestionBlock(suggestion),
        escapeAndTruncate(describeSuggestionTests(testResultForTree(nodes, patch.tree))),
        findingMarker(fingerprint),
      ].join('\n\n');
      const comment = (): InlineComment => ({ path, line, endLine, side: 'RIGHT', body });
      return [
        { fingerprints: [fingerprint], comment, listLine: () => `${locationMarkdown(suggestion)} A suggested change` },
      ];
    }),
  );
}
