// What all commands share: the exit codes, the common options, and the code that calls a handler and prints its error.
import type { Command } from 'commander';
import { SluiceError, toFailure } from '../errors.ts';
import { debugError } from '../log.ts';

export const EXIT = { success: 0, failed: 1, usage: 2, waiting: 3 } as const;

/** The options of a command that works on a repository and can print JSON. */
export interface RepoOptions {
  repo: string;
  json?: boolean;
}

/**
 * Implements a command. It receives the command's positional arguments, then its options, then a `CliContext`.
 * It returns the exit code.
 */
type CommandHandler = (...args: never[]) => Promise<number>;

/** Builds a Commander action that imports its handler only when the command runs, so that the CLI starts quickly. */
export function lazyAction(importHandler: () => Promise<CommandHandler>): (this: Command) => Promise<void> {
  return async function () {
    const { env } = process;
    const options = this.optsWithGlobals<{ json?: boolean; verbose?: boolean }>();
    const verbose = options.verbose || env.RUNNER_DEBUG === '1';
    const terminal = (await import('./terminal.ts')).openTerminal(env, { json: options.json, verbose });
    try {
      const handler = await importHandler();
      process.exitCode = await handler(...([...this.processedArgs, options, { env, terminal }] as never[]));
    } catch (error) {
      // `toFailure` logs the stack of any other error.
      if (error instanceof SluiceError) debugError(`running sluice ${this.name()}`, error);
      const { kind, message } = toFailure(error);
      terminal.printError(message);
      if (kind === 'internal') terminal.suggestVerbose();
      process.exitCode = kind === 'usage' || kind === 'configuration' ? EXIT.usage : EXIT.failed;
    }
  };
}
