import { groupBy } from '../../collections.ts';

const COMMAND = /^ {0,3}\/sluice(?=[ \t\u00a0]|$)/i;
const MAX_COMMANDS = 3;
/** Only the start of a comment is read. Parsing Markdown can take quadratic time, and anyone can comment. */
const MAX_CHARACTERS = 8000;
/** Quote and list markers after the eighth on a line are removed. They change no command, and thousands are slow to parse. */
const CONTAINER = String.raw`(?:[ \t]*(?:>|(?:[-+*]|\d{1,9}[.)])[ \t]))`;
const DEEP_NESTING = new RegExp(`(^|\n)(${CONTAINER}{8})${CONTAINER}+`, 'g');

/**
 * Returns the text after `/sluice` on each line that starts with it. The comment is parsed as Markdown. A line inside
 * a quote, a list, code or HTML only mentions a command, so it is ignored.
 */
export async function findCommandLines(body: string): Promise<string[]> {
  const whole = body.replace(/^\ufeff/, '').replace(/\r\n?/g, '\n');
  const text = whole.length > MAX_CHARACTERS ? whole.slice(0, whole.lastIndexOf('\n', MAX_CHARACTERS) + 1) : whole;
  const lines = text.split('\n');
  if (!lines.some((line) => /^ {0,3}\/sluice/i.test(line))) return [];
  const { fromMarkdown } = await import('mdast-util-from-markdown');

  const found: string[] = [];
  let openElements = 0;
  for (const block of fromMarkdown(text.replace(DEEP_NESTING, '$1$2')).children) {
    // An HTML block ends at a blank line, but an element that it opened stays open.
    if (block.type === 'html') openElements = Math.max(0, openElements + depthChange(block.value));
    if (block.type !== 'paragraph' || !block.position) continue;
    const spans = block.children.flatMap((child) =>
      child.type !== 'text' && child.type !== 'break' && child.position ? [child.position] : [],
    );
    const tags = block.children.filter((child) => child.type === 'html');
    const tagsByLine = groupBy(tags, (tag) => tag.position?.start.line);
    for (let line = block.position.start.line; line <= block.position.end.line; line++) {
      const written = (lines[line - 1] ?? '').trimEnd();
      const quoted = openElements > 0 || spans.some(({ start, end }) => start.line < line && line <= end.line);
      if (!quoted && COMMAND.test(written)) found.push(written.replace(COMMAND, '').trim());
      for (const tag of tagsByLine.get(line) ?? []) openElements = Math.max(0, openElements + depthChange(tag.value));
    }
  }
  return found.slice(0, MAX_COMMANDS);
}

/** How many quoting elements this HTML opens, minus how many it closes. */
function depthChange(html: string): number {
  const tags = [...html.matchAll(/<(\/?)(?:blockquote|details|pre|code)\b/gi)];
  return tags.reduce((depth, [, closing]) => depth + (closing ? -1 : 1), 0);
}
