import { StringDecoder } from 'node:string_decoder';
import type { OutputStream } from '../log.ts';
import { sanitizeText } from './plain.ts';
import { MIN_SECRET_LENGTH, type Redactor } from './redact.ts';

/**
 * Passes whole lines to `printLines` as soon as they arrive, without secrets or control characters. A secret can be
 * wrapped over several lines, so a line that ends with the start of one is kept until the following lines have arrived.
 */
export function createRedactedStream(redactor: Redactor, printLines: (lines: string[]) => void): OutputStream {
  const decoder = new StringDecoder();
  let unfinishedLine = '';
  let keptLines = '';
  /** The last characters that were printed. They were too few to be recognized, but a secret may start with them. */
  let printedEnd = '';

  function printKeptLines(): void {
    const redacted = redactor.redact(printedEnd + keptLines);
    const text = redacted.startsWith(printedEnd) ? redacted.slice(printedEnd.length) : redacted;
    printedEnd = `${(printedEnd + text).replaceAll('\n', '').slice(1 - MIN_SECRET_LENGTH)}\n`;
    keptLines = '';
    printLines(text.replace(/\n$/, '').split('\n'));
  }

  return {
    write(chunk) {
      const text = decoder.write(chunk);
      // A carriage return ends a line of a progress bar, unless it is the first half of a CRLF that the chunk splits.
      const end = Math.max(text.lastIndexOf('\n'), text.slice(0, -1).lastIndexOf('\r')) + 1;
      if (end > 0) {
        keptLines += sanitizeText(unfinishedLine + text.slice(0, end));
        unfinishedLine = '';
        if (!redactor.endsInsideSecret(printedEnd + keptLines)) printKeptLines();
      }
      unfinishedLine += text.slice(end);
    },
    end() {
      keptLines += sanitizeText(unfinishedLine + decoder.end());
      unfinishedLine = '';
      if (keptLines) printKeptLines();
    },
  };
}
