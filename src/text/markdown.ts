// Builds Markdown for GitHub. Untrusted text must enter Markdown through these functions, which keep it from mentioning
// anyone, adding a link or an image, or changing the layout.
import { oneLine, sanitizeText, truncateEnd } from './plain.ts';

/** GitHub counts some size limits in characters and some in bytes. This size is below all of them. */
export const MAX_BODY_BYTES = 65_000;

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

/** A code span, as CommonMark pairs backticks: it ends at the next run of the same length. */
export const CODE_SPAN = /(?<!`)(`{1,10})(?!`)(.+?)(?<!`)\1(?!`)/g;

/**
 * Inserts a zero-width space into mentions, issue references and URLs. Escaping those is not enough, because GitHub
 * looks for them after it has removed the escapes.
 */
export function breakReferences(text: string): string {
  return text.replace(/@(?=\\?\w)|(?:#|\bGH-)(?=\d)|:(?=\/\/)|(?<![a-z\d])www(?=\.)/gi, '$&\u200b');
}

/** Inserts a zero-width space into anything that looks like one of the HTML comments by which Sluice finds its texts. */
export function breakMarkers(text: string): string {
  return text.replace(/<!(?=--\s*\/?sluice)/gi, '$&\u200b');
}

function escapeHtml(text: string): string {
  return breakReferences(text.replace(/[&<>]/g, (character) => ENTITIES[character] ?? ''));
}

function escapeProse(text: string): string {
  return escapeHtml(text.replace(/[\\`*[\]|~]|(?<![a-z\d])_|_(?![a-z\d])|\$(?![\d.])/gi, '\\$&'));
}

/**
 * Returns plain text as one line that is safe in a paragraph, a list item or `markdownTable`. Spans in backticks stay
 * code. For text that is meant as Markdown, see model-markdown.ts.
 */
export function escapeMarkdown(text: string): string {
  // Splitting gives three parts for each span: the prose before it, its backticks and its code.
  const parts = oneLine(text).split(CODE_SPAN);
  return parts
    .map((part, index) => {
      if (index % 3 === 0) return escapeProse(part);
      return index % 3 === 1 ? part : breakMarkers(part) + parts[index - 1];
    })
    .join('')
    .replace(/^[#+=-]|^\/(?=sluice)|(?<=^\d+)[.)](?= |$)/i, '\\$&');
}

/** Formats a name or a path as code. Text that could end the span or a table cell uses a `<code>` tag instead. */
export function inlineCode(text: string): string {
  const line = oneLine(text);
  return /^[^`|\\<]+$/.test(line) ? `\`${line}\`` : `<code>${escapeProse(line)}</code>`;
}

/** Returns a fenced code block. The fence is longer than any run of backticks in the text. */
export function codeBlock(text: string, language = 'text'): string {
  return exactCodeBlock(sanitizeText(text).trimEnd(), language);
}

/** Like `codeBlock`, but does not sanitize or trim the text. */
export function exactCodeBlock(text: string, language: string): string {
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = '`'.repeat(longest + 1);
  return `${fence}${language}\n${text}\n${fence}`;
}

/** Returns a collapsible section. `title` is plain text, and `body` is Markdown. */
export function detailsBlock(title: string, body: string, { open = false } = {}): string {
  return `<details${open ? ' open' : ''}><summary>${escapeHtml(oneLine(title))}</summary>\n\n${body}\n\n</details>`;
}

/** Cells are Markdown. A column whose heading ends with a colon is aligned to the right. */
export function markdownTable(headings: string[], rows: string[][]): string {
  const rule = headings.map((heading) => (heading.endsWith(':') ? '--:' : '---'));
  const titles = headings.map((heading) => heading.replace(/:$/, ''));
  return [titles, rule, ...rows].map((cells) => `| ${cells.map(escapeBarsInCode).join(' | ')} |`).join('\n');
}

/** In a table, `|` ends a cell even inside a code span. Parsers disagree about `\\|`, so that code gets a tag. */
function escapeBarsInCode(cell: string): string {
  const escapeOrSpan = new RegExp(String.raw`\\.|${CODE_SPAN.source}`, 'g');
  return cell.replace(escapeOrSpan, (match, _backticks, code?: string) => {
    if (code === undefined) return match;
    return code.includes('\\|') ? `<code>${escapeProse(code)}</code>` : match.replaceAll('|', '\\|');
  });
}

/**
 * Joins blocks within GitHub's size limit. A block that does not fit is left out completely, so that no code block or
 * `<details>` is left open. A notice at the end then says that the text was truncated.
 */
export function joinMarkdownBlocks(blocks: readonly (string | false | undefined)[], bytes = MAX_BODY_BYTES): string {
  const notice = '_Truncated to fit GitHub’s size limit. Each step’s check has its own details._';
  let bytesLeft = bytes - Buffer.byteLength(notice) - 2;
  const present = blocks.filter((block): block is string => Boolean(block));
  const kept = present.filter((block) => {
    const size = Buffer.byteLength(block) + 2;
    if (size > bytesLeft) return false;
    bytesLeft -= size;
    return true;
  });
  return [...kept, ...(kept.length < present.length ? [notice] : [])].join('\n\n');
}

/**
 * Lists as many items as fit in `bytes`, followed by the number that did not fit. Items are Markdown, and may have
 * several blocks.
 */
export function bulletList(items: readonly string[], bytes = 12_000): string {
  const bullets = items.map((item) => `- ${item.replace(/\n(?=.)/g, '\n  ')}`);
  let bytesLeft = bytes;
  const end = bullets.findIndex((bullet) => {
    bytesLeft -= Buffer.byteLength(bullet) + 1;
    return bytesLeft < 0;
  });
  return (end === -1 ? bullets : [...bullets.slice(0, end), `- … and ${items.length - end} more`]).join('\n');
}

/** Returns untrusted text as one escaped line, truncated to `bytes` before it is escaped. */
export function escapeAndTruncate(text: string, bytes = 600): string {
  return escapeMarkdown(truncateEnd(oneLine(text), bytes));
}
