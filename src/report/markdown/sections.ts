// Sections that several reports show. Each function returns a complete Markdown block, or undefined if it has nothing
// to show.

import type { ChangeOverview } from '../../engine/overview.ts';
import type { Omission } from '../../engine/result.ts';
import type { NodeState } from '../../engine/run.ts';
import { renderAttachmentBody, renderChecklist } from '../../text/attachment.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import {
  bulletList,
  codeBlock,
  detailsBlock,
  escapeAndTruncate,
  inlineCode,
  joinMarkdownBlocks,
} from '../../text/markdown.ts';
import { renderModelMarkdown } from '../../text/model-markdown.ts';
import { findPlaceMentions, type PlaceLinks } from '../../text/place-mentions.ts';
import { sanitizeText, truncateStart } from '../../text/plain.ts';
import { leftOutTitle } from '../run-details.ts';
import { type FileUrl, locationMarkdown } from './finding-parts.ts';
import { mermaidGraph } from './graph.ts';

/** An error message up to this length fits in the table of nodes, so the output section does not repeat it. */
const SHORT_ERROR_LENGTH = 150;
const MAX_DOCUMENT_BYTES = 20_000;

/** Shows a node's error message, and its log. A document is rendered and open, and any other log is shown from its end. */
export function outputSection({ id, result }: NodeState, maxLogBytes: number, fileUrl?: FileUrl): string | undefined {
  const { failure, log = '', logIsDocument } = result ?? {};
  const error = failure && failure.message.length > SHORT_ERROR_LENGTH && escapeAndTruncate(failure.message, 3000);
  const logBlock = logIsDocument
    ? renderModelMarkdown(log, MAX_DOCUMENT_BYTES, fileUrl && linksToLines(log, fileUrl))
    : codeBlock(truncateStart(sanitizeText(log), maxLogBytes));
  const body = joinMarkdownBlocks([error, log.trim() && logBlock]);
  return body ? detailsBlock(`Output of ${id}`, body, { open: logIsDocument }) : undefined;
}

/** Each mention of a line, such as `src/a.js#L2`, becomes a link to that line in the commit. */
function linksToLines(text: string, fileUrl: FileUrl): PlaceLinks {
  const mentions = findPlaceMentions(text).filter(
    ({ path, line }) => line && /\.[a-z]\w*$/i.test(path) && isInRepository(path),
  );
  return new Map(mentions.map(({ written, path, line }) => [written, `${fileUrl(path)}#L${line}`]));
}

function isInRepository(path: string): boolean {
  return !path.startsWith('/') && !path.split('/').includes('..');
}

/** Notices say that a run differs from what its configuration asks for, so a short list of them is not folded. */
export function noticesSection(notices: string[]): string | undefined {
  if (notices.length === 0) return undefined;
  const list = bulletList(
    notices.map((notice) => escapeAndTruncate(notice, 800)),
    10_000,
  );
  return detailsBlock(`${pluralize(notices.length, 'note')} on how Sluice is set up`, list, {
    open: list.length <= 600,
  });
}

export function leftOutSection(omissions: Omission[]): string | undefined {
  if (omissions.length === 0) return undefined;
  const items = omissions.map(
    ({ what, reason }) => `${escapeAndTruncate(what, 2500)}: ${escapeAndTruncate(reason, 500)}`,
  );
  return detailsBlock(leftOutTitle(omissions), bulletList(items, 9000));
}

export function guideSection(guide: ChangeOverview['guide'], fileUrl?: FileUrl): string | undefined {
  if (!guide) return undefined;
  const items = guide.files.map(({ path, additions, deletions, names }, index) => {
    const changed = names.length > 0 ? `: ${abbreviateList(names.map(inlineCode), 4)}` : '';
    return `${index + 1}. ${locationMarkdown({ path }, fileUrl)} (+${additions} −${deletions})${changed}`;
  });
  const rest = guide.total - items.length;
  const body = joinMarkdownBlocks([
    'Code comes before the code that calls it, and each test follows its source file.',
    items.join('\n'),
    rest > 0 && `… and ${pluralize(rest, 'more file')}`,
  ]);
  return detailsBlock(`Guide to the ${guide.total} reviewed files, in reading order`, body);
}

/** Shows attachments, such as a plan, and task checklists. An attachment that needed approval is collapsed once approved. */
export function attachmentSections(nodes: NodeState[]): (string | undefined)[] {
  const approved = nodes.some((node) => node.result?.approved);
  return nodes.flatMap(({ id, result, progress }) => {
    const checklist = progress && `**${inlineCode(id)}**\n\n${renderChecklist(progress.items)}`;
    if (!result?.attachment) return checklist;
    const { title, digest, graph } = result.attachment;
    const body = [renderAttachmentBody(result.attachment), graph && mermaidGraph(graph)].filter(Boolean).join('\n\n');
    return [detailsBlock(title, body, { open: !(digest && approved) }), checklist];
  });
}
