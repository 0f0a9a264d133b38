/** The entries to add under one heading. */
export interface ChangelogGroup {
  /** Undefined in a changelog that is one plain list. */
  heading?: string;
  lines: string[];
}

const UNRELEASED_HEADING = /^## +\[?unreleased\b/i;
const RELEASE_HEADING = /^## /;
/** A file in the Keep a Changelog format ends with the definitions of its links. */
const LINK_DEFINITION = /^\[[^\]]+\]: /;

/**
 * Adds lines to the Unreleased section, and creates that section if it is missing. Existing lines are never changed.
 */
export function addUnreleasedEntries(
  changelog: string,
  groups: readonly ChangelogGroup[],
  { prepend }: { prepend: boolean },
): string {
  const lines = (changelog.trim() ? changelog : '# Changelog').trimEnd().split(/\r?\n/);
  /** Returns the index of the first matching line in the range, or `to` if there is none. */
  const find = (pattern: RegExp, from: number, to = lines.length): number => {
    const found = lines.findIndex((line, index) => index >= from && index < to && pattern.test(line));
    return found === -1 ? to : found;
  };
  /** Inserts lines after the last non-blank line before `at`, with blank lines around headings. */
  const insert = (at: number, added: string[]): void => {
    const end = lines.findLastIndex((line, index) => index < at && line.trim() !== '') + 1;
    const gap = added[0]?.startsWith('#') || !/^(\s|[-*] )/.test(lines[end - 1] ?? '') ? [''] : [];
    lines.splice(end, 0, ...gap, ...added, ...(lines[end]?.trim() ? [''] : []));
  };

  if (!lines.some((line) => UNRELEASED_HEADING.test(line)))
    insert(Math.min(find(LINK_DEFINITION, 0), prepend ? find(RELEASE_HEADING, 0) : lines.length), ['## [Unreleased]']);
  for (const { heading, lines: added } of groups) {
    const start = find(UNRELEASED_HEADING, 0) + 1;
    const end = Math.min(find(RELEASE_HEADING, start), find(LINK_DEFINITION, start));
    const headingIndex = heading ? find(new RegExp(`^### +${heading}\\s*$`, 'i'), start, end) : start - 1;
    if (headingIndex === end) insert(end, [`### ${heading}`, '', ...added]);
    else insert(find(/^### /, headingIndex + 1, end), added);
  }
  const ending = changelog.includes('\r\n') ? '\r\n' : '\n';
  return lines.join(ending) + ending;
}
