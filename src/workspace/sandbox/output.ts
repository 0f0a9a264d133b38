const LOG_BYTES = 64 * 1024;
const NEWLINE = 0x0a;

export type StreamName = 'stdout' | 'stderr';

interface OutputCollector {
  /** Returns the total number of bytes that both streams have produced so far. */
  add(stream: StreamName, chunk: Buffer): number;
  finish(): { stdout: Buffer; log: string; fullLog: Buffer };
}

/** The streams are interleaved by whole lines, so that output on one stream cannot split a secret on the other. */
export function collectOutput(): OutputCollector {
  const stdout: Buffer[] = [];
  const unfinished: Record<StreamName, Buffer> = { stdout: Buffer.alloc(0), stderr: Buffer.alloc(0) };
  const wholeLines: Buffer[] = [];
  let total = 0;

  return {
    /** Returns the total number of bytes that both streams have produced so far. */
    add(stream: StreamName, chunk: Buffer): number {
      if (stream === 'stdout') stdout.push(chunk);
      const text = Buffer.concat([unfinished[stream], chunk]);
      const end = text.length > 2 * LOG_BYTES ? text.length : text.lastIndexOf(NEWLINE) + 1;
      if (end > 0) wholeLines.push(text.subarray(0, end));
      unfinished[stream] = text.subarray(end);
      total += chunk.length;
      return total;
    },
    finish(): { stdout: Buffer; log: string; fullLog: Buffer } {
      const fullLog = Buffer.concat([...wholeLines, unfinished.stdout, unfinished.stderr]);
      return { stdout: Buffer.concat(stdout), log: logTail(fullLog), fullLog };
    },
  };
}

/**
 * Returns the end of the log. It is cut at a line break, or else between words, because the redactor would not
 * recognise half of a secret.
 */
function logTail(log: Buffer): string {
  if (log.length <= LOG_BYTES) return log.toString();
  // The extra byte shows whether the tail starts at the beginning of a line.
  const text = log.subarray(-LOG_BYTES - 1).toString();
  const body = text.trimEnd();
  const boundary = [body.indexOf('\n'), body.search(/[\s"]/)].find((index) => index >= 0) ?? 0;
  return text.slice(boundary + 1).replace(/^\uFFFD+/, '');
}
