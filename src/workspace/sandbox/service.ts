import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, type Readable, type Writable } from 'node:stream';
import { messageOf } from '../../errors.ts';
import type { ShellCommand } from '../command.ts';
import type { Sandbox } from './sandbox.ts';

/** A long-running command that Sluice communicates with through its standard input and output. */
export interface SandboxedService {
  /** Data that is written before the process has started is buffered. */
  input: Writable;
  output: Readable;
  /** Resolves with a sentence that says why the command ended, and the unredacted end of its output. Never rejects. */
  ended: Promise<{ reason: string; log: string }>;
  /** Resolves once all of the command's processes have exited. */
  stop(): Promise<void>;
}

/**
 * Starts a service with the same rules and limits as any command. It gets its own working folder and home folder in
 * `parent`, so that no file that a repository's command wrote can run with the service's variables.
 */
export function startSandboxedService(sandbox: Sandbox, command: ShellCommand, parent: string): SandboxedService {
  const createFolder = (name: string): string => {
    mkdirSync(join(parent, name), { recursive: true, mode: 0o700 });
    return join(parent, name);
  };
  const folder = createFolder('work');
  const home = createFolder('home');
  const folders = { folder, mountPath: folder, home, scratch: createFolder('scratch'), readable: [] };
  const input = new PassThrough();
  const output = new PassThrough();
  const stopping = new AbortController();

  function connect(stdin: Writable, stdout: Readable): void {
    // Writing fails only if the process has exited, and `ended` reports that.
    stdin.on('error', () => {});
    input.pipe(stdin);
    stdout.on('data', (chunk: Buffer) => output.write(chunk));
  }

  const ended = sandbox.run({ ...command, connect }, folders, stopping.signal).then(
    ({ exitCode, log }) => ({ reason: `It ended with exit code ${exitCode}.`, log }),
    (error: unknown) => ({ reason: messageOf(error), log: '' }),
  );
  return {
    input,
    output,
    ended,
    async stop() {
      stopping.abort(new Error('It was stopped.'));
      await ended;
    },
  };
}
