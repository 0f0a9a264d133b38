import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { SluiceError, usageError } from '../../../errors.ts';
import { debug } from '../../../log.ts';
import { packagePath } from '../../../package-path.ts';
import { truncateStart } from '../../../text/plain.ts';
import type { CliContext } from '../../terminal.ts';

/**
 * The options that the user gave to `sluice mcp`. A tool's arguments cannot override them, because the base branch
 * determines which configuration is trusted.
 */
export interface McpOptions {
  repo: string;
  base?: string;
  model?: string;
}

/** The context of one call of an MCP tool. */
export interface McpCallContext extends CliContext {
  options: McpOptions;
  signal: AbortSignal;
  sendProgress(message: string): void;
}

interface CommandLine {
  flags?: Record<string, string | string[] | boolean | undefined>;
  argument?: string;
}

/** With --verbose, each line of the debug log starts with `[debug]`, and each line of a command's output with `[NODE]`. */
const VERBOSE_LINE = /^\[[^\]\s]+\]( |$)/;

/**
 * Runs `sluice COMMAND --json` and returns the parsed output. Each call is a separate process for three reasons: it
 * owns its own leases, it can be cancelled with the SIGTERM that the CLI already handles, and its output cannot
 * corrupt the protocol on this process's standard output.
 */
export async function runCliSubprocess<T = object>(
  { options, env, terminal, signal, sendProgress }: McpCallContext,
  command: string,
  { flags, argument }: CommandLine = {},
): Promise<T> {
  signal.throwIfAborted();
  // Values are written as `--name=value` and the argument follows `--`, so that neither can be parsed as a flag.
  const flagArgs = Object.entries({ ...flags, repo: options.repo, json: true, verbose: terminal.verbose }).flatMap(
    ([name, values]) => [values || []].flat().map((value) => (value === true ? `--${name}` : `--${name}=${value}`)),
  );
  const args = [command, ...flagArgs, '--'].concat(argument ?? []);
  if (args.some((arg) => arg.includes('\0'))) throw usageError('An argument contains a NUL character.');
  debug('command', `Running sluice ${command} for an MCP tool call`);
  const child = spawn(process.execPath, [...process.execArgv, packagePath('dist/cli.js'), ...args], {
    env,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const cancel = (): void => void child.kill('SIGTERM');
  signal.addEventListener('abort', cancel);

  const messages: string[] = [];
  createInterface({ input: child.stderr }).on('line', (line) => {
    // The debug log is for the user, so it goes to this process's standard error and not to the client.
    if (terminal.verbose && VERBOSE_LINE.test(line)) return terminal.printError(line);
    messages.push(line);
    if (line.trim()) sendProgress(line.trim());
  });
  const [stdout, [exitCode, exitSignal]] = await Promise.all([text(child.stdout), once(child, 'close')]).finally(() =>
    signal.removeEventListener('abort', cancel),
  );
  if (stdout) return JSON.parse(stdout) as T;
  if (exitSignal) messages.push(`\`sluice ${command}\` was ended by ${exitSignal}.`);
  if (messages.length === 0) messages.push(`\`sluice ${command}\` ended with exit code ${exitCode}.`);
  throw new SluiceError('command_failed', truncateStart(messages.join('\n').trim(), 8000));
}
