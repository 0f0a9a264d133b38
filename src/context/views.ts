import type { ChangedFile } from '../workspace/change.ts';
import { numbers } from './lines.ts';
import { costOf, type Row, rowsOf } from './listing.ts';
import { outlineOf } from './outline.ts';
import type { Depth } from './rating.ts';
import { roleOf } from './roles.ts';
import { cardOf, roomFor, type View } from './sections.ts';
import type { Syntax } from './syntax.ts';
import { linesAroundHunks, type Reach } from './windows.ts';

export interface ContextOptions {
  depth: Depth;
  /** For each group. */
  budgetTokens: number;
  /** Files that are never shown as related. */
  ignore?: string[];
}

export interface Sides {
  file: ChangedFile;
  now: Syntax;
  before: Syntax;
}

/** `smallFile` and `outline` are in tokens. */
const ALLOWANCES: Record<Depth, { reach: Reach; smallFile: number; outline: number }> = {
  shallow: { reach: { whole: 40, window: 6 }, smallFile: 250, outline: 120 },
  standard: { reach: { whole: 80, window: 12 }, smallFile: 500, outline: 300 },
  deep: { reach: { whole: 160, window: 25 }, smallFile: 1000, outline: 600 },
};
const BARE: Reach = { whole: 0, window: 3 };
/** Of a deleted file, only this much of the outline is worth reading. */
const DELETED_OUTLINE_TOKENS = 600;

/** The richest view of a change that the depth asks for and a group has room for. Every hunk is in each of them. */
export function viewOf(sides: Sides, { depth, budgetTokens }: ContextOptions): View {
  const { file, now, before } = sides;
  const head = { path: file.path, card: cardOf(file) };
  const room = roomFor(head.card, budgetTokens);
  const { reach, smallFile, outline } = ALLOWANCES[depth];
  const role = roleOf(file.path);
  const show = (lines: number[]): Row[] => rowsOf(now.lines, lines, { hunks: file.hunks, previous: before.lines });

  // Half of the room stays free for the code that is related to a whole file.
  const wholeLimit = Math.min(room, depth === 'deep' && role === 'source' ? Math.max(smallFile, room / 2) : smallFile);
  if (file.status === 'added' || now.lines.length + file.deletions <= wholeLimit) {
    const rows = show(numbers(1, now.lines.length));
    if (file.status === 'added' || costOf(rows) <= wholeLimit) return { ...head, rows };
  }
  if (file.status === 'deleted') return deletedView(sides, Math.min(room, DELETED_OUTLINE_TOKENS));

  const lines = linesAroundHunks(now, file.hunks, role === 'source' ? reach : ALLOWANCES.shallow.reach);
  const rows = show(lines);
  const spare = room - costOf(rows);
  if (spare >= 0) {
    const tokens = role === 'source' ? Math.min(outline, spare) : 0;
    return { ...head, rows, outline: outlineOf(now, new Set(lines), tokens) };
  }
  const bare = show(linesAroundHunks(now, file.hunks, BARE));
  return { ...head, rows: costOf(bare) <= room ? bare : rows };
}

function deletedView({ file, before }: Sides, tokens: number): View {
  const { rows, complete } = outlineOf(before, new Set(), tokens);
  const outline = { rows: rows.map(({ text }): Row => ({ mark: '-', text })), complete };
  return { path: file.path, card: cardOf(file), rows: [], outline };
}
