const COMMAND = /^ {0,3}\/sluice(?=[ \t\u00a0]|$)/i;
const MAX_COMMANDS = 3;
/** Commands come first in a comment. Parsing Markdown can take quadratic time, and anyone can comment. */
const MAX_CHARACTERS = 8000;
/** The quotes and lists that a line opens beyond the eighth. They change no command, and thousands take many seconds. */
const CONTAINER = String.raw`(?:[ \t]*(?:>|(?:[-+*]|\d{1,9}[.)])[ \t]))`;
const DEEP_NESTING = new RegExp(`(^|\n)(${CONTAINER}{8})${CONTAINER}+`, 'g');

/**
 * What follows `/sluice` on each line that starts with it. The comment is read as Markdown, so a line in a quote,
 * a list, code or HTML is someone being quoted, and not a command.
 */
export async function findCommandLines(body: string): Promise<string[]> {
  const whole = body.replace(/^\ufeff/, '').replace(/\r\n?/g, '\n');
  const text = whole.length > MAX_CHARACTERS ? whole.slice(0, whole.lastIndexOf('\n', MAX_CHARACTERS) + 1) : whole;
  const lines = text.split('\n');
  if (!lines.some((line) => /^ {0,3}\/sluice/i.test(line))) return [];
  const { fromMarkdown } = await import('mdast-util-from-markdown');

  const found: string[] = [];
  let enclosed = 0;
  for (const block of fromMarkdown(text.replace(DEEP_NESTING, '$1$2')).children) {
    // An HTML block ends at a blank line, but what it opened goes on.
    if (block.type === 'html') enclosed = Math.max(0, enclosed + depthChange(block.value));
    if (block.type !== 'paragraph' || !block.position) continue;
    const spans = block.children.flatMap((child) =>
      child.type !== 'text' && child.type !== 'break' && child.position ? [child.position] : [],
    );
    const tags = new Map<number | undefined, string[]>();
    for (const child of block.children) {
      const line = child.position?.start.line;
      if (child.type === 'html') tags.set(line, [...(tags.get(line) ?? []), child.value]);
    }
    for (let line = block.position.start.line; line <= block.position.end.line; line++) {
      const written = (lines[line - 1] ?? '').trimEnd();
      const quoted = enclosed > 0 || spans.some(({ start, end }) => start.line < line && line <= end.line);
      if (!quoted && COMMAND.test(written)) found.push(written.replace(COMMAND, '').trim());
      for (const tag of tags.get(line) ?? []) enclosed = Math.max(0, enclosed + depthChange(tag));
    }
  }
  return found.slice(0, MAX_COMMANDS);
}

function depthChange(html: string): number {
  const tags = [...html.matchAll(/<(\/?)(?:blockquote|details|pre|code)\b/gi)];
  return tags.reduce((depth, [, closing]) => depth + (closing ? -1 : 1), 0);
}
