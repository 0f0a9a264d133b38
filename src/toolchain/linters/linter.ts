// The interface that each built-in linter implements. To add a linter, write one file in this folder and add it to
// list.ts.

import type { Analyzer } from '../../pipeline/config/configuration.ts';
import type { ShellCommand } from '../../workspace/command.ts';
import type { FolderView } from '../folder-view.ts';
import type { InvocationRewrite } from './invocations.ts';
import type { ToolDefinition } from './tool.ts';

type LintReportFormat = Analyzer['format'] | 'text';

/** A linter that is ready to run. */
export interface Linter extends Pick<ShellCommand, 'directory' | 'binFolders' | 'env'> {
  /** The name is unique, and it is the same in every run. */
  name: string;
  /** The name of the built-in linter, such as "eslint". Unset for an analyzer from the configuration. */
  tool?: string;
  command: string;
  format: LintReportFormat;
  /** The path of the project whose set-up it needs. */
  project?: string;
  needsBuild?: boolean;
  /**
   * If the linter cannot run, it is only listed as skipped. This applies if the project does not declare the tool, or
   * if the project's own lint command also runs it.
   */
  optional: boolean;
  /** The `script` of the project's own lint command, if this linter repeats it to get a structured report. */
  repeats?: string;
  /**
   * The files that can change its findings: sources and settings in `folders`, or directly in a folder above them. If
   * this is unset, every file can.
   */
  inputs?: { folders: string[]; sources: RegExp; settings: RegExp };
  /** Folders inside its project for which the same tool runs separately. */
  except?: string[];
}

/** How to find and run one built-in linter. */
export interface LinterDefinition extends ToolDefinition {
  /** The command that lints a whole project, starting with the program's name. */
  command(folder: FolderView): Promise<string> | string;
  /** The format of the command's report. The default is plain text. */
  format?: LintReportFormat;
  /** Matches the names of the files that can change its findings, other than sources, manifests and lockfiles. */
  settings: RegExp;
  /** The exit codes that mean that it found problems. The default is 1. */
  findingCodes?: number[];
  needsBuild?: boolean;
  /** Running it in one project does not lint the projects in subfolders. */
  stopsAtProjects?: boolean;
  /**
   * How to repeat the project's own invocation to get a structured report. Set it if that report has more detail than
   * the text.
   */
  repeat?: InvocationRewrite;
}

export const JAVASCRIPT_FILE = /\.([cm]?[jt]sx?|vue|svelte|astro)$/;

export const PYTHON_FILE = /\.pyi?$/;
