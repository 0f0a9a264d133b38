import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { SluiceError } from '../errors.ts';
import type { Git } from './git.ts';

export interface BlobReader {
  read(id: string): Promise<Buffer>;
  /** Later reads are refused, as the process that they would start would never be ended. */
  close(): void;
}

interface PendingRead {
  resolve(content: Buffer): void;
  reject(error: Error): void;
}

/** Reads any number of blobs through one git process, since a process for each would dominate a large change. */
export function openBlobReader(git: Git): BlobReader {
  let child: ChildProcessWithoutNullStreams | undefined;
  const waiting: PendingRead[] = [];
  let chunks: Buffer[] = [];
  let held = 0;
  let needed = 1;
  let closed = false;

  function receive(chunk: Buffer): void {
    chunks.push(chunk);
    held += chunk.length;
    if (held < needed) return;
    let rest = Buffer.concat(chunks);
    for (needed = 1; rest.includes('\n'); ) {
      const start = rest.indexOf('\n') + 1;
      const header = rest.toString('utf8', 0, start - 1);
      const size = Number(header.split(' ')[2]);
      if (Number.isNaN(size)) {
        waiting.shift()?.reject(new SluiceError('command_failed', `git cannot read an object: ${header}`));
        rest = rest.subarray(start);
      } else if (rest.length > start + size) {
        waiting.shift()?.resolve(Buffer.from(rest.subarray(start, start + size)));
        rest = rest.subarray(start + size + 1);
      } else {
        needed = start + size + 1;
        break;
      }
    }
    [chunks, held] = [[rest], rest.length];
  }

  function start(): ChildProcessWithoutNullStreams {
    const started = git.start(['cat-file', '--batch']);
    const lost = (): void => {
      if (child !== started) return;
      [child, chunks, held, needed] = [undefined, [], 0, 1];
      for (const request of waiting.splice(0))
        request.reject(new SluiceError('transient_error', 'git cat-file ended early.'));
    };
    started.stdout.on('data', receive);
    started.stderr.resume();
    return started.on('error', lost).on('close', lost);
  }

  return {
    read: (id) =>
      new Promise((resolve, reject) => {
        if (closed) throw new SluiceError('refused', 'The job has ended.');
        child ??= start();
        waiting.push({ resolve, reject });
        child.stdin.write(`${id}\n`);
      }),
    close() {
      closed = true;
      child?.stdin.end();
    },
  };
}
