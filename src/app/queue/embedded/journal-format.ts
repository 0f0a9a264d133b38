import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { FORMAT, idOf, isStored, parseFields, refuseNewerFormat, type Stored } from '../entry.ts';
import { ifMissing } from './folder.ts';

const NEWLINE = 0x0a;

/** The first line. Each later one is the whole state of one job, and replaces that job's earlier lines. */
export const HEADER = `${JSON.stringify({ format: FORMAT })}\n`;

export interface JournalContents<Work> {
  /** The latest record of each job, in the order in which they were written. */
  records: Stored<Work>[];
  /** The length up to the last line break. What follows is a torn write, which was never acknowledged. */
  wholeBytes: number;
  damagedLines: number[];
}

export function journalPath(folder: string): string {
  return join(folder, 'journal.jsonl');
}

export function lineOf(stored: Stored<unknown>): string {
  return `${JSON.stringify(stored)}\n`;
}

/** Changes nothing, so it is safe beside the journal's owner. */
export async function readJournal<Work>(folder: string): Promise<JournalContents<Work>> {
  const path = journalPath(folder);
  const bytes = await readFile(path).catch(ifMissing(Buffer.alloc(0)));
  // Before any damage is looked for, as a newer format may be laid out in any way after its header.
  refuseNewerFormat(parseFields(bytes.toString('utf8', 0, 1024).split('\n')[0] ?? '').format, path);
  const wholeBytes = bytes.lastIndexOf(NEWLINE) + 1;
  const latest = new Map<string, Stored<Work>>();
  const damagedLines: number[] = [];
  for (let start = 0, number = 1; start < wholeBytes; number += 1) {
    const end = bytes.indexOf(NEWLINE, start) + 1;
    const line = bytes.toString('utf8', start, end);
    start = end;
    if (line === HEADER || line.trim() === '') continue;
    const stored: unknown = parseFields(line);
    if (isStored<Work>(stored)) {
      latest.delete(idOf(stored));
      latest.set(idOf(stored), stored);
    } else damagedLines.push(number);
  }
  // The header is put in place whole, so a file without one full line is no torn write.
  if (wholeBytes === 0 && bytes.length > 0) damagedLines.push(1);
  return { records: [...latest.values()], wholeBytes, damagedLines };
}

export function describeDamage(folder: string, lines: number[]): string {
  const shown = lines.slice(0, 10).join(', ') + (lines.length > 10 ? ` and ${lines.length - 10} more` : '');
  return `${journalPath(folder)} is damaged at line ${shown}.`;
}
