// Keeps the part of a formatter's work that lies within the lines that a pull request changed.
import { diffArrays } from 'diff';

/** Replaces `old`, which starts at the 1-based `line`, with `lines`. Each line includes its line break. */
interface Replacement {
  line: number;
  old: string[];
  lines: string[];
}

/** Comparing gives up at this many differing lines, as its time grows with their square. */
const MAX_DIFFERENCES = 5000;

/** What formatters add, remove or exchange without changing what a line says. */
const LAYOUT = /[\s;,'"()]/g;

const indentOf = (line = ''): string => /^[ \t]*(?=\S)/.exec(line)?.[0] ?? '';

/** Latin-1 keeps every byte as it is, whatever the file's real encoding. */
const splitLines = (content: Buffer): string[] => content.toString('latin1').match(/[^\n]*\n|[^\n]+/g) ?? [];

/** `original` with only those of the formatter's edits whose lines were all changed by the pull request. */
export function withinChangedLines(original: Buffer, formatted: Buffer, changed: (line: number) => boolean): Buffer {
  const lines = splitLines(original);
  const isOwn = ({ line, old }: Replacement): boolean =>
    changed(line) && old.every((_, index) => changed(line + index));
  // The lines that stay as they are decide the line break.
  const lineBreak = lines.find((_, index) => !changed(index + 1))?.match(/\r?\n$/)?.[0];
  const wanted = splitLines(formatted).map((line) => (lineBreak ? line.replace(/\r?\n$/, lineBreak) : line));

  const kept = groupAdjacent(findReplacements(lines, wanted)).flatMap((run) => {
    const own = run.filter(isOwn);
    if (!run.some((edit) => !isOwn(edit) && reindents(edit))) return own;
    // The lines around these keep an indentation that the formatter would change, so these keep theirs too.
    return own.flatMap((edit) => {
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

/** The smallest edits that can be told apart. Lines that differ only in layout are paired one to one. */
function findReplacements(before: string[], after: string[]): Replacement[] {
  const bare = (lines: string[]): string[] => lines.map((line) => line.replace(LAYOUT, ''));
  const parts = diffArrays(bare(before), bare(after), { maxEditLength: MAX_DIFFERENCES }) ?? [];
  const edits: Replacement[] = [];
  let [from, to] = [0, 0];
  let open: Replacement | undefined;
  for (const { added, removed, count } of parts) {
    if (added || removed) {
      open ??= { line: from + 1, old: [], lines: [] };
      if (edits.at(-1) !== open) edits.push(open);
      if (removed) open.old = open.old.concat(before.slice(from, from + count));
      else open.lines = open.lines.concat(after.slice(to, to + count));
    } else {
      open = undefined;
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

/** A fix such as `var` to `const` rewrites neighbouring lines one for one. */
function lineByLine(edit: Replacement): Replacement[] {
  if (edit.old.length !== edit.lines.length) return [edit];
  return edit.old.map((old, index) => ({
    line: edit.line + index,
    old: [old],
    lines: edit.lines.slice(index, index + 1),
  }));
}

/** Groups edits that follow each other with at most one line between them. */
function groupAdjacent(edits: Replacement[]): Replacement[][] {
  const runs: Replacement[][] = [];
  let end = Number.NEGATIVE_INFINITY;
  for (const edit of edits) {
    if (edit.line > end + 1) runs.push([]);
    runs.at(-1)?.push(edit);
    end = edit.line + edit.old.length;
  }
  return runs;
}
