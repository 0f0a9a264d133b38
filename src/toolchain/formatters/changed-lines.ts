// Keeps only those of a formatter's edits that are on the lines that a pull request changed.

import { diffArrays } from 'diff';

/** Replaces `old`, which starts at the 1-based `line`, with `lines`. Each line includes its line break. */
interface Replacement {
  line: number;
  old: string[];
  lines: string[];
}

/** The diff gives up at this many differing lines, because its time grows with the square of their number. */
const MAX_DIFFERENCES = 5000;

/** The characters that formatters add, remove or replace without changing what a line means. */
const LAYOUT = /[\s;,'"()]/g;

const indentOf = (line = ''): string => /^[ \t]*(?=\S)/.exec(line)?.[0] ?? '';

/** Latin-1 keeps every byte as it is, whatever the file's real encoding. */
const splitLines = (content: Buffer): string[] => content.toString('latin1').match(/[^\n]*\n|[^\n]+/g) ?? [];

/** Returns `original` with only those edits of the formatter whose lines were all changed by the pull request. */
export function withinChangedLines(original: Buffer, formatted: Buffer, changed: (line: number) => boolean): Buffer {
  const lines = splitLines(original);
  const isOnChangedLines = ({ line, old }: Replacement): boolean =>
    changed(line) && old.every((_, index) => changed(line + index));
  // Use the same kind of line break as the unchanged lines.
  const lineBreak = lines.find((_, index) => !changed(index + 1))?.match(/\r?\n$/)?.[0];
  const wanted = splitLines(formatted).map((line) => (lineBreak ? line.replace(/\r?\n$/, lineBreak) : line));

  const kept = groupAdjacent(findReplacements(lines, wanted)).flatMap((group) => {
    const allowed = group.filter(isOnChangedLines);
    if (!group.some((edit) => !isOnChangedLines(edit) && reindents(edit))) return allowed;
    // The formatter would also re-indent neighbouring lines that must not change. To stay aligned with them, the
    // changed lines keep their indentation too.
    return allowed.flatMap((edit) => {
      if (!reindents(edit)) return [edit];
      if (edit.old.length !== 1 || edit.lines.length !== 1) return [];
      return [{ ...edit, lines: edit.lines.map((line) => indentOf(edit.old[0]) + line.slice(indentOf(line).length)) }];
    });
  });
  for (const { line, old, lines: replacement } of kept.reverse()) lines.splice(line - 1, old.length, ...replacement);
  return Buffer.from(lines.join(''), 'latin1');
}

function reindents({ old, lines }: Replacement): boolean {
  return old.length > 0 && lines.length > 0 && indentOf(old[0]) !== indentOf(lines[0]);
}

/** Splits the difference into the smallest separate edits. Lines that differ only in layout are paired one to one. */
function findReplacements(before: string[], after: string[]): Replacement[] {
  const withoutLayout = (lines: string[]): string[] => lines.map((line) => line.replace(LAYOUT, ''));
  const parts = diffArrays(withoutLayout(before), withoutLayout(after), { maxEditLength: MAX_DIFFERENCES }) ?? [];
  const edits: Replacement[] = [];
  let from = 0;
  let to = 0;
  let current: Replacement | undefined;
  for (const { added, removed, count } of parts) {
    if (added || removed) {
      current ??= { line: from + 1, old: [], lines: [] };
      if (edits.at(-1) !== current) edits.push(current);
      if (removed) current.old = current.old.concat(before.slice(from, from + count));
      else current.lines = current.lines.concat(after.slice(to, to + count));
    } else {
      current = undefined;
      for (const [index, old] of before.slice(from, from + count).entries()) {
        const line = after[to + index] ?? old;
        if (line !== old) edits.push({ line: from + index + 1, old: [old], lines: [line] });
      }
    }
    if (!added) from += count;
    if (!removed) to += count;
  }
  return edits.flatMap(lineByLine);
}

/** Splits an edit that keeps the number of lines, such as a change from `var` to `const` on neighbouring lines. */
function lineByLine(edit: Replacement): Replacement[] {
  if (edit.old.length !== edit.lines.length) return [edit];
  const { line, lines } = edit;
  return edit.old.map((old, index) => ({ line: line + index, old: [old], lines: lines.slice(index, index + 1) }));
}

/** Groups edits that follow each other with at most one line between them. */
function groupAdjacent(edits: Replacement[]): Replacement[][] {
  const groups: Replacement[][] = [];
  let end = Number.NEGATIVE_INFINITY;
  for (const edit of edits) {
    if (edit.line > end + 1) groups.push([]);
    groups.at(-1)?.push(edit);
    end = edit.line + edit.old.length;
  }
  return groups;
}
