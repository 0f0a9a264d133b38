import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, type Readable, type Writable } from 'node:stream';
import { messageOf } from '../../errors.ts';
import type { ShellCommand } from '../command.ts';
import type { Sandbox } from './sandbox.ts';

/** A command that stays running, and is talked to. */
export interface SandboxedService {
  /** What is written before the process has started waits for it. */
  input: Writable;
  output: Readable;
  /** Why it ended, as a sentence, and the end of what it printed, not yet redacted. Never rejects. */
  ended: Promise<{ reason: string; log: string }>;
  /** Resolves once none of its processes is left. */
  stop(): Promise<void>;
}

/**
 * Starts it under the same rules and limits as any command. It works in `parent`, with a home of its own, so that
 * nothing which a repository's commands leave behind can run with its variables.
 */
export function startSandboxedService(sandbox: Sandbox, command: ShellCommand, parent: string): SandboxedService {
  const made = (name: string): string => {
    mkdirSync(join(parent, name), { recursive: true, mode: 0o700 });
    return join(parent, name);
  };
  const folder = made('work');
  const place = { folder, seenAt: folder, home: made('home'), scratch: made('scratch'), readable: [] };
  const [input, output] = [new PassThrough(), new PassThrough()];
  const stopping = new AbortController();

  function talk(stdin: Writable, stdout: Readable): void {
    // It breaks only when the process has ended, which `ended` tells.
    stdin.on('error', () => {});
    input.pipe(stdin);
    stdout.on('data', (chunk: Buffer) => output.write(chunk));
  }

  const ended = sandbox.run({ ...command, talk }, place, stopping.signal).then(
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
