import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import {
  assertKnownFormat,
  isQueueRecord,
  parseJsonFields,
  QUEUE_FORMAT,
  type QueueRecord,
  recordId,
} from '../record.ts';
import { ifMissing } from './files.ts';

const NEWLINE = 0x0a;

/** The first line. Each later line is the complete record of one job, and replaces that job's earlier lines. */
export const JOURNAL_HEADER = `${JSON.stringify({ format: QUEUE_FORMAT })}\n`;

interface JournalContents {
  /** The latest record of each job, in the order in which they were written. */
  records: QueueRecord[];
  /** The length up to the last line break. Any bytes after that are an interrupted write, which was never acknowledged. */
  validBytes: number;
  damagedLines: number[];
}

export function journalPath(folder: string): string {
  return join(folder, 'journal.jsonl');
}

/** `lane` is no longer used. It is written because Sluice 0.1.0 requires it, so that a downgrade can read the journal. */
export function formatJournalLine(record: QueueRecord): string {
  const line = record.state === 'completed' ? record : { ...record, job: { ...record.job, lane: record.job.id } };
  return `${JSON.stringify(line)}\n`;
}

/** Only reads, so it is safe to call while another process owns the journal. */
export async function readQueueJournal(folder: string): Promise<JournalContents> {
  const path = journalPath(folder);
  const bytes = await readFile(path).catch(ifMissing(Buffer.alloc(0)));
  // The format is checked before the lines, because a newer format may look like damage.
  assertKnownFormat(parseJsonFields(bytes.toString('utf8', 0, 1024).split('\n')[0] ?? '').format, path);
  const validBytes = bytes.lastIndexOf(NEWLINE) + 1;
  const latest = new Map<string, QueueRecord>();
  const damagedLines: number[] = [];
  for (let start = 0, number = 1; start < validBytes; number += 1) {
    const end = bytes.indexOf(NEWLINE, start) + 1;
    const line = bytes.toString('utf8', start, end);
    start = end;
    if (line === JOURNAL_HEADER || line.trim() === '') continue;
    const record: unknown = parseJsonFields(line);
    if (isQueueRecord(record)) setLast(latest, recordId(record), record);
    else damagedLines.push(number);
  }
  // The header is written atomically, so a file without a complete first line is damaged.
  if (validBytes === 0 && bytes.length > 0) damagedLines.push(1);
  return { records: [...latest.values()], validBytes, damagedLines };
}

/** Sets a map's entry and moves it to the end, so that the map stays in the order of the writes. */
export function setLast<Value>(map: Map<string, Value>, id: string, value: Value): void {
  map.delete(id);
  map.set(id, value);
}

export function describeDamage(folder: string, lines: number[]): string {
  const shown = lines.slice(0, 10).join(', ') + (lines.length > 10 ? ` and ${lines.length - 10} more` : '');
  return `${journalPath(folder)} is damaged at line ${shown}.`;
}
