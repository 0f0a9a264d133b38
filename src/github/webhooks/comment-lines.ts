// Splits a comment into lines, and says where in the comment's Markdown each line is.

import type { Nodes } from 'mdast';

/** Quote and list markers after the eighth on a line are removed. They change no command, and thousands are slow to parse. */
const CONTAINER = String.raw`(?:[ \t]*(?:>|(?:[-+*]|\d{1,9}[.)])[ \t]))`;
const DEEP_NESTING = new RegExp(`(^|\n)(${CONTAINER}{8})${CONTAINER}+`, 'g');
const QUOTE_MARKER = new RegExp(`^${CONTAINER}*?[ \t]*>`);
const QUOTING_TAG = /<(\/?)(?:blockquote|details|pre|code|kbd|tt|samp)\b[^<>]*>?|<!--[\s\S]*?(?:-->|$)/gi;

const REPLY_HEADER = String.raw`On .{10,200}(?:\n.{0,100})?wrote:`;
/** The start of the earlier message, in an email reply that does not put `>` before each of its lines. */
const UNQUOTED_HISTORY = new RegExp(
  String.raw`^(?:-{2,} ?Original Message ?-{2,}|\**(?:From|Von|De) ?:.*\n\**(?:Sent|Date|Gesendet|Envoyé|Enviado)\b|${REPLY_HEADER}(?!\s*>))`,
  'im',
);
/** Email programs can put these on the same line as the reply. */
const EMAIL_FOOTER =
  /(?:^| )(?:Sent from (?:my|Yahoo|Outlook|Mail|Proton)\b.{0,60}|Get Outlook for .{0,60}|On \w.{10,200} wrote:)$|<br ?\/?>$/;

export interface CommentLine {
  /** The first line of the comment has the index 0. */
  index: number;
  text: string;
  /** The text without what is in code formatting, a link or a quoting element. */
  prose: string;
  /**
   * - `paragraph`: the line is not inside anything else.
   * - `quote`: someone else wrote the line, or it is hidden.
   * - `code`: the line is in a code block.
   * - `nested`: the line is in a list, a heading or HTML, or Markdown joins it to the quote above it.
   */
  place: 'paragraph' | 'quote' | 'code' | 'nested';
}

/** An email reply ends with the message that it answers, which may be Sluice's own comment with its commands. */
export function withoutEmailHistory(text: string): string {
  return text.slice(0, UNQUOTED_HISTORY.exec(text.slice(0, 20_000))?.index);
}

/** Returns the lines that have text of their own. */
export async function readCommentLines(comment: string): Promise<CommentLine[]> {
  const { fromMarkdown } = await import('mdast-util-from-markdown');
  const source = comment.replace(DEEP_NESTING, '$1$2');
  const blocks = fromMarkdown(source).children;
  const nodes = blocks.flatMap(withDescendants);
  const proseLines = blankOutMentions(source, nodes).split('\n');
  // A line that starts inside code formatting or another inline element is not a line of its own.
  const inline = nodes.filter(({ type }) => ['inlineCode', 'link', 'image', 'emphasis', 'strong'].includes(type));

  function placeOf(text: string, prose: string, number: number): CommentLine['place'] {
    const contains = ({ position }: Nodes): boolean =>
      !!position && position.start.line <= number && number <= position.end.line;
    const startsInside = (node: Nodes): boolean => contains(node) && node.position?.start.line !== number;
    if (QUOTE_MARKER.test(text)) return 'quote';
    if (nodes.some((node) => node.type === 'code' && contains(node))) return 'code';
    const block = blocks.find(contains);
    // An email signature starts with "--", which makes the line above it a heading.
    const isPlain = block?.type === 'paragraph' || (block?.type === 'heading' && !/^\s*#/.test(text));
    const isHidden = /^\s*[^\s`]/.test(text) && prose.search(/\S/) !== text.search(/\S/);
    return isPlain && !isHidden && !inline.some(startsInside) ? 'paragraph' : 'nested';
  }

  return source.split('\n').flatMap((written, index) => {
    const text = written.trimEnd().replace(EMAIL_FOOTER, '').trimEnd();
    const prose = (proseLines[index] ?? '').slice(0, text.length);
    return /^\s*(?:```\w*|~~~\w*)?$/.test(text) ? [] : [{ index, text, prose, place: placeOf(text, prose, index + 1) }];
  });
}

function withDescendants(node: Nodes): Nodes[] {
  const nodes = [node];
  for (const parent of nodes) if ('children' in parent) nodes.push(...parent.children);
  return nodes;
}

/** Replaces code, links, HTML comments and the content of quoting elements with spaces. Every position stays the same. */
function blankOutMentions(source: string, nodes: readonly Nodes[]): string {
  const characters = source.split('');
  function blankOut(start = 0, end = source.length): void {
    for (let index = start; index < end; index++) if (characters[index] !== '\n') characters[index] = ' ';
  }
  for (const { type, position } of nodes) {
    if (['inlineCode', 'code', 'link', 'image'].includes(type)) blankOut(position?.start.offset, position?.end.offset);
  }
  // An HTML block ends at a blank line, but an element that it opened stays open.
  const openedAt: number[] = [];
  for (const { 0: tag, 1: closing, index } of characters.join('').matchAll(QUOTING_TAG)) {
    if (closing === '') openedAt.push(index);
    else blankOut(closing ? (openedAt.pop() ?? index) : index, index + tag.length);
  }
  if (openedAt.length > 0) blankOut(openedAt[0]);
  return characters.join('');
}
