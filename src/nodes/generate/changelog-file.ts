export interface ChangelogGroup {
  /** Unset in a plain list. */
  heading?: string;
  lines: string[];
}

const UNRELEASED_HEADING = /^## +\[?unreleased\b/i;
const RELEASE_HEADING = /^## /;
/** Keep a Changelog ends in the definitions of its links. */
const LINK_DEFINITION = /^\[[^\]]+\]: /;

/** Adds lines to the page's Unreleased section, which it makes if there is none. No line that is there changes. */
export function addUnreleasedEntries(
  page: string,
  groups: readonly ChangelogGroup[],
  { prepend }: { prepend: boolean },
): string {
  const lines = (page.trim() ? page : '# Changelog').trimEnd().split(/\r?\n/);
  const find = (pattern: RegExp, from: number, to = lines.length): number => {
    const found = lines.findIndex((line, index) => index >= from && index < to && pattern.test(line));
    return found === -1 ? to : found;
  };
  /** After the last text before `at`, and with a blank line between it and any heading that follows. */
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
    const own = heading ? find(new RegExp(`^### +${heading}\\s*$`, 'i'), start, end) : start - 1;
    if (own === end) insert(end, [`### ${heading}`, '', ...added]);
    else insert(find(/^### /, own + 1, end), added);
  }
  const ending = page.includes('\r\n') ? '\r\n' : '\n';
  return lines.join(ending) + ending;
}
