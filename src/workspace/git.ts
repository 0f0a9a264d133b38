import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { SluiceError } from '../errors.ts';
import { debug } from '../log.ts';

/** Environment variables by name. */
export type Environment = Readonly<Record<string, string | undefined>>;

export interface GitOptions {
  input?: string | Buffer;
  env?: Environment;
  cwd?: string;
  /** Git is killed after this time. */
  timeoutMs?: number;
}

export interface GitResult {
  exitCode: number;
  stdout: Buffer;
  stderr: string;
}

/** Runs the `git` program on one repository, without a shell. */
export interface Git {
  start(args: readonly string[], options?: GitOptions): ChildProcessWithoutNullStreams;
  /** Resolves for any exit code. `bytes` and `text` reject unless the exit code is 0. */
  attempt(args: readonly string[], options?: GitOptions): Promise<GitResult>;
  bytes(args: readonly string[], options?: GitOptions): Promise<Buffer>;
  /** Returns the output without the final line break. */
  text(args: readonly string[], options?: GitOptions): Promise<string>;
}

const MAX_OUTPUT_MB = 256;

export function createGit(cwd: string, env: Environment): Git {
  const start: Git['start'] = (args, options = {}) => {
    // Sluice matches git's messages, so LC_ALL keeps them from being translated.
    const child = spawn('git', args, { cwd: options.cwd ?? cwd, env: { ...env, LC_ALL: 'C', ...options.env } });
    // Git may exit without reading its input. The exit code then reports the failure.
    child.stdin.on('error', () => {});
    const startedAt = Date.now();
    return child.on('close', (exitCode) => {
      debug('git', `Ran git ${args.map(withoutCredentials).join(' ')}`, { exitCode, ms: Date.now() - startedAt });
    });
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
      child.on('error', (cause) => {
        const message = `Could not start git (${cause.message}). Install git 2.32 or later.`;
        reject(new SluiceError('usage', message, { cause }));
      });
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

/** Splits the output of a git command that ran with `-z`. */
export function splitNul(output: Buffer): string[] {
  return output.toString().split('\0').slice(0, -1);
}

/** Joins paths as input for a program that reads NUL-terminated records. */
export function joinNul(paths: string[]): string {
  return paths.map((path) => `${path}\0`).join('');
}

/** Removes the user, password and query from an HTTP URL, and the password from any other URL. */
export function withoutCredentials(url: string): string {
  if (/^https?:/i.test(url)) return url.replace(/^(\w+:\/\/)[^/]*@/, '$1').replace(/[?#].*/, '');
  return url.replace(/^([\w+]+:\/\/[^/:@]*):[^/]*@/, '$1@');
}
