// Builds Markdown for GitHub. Untrusted text must enter Markdown through these functions, which keep it from mentioning
// anyone, adding a link or an image, or changing the layout.
import { oneLine, sanitizeText, truncateEnd } from './plain.ts';

/** GitHub counts some size limits in characters and some in bytes. This size is below all of them. */
export const MAX_BODY_BYTES = 65_000;

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

/**
 * Escapes HTML, and inserts a zero-width space into mentions, issue references and URLs. Escaping those is not enough,
 * because GitHub looks for them after it has removed the escapes.
 */
function escapeHtml(text: string): string {
  return text
    .replace(/[&<>]/g, (character) => ENTITIES[character] ?? '')
    .replace(/@(?=\\?\w)|(?:#|\bGH-)(?=\d)|:(?=\/\/)|\bwww(?=\.)/gi, '$&\u200b');
}

function escapeProse(text: string): string {
  return escapeHtml(text.replace(/[\\`*[\]|~]|(?<![a-z\d])_|_(?![a-z\d])|\$(?![\d.])/gi, '\\$&'));
}

/** Returns one line that is safe in a paragraph, a list item or a table. Short spans in backticks stay code. */
export function escapeMarkdown(text: string): string {
  return oneLine(text)
    .split(/(?<!`)`([^`|\\<]{1,200})`(?!`)/)
    .map((part, index) => (index % 2 ? `\`${part}\`` : escapeProse(part)))
    .join('')
    .replace(/^[#+=-]|(?<=^\d+)[.)](?= |$)/, '\\$&');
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
  return [titles, rule, ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/**
 * Joins blocks within GitHub's size limit. A block that does not fit is left out completely, so that no code block or
 * `<details>` is left open. A notice at the end then says that the text was truncated.
 */
export function joinMarkdownBlocks(blocks: readonly (string | false | undefined)[], bytes = MAX_BODY_BYTES): string {
  const notice = '_Truncated to fit GitHub’s size limit. Each node’s check has its own details._';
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

/** Lists as many items as fit in `bytes`, followed by the number that did not fit. Items are Markdown. */
export function bulletList(items: readonly string[], bytes = 12_000): string {
  let bytesLeft = bytes;
  const end = items.findIndex((item) => {
    bytesLeft -= Buffer.byteLength(item) + 3;
    return bytesLeft < 0;
  });
  const shown = end === -1 ? items : [...items.slice(0, end), `… and ${items.length - end} more`];
  return shown.map((item) => `- ${item}`).join('\n');
}

/** Returns untrusted text as one escaped line, truncated to `bytes` before it is escaped. */
export function escapeAndTruncate(text: string, bytes = 600): string {
  return escapeMarkdown(truncateEnd(oneLine(text), bytes));
}
