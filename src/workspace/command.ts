import type { Readable, Writable } from 'node:stream';
import { SluiceError } from '../errors.ts';
import { shellQuote } from '../text/shell-parser.ts';

const STEP_SHELLS = {
  bash: 'bash --noprofile --norc -e -o pipefail',
  default: 'bash --noprofile --norc -e',
  sh: 'sh -e',
};

/** A command that Sluice runs for a repository. */
export interface ShellCommand {
  /** The script runs through `sh -c`. */
  script: string;
  /** Runs the script as GitHub Actions runs a step that has this `shell`. `default` is for a step that has none. */
  shell?: keyof typeof STEP_SHELLS;
  /** The folder to run in, from the repository's root. The default is the root. */
  directory?: string;
  /** Folders to put in front of PATH. Each is a path from the repository's root, or starts with `~/`. */
  binFolders?: string[];
  /** Variables to add to the allow-listed environment. */
  env?: Record<string, string>;
  /** Allows the network even if other commands may not use it. Set-up, audits and dependency updates need this. */
  needsNetwork?: boolean;
  /**
   * The names of further variables to pass on from Sluice's environment. Unlike the values in `env`, their values never
   * appear on a command line.
   */
  passEnv?: string[];
  /** Receives the command's streams once it has started. If this is unset, standard input is empty. */
  connect?(stdin: Writable, stdout: Readable): void;
}

/** A command used more time, memory, processes or output than `sandbox.resource_limits` allows. */
export class LimitExceeded extends SluiceError {}

/** The exit code and output of a command. The output is not redacted yet. */
export interface CommandResult {
  /** If a signal ended the command, this is 128 plus the signal's number. */
  exitCode: number;
  /** All of standard output, for parsing reports. */
  stdout: Buffer;
  /** The end of standard output and standard error, interleaved, for showing to people. */
  log: string;
  /** All of standard output and standard error, interleaved, for parsing test results. */
  fullLog: Buffer;
}

/** A checkout in which set-up has run. Only one node uses it at a time. */
export interface CommandFolder {
  /** The path of the checkout as commands see it. Absolute paths in their reports start with it. */
  root: string;
  /** An empty folder outside `root` that commands can write to. The path is the one that commands see. */
  scratch: string;
  /** Resolves for any exit code. Rejects if the command is refused or exceeds a limit, or if the node is stopped. */
  run(command: ShellCommand): Promise<CommandResult>;
  /**
   * Reads a regular file, tracked or not, by its path from `root` or its absolute path in `scratch`. Returns undefined
   * if the file is missing or a link leads out of both folders.
   */
  read(path: string): Promise<Buffer | undefined>;
  /** Lists the files that were created after set-up, including ignored files, by their paths from `root`. */
  listCreatedFiles(): Promise<string[]>;
}

/**
 * Returns a script for `sh -c` that applies `binFolders`, `directory` and `shell`. It must start in the repository's
 * root.
 */
export function toShellScript({ script, shell, directory = '.', binFolders = [] }: ShellCommand): string {
  const folders = binFolders.map((folder) =>
    folder.startsWith('~/') ? `"$HOME"${shellQuote(folder.slice(1))}` : `"$PWD"${shellQuote(`/${folder}`)}`,
  );
  return [
    ...(folders.length > 0 ? [`export PATH=${folders.join(':')}:"$PATH"`] : []),
    ...(directory === '.' ? [] : [`cd ${shellQuote(`./${directory}`)} || exit 1`]),
    shell ? `exec ${STEP_SHELLS[shell]} -c ${shellQuote(script)}` : script,
  ].join('\n');
}
