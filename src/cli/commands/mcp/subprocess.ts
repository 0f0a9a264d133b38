import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { SluiceError } from '../../../errors.ts';
import { packagePath } from '../../../package-path.ts';
import { truncateStart } from '../../../text/plain.ts';
import type { CliContext } from '../../terminal.ts';

/** The user's own choices. No tool's argument can stand in for one: the base decides which settings are trusted. */
export interface McpOptions {
  repo: string;
  base?: string;
  model?: string;
}

/** One call of a tool. */
export interface Call extends CliContext {
  options: McpOptions;
  signal: AbortSignal;
  progress(message: string): void;
}

export interface Invocation {
  flags?: Record<string, string | string[] | boolean | undefined>;
  words?: (string | undefined)[];
}

/**
 * What `sluice COMMAND --json` prints. Each call is a process of its own, so it holds its own leases, a cancellation
 * is the SIGTERM that the CLI already handles, and nothing that it prints can reach the protocol's stream.
 */
export async function sluice<T = object>(call: Call, command: string, { flags, words = [] }: Invocation): Promise<T> {
  call.signal.throwIfAborted();
  // Values are attached to their flags, and words follow `--`, so that neither can be read as a flag.
  const options = Object.entries({ ...flags, repo: call.options.repo, json: true }).flatMap(([name, value]) =>
    [value || []].flat().map((each) => (each === true ? `--${name}` : `--${name}=${each}`)),
  );
  const args = [command, ...options, '--', ...words.filter((word) => word !== undefined)];
  if (args.some((arg) => arg.includes('\0'))) throw new SluiceError('usage', 'An argument holds a NUL character.');
  const child = spawn(process.execPath, [...process.execArgv, packagePath('dist/cli.js'), ...args], {
    env: call.env,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const cancel = (): void => void child.kill('SIGTERM');
  call.signal.addEventListener('abort', cancel);

  const said: string[] = [];
  createInterface({ input: child.stderr }).on('line', (line) => {
    said.push(line);
    if (line.trim()) call.progress(line.trim());
  });
  const [printed, [code, signal]] = await Promise.all([text(child.stdout), once(child, 'close')]).finally(() =>
    call.signal.removeEventListener('abort', cancel),
  );
  if (printed) return JSON.parse(printed) as T;
  const ending = signal ? `was ended by ${signal}` : `ended with exit code ${code}`;
  const reason = [...said, ...(signal || said.length === 0 ? [`\`sluice ${command}\` ${ending}.`] : [])].join('\n');
  throw new SluiceError('command_failed', truncateStart(reason.trim(), 8000));
}
