// Other people's text enters Markdown through these functions alone, and stays text: no ping, link, image or layout.
import { oneLine, sanitizeText, truncateEnd } from './plain.ts';

/** GitHub counts some limits in characters and some in bytes; this is under all of them. */
export const MAX_BODY_BYTES = 65_000;

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

/** GitHub finds mentions, references and addresses after it has undone escapes, so these need a break. */
function escapeHtml(text: string): string {
  return text
    .replace(/[&<>]/g, (character) => ENTITIES[character] ?? '')
    .replace(/@(?=\\?\w)|(?:#|\bGH-)(?=\d)|:(?=\/\/)|\bwww(?=\.)/gi, '$&\u200b');
}

function escapeProse(text: string): string {
  return escapeHtml(text.replace(/[\\`*[\]|~]|(?<![a-z\d])_|_(?![a-z\d])|\$(?![\d.])/gi, '\\$&'));
}

/** One line, safe in a paragraph, a list item or a table. Short spans in backticks stay code. */
export function escapeMarkdown(text: string): string {
  return oneLine(text)
    .split(/(?<!`)`([^`|\\<]{1,200})`(?!`)/)
    .map((part, index) => (index % 2 ? `\`${part}\`` : escapeProse(part)))
    .join('')
    .replace(/^[#+=-]|(?<=^\d+)[.)](?= |$)/, '\\$&');
}

/** A name or a path as code. Whatever could end the span or a table's cell takes the long way, through HTML. */
export function inlineCode(text: string): string {
  const line = oneLine(text);
  return /^[^`|\\<]+$/.test(line) ? `\`${line}\`` : `<code>${escapeProse(line)}</code>`;
}

/** A block that its content cannot close. */
export function codeBlock(text: string, language = 'text'): string {
  return exactCodeBlock(sanitizeText(text).trimEnd(), language);
}

/** As `fence`, for text that must not be altered in any way. */
export function exactCodeBlock(text: string, language: string): string {
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const bar = '`'.repeat(longest + 1);
  return `${bar}${language}\n${text}\n${bar}`;
}

/** `title` is plain text; `body` is Markdown. */
export function detailsBlock(title: string, body: string, { open = false } = {}): string {
  return `<details${open ? ' open' : ''}><summary>${escapeHtml(oneLine(title))}</summary>\n\n${body}\n\n</details>`;
}

/** Cells are Markdown. A heading that ends in a colon is aligned to the right. */
export function markdownTable(headings: string[], rows: string[][]): string {
  const rule = headings.map((heading) => (heading.endsWith(':') ? '--:' : '---'));
  const titles = headings.map((heading) => heading.replace(/:$/, ''));
  return [titles, rule, ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/**
 * Joins blocks within GitHub's limit. A block that does not fit is left out whole, so that no fence or fold is
 * ever left open, and a notice says so.
 */
export function joinMarkdownBlocks(blocks: readonly (string | false | undefined)[], bytes = MAX_BODY_BYTES): string {
  const notice = '_Truncated to fit GitHub’s size limit. Each node’s check has its own details._';
  let room = bytes - Buffer.byteLength(notice) - 2;
  const present = blocks.filter((block): block is string => Boolean(block));
  const kept = present.filter((block) => {
    const size = Buffer.byteLength(block) + 2;
    if (size > room) return false;
    room -= size;
    return true;
  });
  return [...kept, ...(kept.length < present.length ? [notice] : [])].join('\n\n');
}

/** As many items as fit in `bytes`, and then how many more there are. Items are Markdown. */
export function bulletList(items: readonly string[], bytes = 12_000): string {
  let room = bytes;
  const end = items.findIndex((item) => {
    room -= Buffer.byteLength(item) + 3;
    return room < 0;
  });
  const shown = end === -1 ? items : [...items.slice(0, end), `… and ${items.length - end} more`];
  return shown.map((item) => `- ${item}`).join('\n');
}

/** Someone else's words, cut to length and escaped. */
export function escapeAndTruncate(text: string, bytes = 600): string {
  return escapeMarkdown(truncateEnd(oneLine(text), bytes));
}
