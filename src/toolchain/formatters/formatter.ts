import type { ShellCommand } from '../../workspace/command.ts';
import type { FolderView } from '../folder-view.ts';
import type { LinterDefinition } from '../linters/linter.ts';
import type { ToolDefinition } from '../linters/tool.ts';

/** A formatter, or a linter in its fixing mode, that is ready to run. */
export interface Formatter {
  name: string;
  /** The path of the project whose set-up it needs. */
  project?: string;
  /** The changed files that it may rewrite. What it does to other files is dropped. */
  paths: string[];
  /** The commands that format these files. A repository's own command keeps its own scope, and ignores the list. */
  commands(paths: string[]): Promise<ShellCommand[]>;
  /** A person named the command in Sluice's configuration, so its failure is an error and not a skip. */
  configured?: boolean;
  /**
   * Set if none of the repository's commands runs it, so other files must show that it is in use. `convention` means
   * that not even a configuration file names it.
   */
  inferred?: { from: 'configuration' | 'convention'; candidates: string[] };
}

/** How to find and run one built-in formatter. */
export interface FormatterDefinition extends ToolDefinition, Pick<LinterDefinition, 'exclude'> {
  /** It fixes a linter's findings, and runs before the tools that only lay code out. */
  fixesLint?: boolean;
  /** It lays code out, so it is not guessed where the repository has another way to do that. */
  formatsLayout?: boolean;
  /** The command that rewrites the paths that follow it. `path` is one of them, from `folder`. */
  command(folder: FolderView, path: string): Promise<string> | string;
  /** Matches the files that it is given only by a command of the repository. A configuration file is not enough. */
  neverInferred?: RegExp;
  /** Its command takes no paths. */
  findsFiles?: boolean;
  /** Turns the repository's own run of the tool into one that rewrites files. */
  rewrite: { add?: string; rename?: Record<string, string>; flags?: RegExp; valued?: RegExp };
  /** How its configuration files are named, and the option that takes one. */
  configOption?: { name: RegExp; option: string };
  /** Matches the language's manifest, if that alone suggests the tool. */
  convention?: RegExp;
}

/** The parts of a linter's definition that say whether a project uses it. */
export function toolOf(linter: LinterDefinition): ToolDefinition & Pick<LinterDefinition, 'exclude'> {
  const { name, invokedAs, reads, configuration, worksUnconfigured, exclude } = linter;
  return { name, invokedAs, reads, configuration, worksUnconfigured, exclude, package: linter.package };
}
