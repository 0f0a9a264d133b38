// The interface that each built-in formatter implements. To add a formatter, write one file in this folder and add it
// to list.ts.

import type { ShellCommand } from '../../workspace/command.ts';
import type { FolderView } from '../folder-view.ts';
import type { InvocationRewrite } from '../linters/invocations.ts';
import type { ToolDefinition } from '../linters/tool.ts';

/** A formatter, or a linter in its fixing mode, that is ready to run. */
export interface Formatter {
  name: string;
  /** The path of the project whose set-up it needs. */
  project?: string;
  /** The changed files that it may rewrite. Its changes to other files are discarded. */
  paths: string[];
  /**
   * Returns the commands that format these files. A repository's own command ignores the list and keeps its own scope.
   */
  commands(paths: string[]): Promise<ShellCommand[]>;
  /** The command comes from Sluice's configuration, so its failure is an error instead of a skip. */
  configured?: boolean;
  /**
   * Set if none of the repository's commands runs the tool. Sluice then checks a sample of `candidates` to see whether
   * the tool is really in use. `convention` means that there is not even a configuration file for it.
   */
  inferred?: { from: 'configuration' | 'convention'; candidates: string[] };
}

/** How to find and run one built-in formatter. */
export interface FormatterDefinition extends ToolDefinition {
  /** The tool changes the layout of code, so it is not inferred if the repository formats code in another way. */
  formatsLayout?: boolean;
  /** Returns the command to which the paths are appended. `path` is one of them, relative to `folder`. */
  command(folder: FolderView, path: string): Promise<string> | string;
  /** Matches the files that are only formatted if one of the repository's commands does so. */
  neverInferred?: RegExp;
  /** The command finds its files itself and takes no paths. */
  findsFiles?: boolean;
  /** How to make the repository's own invocation rewrite files. */
  rewrite: InvocationRewrite;
  /** The names of the tool's configuration files, and the option that selects one. */
  configOption?: { name: RegExp; option: string };
  /** Matches the language's manifest, if that file alone suggests that the tool is used. */
  convention?: RegExp;
}
