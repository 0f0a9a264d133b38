import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { SluiceError } from '../errors.ts';

export type Environment = Readonly<Record<string, string | undefined>>;

export interface GitOptions {
  input?: string | Buffer;
  env?: Environment;
  cwd?: string;
  /** Git is ended after this long. */
  timeoutMs?: number;
}

export interface GitResult {
  exitCode: number;
  stdout: Buffer;
  stderr: string;
}

/** The `git` program, bound to one repository and called without a shell. */
export interface Git {
  start(args: readonly string[], options?: GitOptions): ChildProcessWithoutNullStreams;
  /** Resolves for any exit code. */
  attempt(args: readonly string[], options?: GitOptions): Promise<GitResult>;
  bytes(args: readonly string[], options?: GitOptions): Promise<Buffer>;
  /** Without the final line end. */
  text(args: readonly string[], options?: GitOptions): Promise<string>;
}

const MAX_OUTPUT_MB = 256;

export function createGit(cwd: string, env: Environment): Git {
  const start: Git['start'] = (args, options = {}) => {
    // Messages are matched below and elsewhere, so they must not be translated.
    const child = spawn('git', args, { cwd: options.cwd ?? cwd, env: { ...env, LC_ALL: 'C', ...options.env } });
    // Git may exit without reading its input; its exit code tells why.
    child.stdin.on('error', () => {});
    return child;
  };

  const attempt: Git['attempt'] = (args, options = {}) =>
    new Promise((resolve, reject) => {
      const child = start(args, options);
      const chunks: Buffer[] = [];
      let size = 0;
      let stderr = '';
      child.stdout.on('data', (chunk: Buffer) => {
        size += chunk.length;
        chunks.push(chunk);
        if (size <= MAX_OUTPUT_MB * 2 ** 20) return;
        chunks.length = 0;
        child.kill();
        reject(new SluiceError('refused', `git ${args[0]} printed over ${MAX_OUTPUT_MB} MB. Split the change.`));
      });
      child.stderr.on('data', (chunk: Buffer) => {
        stderr = (stderr + chunk).slice(-8000);
      });
      child.on('error', (cause) =>
        reject(
          new SluiceError('usage', `Could not start git (${cause.message}). Install git 2.32 or later.`, { cause }),
        ),
      );
      child.on('close', (code) =>
        resolve({ exitCode: code ?? 128, stdout: Buffer.concat(chunks), stderr: stderr.trim() }),
      );
      const { timeoutMs } = options;
      if (timeoutMs) {
        const timer = setTimeout(() => {
          child.kill('SIGKILL');
          const advice = 'Check what the last command left in the folder.';
          reject(new SluiceError('timeout', `git ${args[0]} did not finish in ${timeoutMs / 1000} s. ${advice}`));
        }, timeoutMs).unref();
        child.on('close', () => clearTimeout(timer));
      }
      child.stdin.end(options.input);
    });

  const bytes: Git['bytes'] = async (args, options) => {
    const result = await attempt(args, options);
    if (result.exitCode !== 0) throw new SluiceError('command_failed', `git ${args[0]} failed: ${result.stderr}`);
    return result.stdout;
  };

  return { start, attempt, bytes, text: async (args, options) => (await bytes(args, options)).toString().trimEnd() };
}

/** The records of output that `-z` ended with NUL. */
export function splitNul(output: Buffer): string[] {
  return output.toString().split('\0').slice(0, -1);
}
