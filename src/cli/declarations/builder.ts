// Each command's code is imported only when it is the one asked for, so declarations import only types from it.
import type { Command as Program } from 'commander';
import type { UserCommand } from '../../runs/intent.ts';
import type { ExecuteOptions } from '../commands/execute.ts';
import type { CliContext } from '../terminal.ts';

/** Runs one command's work, and sets the exit code from what it returns or throws. */
export type Perform = (options: { json?: boolean }, work: (io: CliContext) => Promise<number>) => Promise<void>;

export interface Builder {
  perform: Perform;
  /** Adds a command that has no options yet. */
  bare(signature: string, description: string): Program;
  /** Adds one that takes `--repo`. */
  local(signature: string, description: string): Program;
  /** Adds one that takes `--repo` and `--json`. */
  reporting(signature: string, description: string): Program;
  /** Carries out what `make` reads with the parsers of comment commands. */
  steer(
    options: ExecuteOptions,
    make: (words: typeof import('../../runs/commands/parse.ts')) => UserCommand,
  ): Promise<void>;
}

export const AS_JSON = ['--json', 'print JSON'] as const;
export const BASE = ['--base <ref>', 'what the branch will be merged into (default: the default branch)'] as const;
export const MODEL = [
  '--model <provider/id>',
  'the model for every tier (default: SLUICE_MODEL, then `models:`)',
] as const;

/** The parser of an option that may be given several times. */
export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function builderOf(program: Program, perform: Perform): Builder {
  const bare: Builder['bare'] = (signature, description) => program.command(signature).description(description);
  const local: Builder['local'] = (...named) => bare(...named).option('--repo <dir>', 'the repository', '.');
  return {
    perform,
    bare,
    local,
    reporting: (...named) => local(...named).option(...AS_JSON),
    steer: (options, make) =>
      perform(options, async (io) =>
        (await import('../commands/execute.ts')).executeUserCommand(
          make(await import('../../runs/commands/parse.ts')),
          options,
          io,
        ),
      ),
  };
}
