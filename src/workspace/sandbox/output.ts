import { execFile } from 'node:child_process';
import { constants, mkdtempSync, openSync, rmSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { DEFAULT_PATH } from './environment.ts';

const LOG_BYTES = 64 * 1024;
const NEWLINE = 0x0a;

export type Stream = 'stdout' | 'stderr';

export interface Pipe {
  reader: Socket;
  /** The descriptor to hand to the child, and then to close. */
  writer: number;
}

/**
 * Node gives a child sockets, on which `> /dev/stderr` and `--output /dev/stdout` fail, so these are real pipes.
 * Undefined if they cannot be made: sockets do for nearly every command.
 */
export async function openPipes(temporary: string): Promise<Record<Stream, Pipe> | undefined> {
  let folder: string | undefined;
  try {
    folder = mkdtempSync(join(temporary, 'sluice-'));
    await promisify(execFile)('mkfifo', ['stdout', 'stderr'], { cwd: folder, env: { PATH: DEFAULT_PATH } });
    return { stdout: openPipe(join(folder, 'stdout')), stderr: openPipe(join(folder, 'stderr')) };
  } catch {
    return undefined;
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

function openPipe(path: string): Pipe {
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const writer = openSync(path, constants.O_WRONLY);
  return { reader: new Socket({ fd, readable: true, writable: false }), writer };
}

export interface Output {
  /** Returns how many bytes both streams have brought so far. */
  add(stream: Stream, chunk: Buffer): number;
  finish(): { stdout: Buffer; log: string };
}

/** The streams interleave by whole lines, so that one cannot split a secret in the other. */
export function collectOutput(): Output {
  const stdout: Buffer[] = [];
  const unfinished: Record<Stream, Buffer> = { stdout: Buffer.alloc(0), stderr: Buffer.alloc(0) };
  const log = Buffer.allocUnsafe(4 * LOG_BYTES);
  let logged = 0;
  let total = 0;

  // One byte more than the log's size is kept, which tells whether the log starts on a new line.
  function append(lines: Buffer): void {
    const kept = lines.subarray(-LOG_BYTES - 1);
    if (logged + kept.length > log.length) logged = log.copy(log, 0, logged - LOG_BYTES - 1, logged);
    logged += kept.copy(log, logged);
  }

  return {
    add(stream, chunk) {
      if (stream === 'stdout') stdout.push(chunk);
      const text = Buffer.concat([unfinished[stream], chunk]);
      const end = text.length > 2 * LOG_BYTES ? text.length : text.lastIndexOf(NEWLINE) + 1;
      append(text.subarray(0, end));
      unfinished[stream] = text.subarray(end);
      total += chunk.length;
      return total;
    },
    finish() {
      append(unfinished.stdout);
      append(unfinished.stderr);
      return { stdout: Buffer.concat(stdout), log: endOf(log.subarray(0, logged)) };
    },
  };
}

/** Starts at a line, or failing that at a word: half a secret would not be recognised and redacted. */
function endOf(log: Buffer): string {
  if (log.length <= LOG_BYTES) return log.toString();
  const text = log.subarray(-LOG_BYTES - 1).toString();
  const body = text.trimEnd();
  const boundary = [body.indexOf('\n'), body.search(/[\s"]/)].find((index) => index >= 0) ?? 0;
  return text.slice(boundary + 1).replace(/^\uFFFD+/, '');
}
