import type { Readable, Writable } from 'node:stream';
import { SluiceError } from '../errors.ts';

/** One of a repository's commands. */
export interface ShellCommand {
  /** Runs through `sh -c`. */
  script: string;
  /** Runs the script as GitHub Actions runs a step: through `bash -e -o pipefail`. */
  shell?: 'bash';
  /** The folder to run in, from the repository's root. By default the root. */
  directory?: string;
  /** Folders to put in front of PATH. Each is a path from the repository's root, or starts with `~/`. */
  binFolders?: string[];
  /** Added to the allow-listed environment. */
  env?: Record<string, string>;
  /** Set-up, audits and dependency updates reach the network even where other commands may not. */
  needsNetwork?: boolean;
  /** Further names to take from Sluice's environment. Unlike `env`, their values never show on a command line. */
  named?: string[];
  /** Called once it has started. Without this, its standard input is empty. */
  talk?(stdin: Writable, stdout: Readable): void;
}

/** A command used more time, memory, processes or output than `sandbox.resource_limits` allows. */
export class LimitExceeded extends SluiceError {}

export interface CommandResult {
  /** 128 plus the signal's number if a signal ended it. */
  exitCode: number;
  /** Whole, for reading reports. */
  stdout: Buffer;
  /** The end of both streams as they interleaved, for people. Not yet redacted. */
  log: string;
  /** The whole of both streams as they interleaved, for reading test results. Not yet redacted. */
  fullLog?: Buffer;
}

/** A tree checked out on disk, with set-up done, that one node has to itself. */
export interface CommandFolder {
  /** The root as commands see it, which is what absolute paths in their reports start with. */
  root: string;
  /** An empty folder outside `root` that commands can write to, as they see it. */
  scratch: string;
  /** Resolves for any exit code. Rejects on a refusal, a limit, or when the node is ended. */
  run(command: ShellCommand): Promise<CommandResult>;
  /**
   * A regular file that is in the folder now, tracked or not, by its path from `root` or under `scratch`.
   * Undefined if it is missing or if a link leads out of both.
   */
  read(path: string): Promise<Buffer | undefined>;
  /** Paths from `root` of the files that have appeared since the checkout and set-up, ignored ones too. */
  listCreatedFiles(): Promise<string[]>;
}

export function shellQuote(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/** The script for `sh -c`, started in the repository's root, that applies `binFolders`, `directory` and `shell`. */
export function toShellScript({ script, shell, directory = '.', binFolders = [] }: ShellCommand): string {
  const folders = binFolders.map((folder) =>
    folder.startsWith('~/') ? `"$HOME"${shellQuote(folder.slice(1))}` : `"$PWD"${shellQuote(`/${folder}`)}`,
  );
  return [
    ...(folders.length > 0 ? [`export PATH=${folders.join(':')}:"$PATH"`] : []),
    ...(directory === '.' ? [] : [`cd ${shellQuote(`./${directory}`)} || exit 1`]),
    shell === 'bash' ? `exec bash --noprofile --norc -e -o pipefail -c ${shellQuote(script)}` : script,
  ].join('\n');
}
