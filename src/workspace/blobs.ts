import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { SluiceError } from '../errors.ts';
import type { Git } from './git.ts';

/** Reads the contents of git blobs by their ids. */
export interface BlobReader {
  read(id: string): Promise<Buffer>;
  /** Ends the git process. Later reads are refused, because nothing would end the process that they start. */
  close(): void;
}

/**
 * Reads all blobs through one `git cat-file` process. One process for each blob would be too slow for a large change.
 */
export function openBlobReader(git: Git): BlobReader {
  let child: ChildProcessWithoutNullStreams | undefined;
  const pending: { resolve(content: Buffer): void; reject(error: Error): void }[] = [];
  let chunks: Buffer[] = [];
  let bufferedBytes = 0;
  let neededBytes = 1;
  let closed = false;

  /** Git answers each read with the line `ID TYPE SIZE` and then the content. An error line has no size. */
  function receive(chunk: Buffer): void {
    chunks.push(chunk);
    bufferedBytes += chunk.length;
    if (bufferedBytes < neededBytes) return;
    let rest = Buffer.concat(chunks);
    for (neededBytes = 1; rest.includes('\n'); ) {
      const start = rest.indexOf('\n') + 1;
      const header = rest.toString('utf8', 0, start - 1);
      const size = Number(header.split(' ')[2]);
      if (Number.isNaN(size)) {
        pending.shift()?.reject(new SluiceError('command_failed', `git cannot read an object: ${header}`));
        rest = rest.subarray(start);
      } else if (rest.length > start + size) {
        pending.shift()?.resolve(Buffer.from(rest.subarray(start, start + size)));
        rest = rest.subarray(start + size + 1);
      } else {
        neededBytes = start + size + 1;
        break;
      }
    }
    chunks = [rest];
    bufferedBytes = rest.length;
  }

  function start(): ChildProcessWithoutNullStreams {
    const started = git.start(['cat-file', '--batch']);
    const onExit = (): void => {
      if (child !== started) return;
      child = undefined;
      chunks = [];
      bufferedBytes = 0;
      neededBytes = 1;
      for (const request of pending.splice(0))
        request.reject(new SluiceError('transient_error', 'git cat-file ended early.'));
    };
    started.stdout.on('data', receive);
    started.stderr.resume();
    return started.on('error', onExit).on('close', onExit);
  }

  return {
    read: (id) =>
      new Promise((resolve, reject) => {
        if (closed) throw new SluiceError('refused', 'The job has ended.');
        child ??= start();
        pending.push({ resolve, reject });
        child.stdin.write(`${id}\n`);
      }),
    close() {
      closed = true;
      child?.stdin.end();
    },
  };
}
