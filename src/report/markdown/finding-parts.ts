// Markdown for one finding, which the report's lists and the review's comments share.

import type { FindingProof } from '../../engine/findings/finding.ts';
import { formatLocation } from '../../text/location.ts';
import { escapeAndTruncate, inlineCode } from '../../text/markdown.ts';
import { renderModelLine, renderModelMarkdown } from '../../text/model-markdown.ts';
import { truncateEnd } from '../../text/plain.ts';
import { deletedLineNote, distinctTitle, isWrittenInMarkdown, type ShownFinding } from '../finding-text.ts';

/** Returns the URL of a file in the head commit. */
export type FileUrl = (path: string) => string;

/** A longer path would make the table of problems wider than the comment. */
const MAX_SHORT_PATH_LENGTH = 32;
const MAX_FILE_NAME_LENGTH = 48;

/**
 * The location as code, or an empty string if there is none. With `fileUrl`, it links to that line. With `short`, a long
 * path is shown without its folders.
 */
export function locationMarkdown(
  location: { path: string; line?: number; deletedLine?: number },
  fileUrl?: FileUrl,
  { short = false } = {},
): string {
  const { path, line, deletedLine } = location;
  if (!path) return '';
  const shownPath = short && path.length > MAX_SHORT_PATH_LENGTH ? shortenPath(path) : path;
  const code = inlineCode(truncateEnd(formatLocation({ ...location, path: shownPath }), 300));
  // If no line remains near a deleted line, the head commit may not have the file.
  const isLinked = fileUrl && (line || !deletedLine);
  const shown = isLinked ? `[${code}](${fileUrl(path)}${line ? `#L${line}` : ''})` : code;
  return joinWords(shown, deletedLineNote(location));
}

/** Removes the folders, and the start of a very long file name. */
function shortenPath(path: string): string {
  const name = Array.from(path.replace(/^.*\//, '…/'));
  return name.length > MAX_FILE_NAME_LENGTH ? `…${name.slice(-MAX_FILE_NAME_LENGTH).join('')}` : name.join('');
}

export function titleMarkdown(finding: ShownFinding): string {
  return renderModelLine(distinctTitle(finding) ?? '', 200, { bold: true });
}

export function explanationMarkdown(finding: ShownFinding): string {
  return isWrittenInMarkdown(finding) ? renderModelMarkdown(finding.message) : escapeAndTruncate(finding.message, 2000);
}

export function explanationLine(finding: Pick<ShownFinding, 'engine' | 'title' | 'message'>, bytes = 600): string {
  return (isWrittenInMarkdown(finding) ? renderModelLine : escapeAndTruncate)(finding.message, bytes);
}

/** The blocks that follow the explanation: where the problem shows, and the remedy. */
export function detailBlocks({ seenAt, remedy = '' }: ShownFinding, fileUrl?: FileUrl): string[] {
  const shownRemedy = renderModelMarkdown(remedy);
  return [
    seenAt?.path ? `The problem shows at ${locationMarkdown(seenAt, fileUrl)}.` : '',
    shownRemedy && `**Remedy:**${startsWithParagraph(shownRemedy) ? ' ' : '\n\n'}${shownRemedy}`,
  ].filter(Boolean);
}

/** Rendered text has these characters escaped, so at its start they can only open a code block, list, quote or table. */
function startsWithParagraph(markdown: string): boolean {
  return !/^(```|~~~|[>|]|([-*+]|\d+[.)])(\s|$))/.test(markdown);
}

export function isOneParagraph(markdown: string): boolean {
  return startsWithParagraph(markdown) && !markdown.includes('\n');
}

interface ListItemOptions {
  fileUrl?: FileUrl;
  /** Markdown that ends the first line, such as the finding's sources. */
  suffix?: string;
}

/** The whole finding as an item of a list. It may have several blocks. */
export function findingListItem(finding: ShownFinding, { fileUrl, suffix }: ListItemOptions = {}): string {
  const explanation = explanationMarkdown(finding);
  const isShort = isOneParagraph(explanation);
  const firstLine = joinWords(heading(finding, isShort ? explanation : '', fileUrl), suffix);
  return [firstLine, !isShort && explanation, ...detailBlocks(finding, fileUrl)].filter(Boolean).join('\n\n');
}

/** The finding on one line, with a shortened explanation and without the remedy. */
export function findingLine(finding: ShownFinding, { fileUrl, suffix }: ListItemOptions = {}): string {
  return joinWords(heading(finding, explanationLine(finding, finding.title ? 300 : 600), fileUrl), suffix);
}

function heading(finding: ShownFinding, explanation: string, fileUrl?: FileUrl): string {
  const text = [titleMarkdown(finding), explanation].filter(Boolean).join(' — ');
  return joinWords(locationMarkdown(finding, fileUrl), text);
}

export function proofLabel(proof: FindingProof): string {
  return proof.proven ? '**proven**' : `_unproven: ${escapeAndTruncate(proof.reason, 300)}_`;
}

export function smallPrint(text: string): string {
  return `<sub>${escapeAndTruncate(text, 300)}</sub>`;
}

function joinWords(...parts: (string | undefined)[]): string {
  return parts.filter(Boolean).join(' ');
}
