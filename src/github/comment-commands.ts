const COMMAND = /^ {0,3}\/sluice(?:[ \t\u00a0]+(.*?))?\s*$/i;
const MAX_COMMANDS = 3;
/** Commands come first in a comment. Parsing Markdown can take quadratic time, and anyone can comment. */
const MAX_CHARACTERS = 8000;

/**
 * What follows `/sluice` on each line that starts with it. The comment is read as Markdown, so a line in a quote,
 * a list, code or HTML is someone being quoted, and not a command.
 */
export async function commandLines(body: string): Promise<string[]> {
  const whole = body.replace(/^\ufeff/, '').replace(/\r\n?/g, '\n');
  const text = whole.length > MAX_CHARACTERS ? whole.slice(0, whole.lastIndexOf('\n', MAX_CHARACTERS) + 1) : whole;
  const lines = text.split('\n');
  if (!lines.some((line) => /^ {0,3}\/sluice/i.test(line))) return [];
  const { fromMarkdown } = await import('mdast-util-from-markdown');

  const found: string[] = [];
  let enclosed = 0;
  for (const block of fromMarkdown(text).children) {
    // An HTML block ends at a blank line, but what it opened goes on.
    if (block.type === 'html') enclosed = Math.max(0, enclosed + depthChange(block.value));
    if (block.type !== 'paragraph' || enclosed > 0 || !block.position) continue;
    const spans = block.children.flatMap((child) =>
      child.type !== 'text' && child.type !== 'break' && child.position ? [child.position] : [],
    );
    for (let line = block.position.start.line; line <= block.position.end.line; line++) {
      const match = COMMAND.exec(lines[line - 1] ?? '');
      if (match && !spans.some(({ start, end }) => start.line < line && line <= end.line)) found.push(match[1] ?? '');
    }
  }
  return found.slice(0, MAX_COMMANDS);
}

function depthChange(html: string): number {
  const tags = [...html.matchAll(/<(\/?)(?:blockquote|details|pre|code)\b/gi)];
  return tags.reduce((depth, [, closing]) => depth + (closing ? -1 : 1), 0);
}
