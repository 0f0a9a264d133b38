import type { Analyzer } from '../../pipeline/config/configuration.ts';
import type { FolderView } from '../folder-view.ts';
import type { Project } from '../projects/project.ts';
import type { ToolDefinition, ToolUsage } from './tool.ts';

export type LintReportFormat = Analyzer['format'] | 'text';

/** A linter that is ready to run. */
export interface Linter {
  /** Unique, and the same in every run. */
  name: string;
  /** Which built-in linter it is, such as "eslint". Unset for a configured analyzer. */
  tool?: string;
  command: string;
  format: LintReportFormat;
  /** The folder that it runs in, from the repository's root. */
  directory?: string;
  binFolders?: string[];
  env?: Record<string, string>;
  /** The path of the project whose set-up it needs. */
  project?: string;
  needsBuild?: boolean;
  /** If it cannot run, it is listed as skipped: the project does not declare it, or its own command runs it too. */
  optional: boolean;
  /** The `script` of the project's own lint command that it repeats, in order to get a structured report. */
  repeats?: string;
  /** The files that can alter its findings: sources and settings in or directly above `folders`. Unset: any file. */
  inputs?: { folders: string[]; sources: RegExp; settings: RegExp };
  /** Folders inside its project for which the same tool runs separately. */
  except?: string[];
}

/** How to find and run one built-in linter. */
export interface LinterDefinition extends ToolDefinition {
  /** The command that lints a whole project, starting with the program's name. */
  command(folder: FolderView): Promise<string> | string;
  format: LintReportFormat;
  /** Matches the names of further files that can alter its findings, besides manifests and lockfiles. */
  settings: RegExp;
  /** The exit codes with which it reports findings. By default 1. */
  findingCodes?: number[];
  needsBuild?: boolean;
  /** A run in one project does not reach the projects in its subfolders. */
  stopsAtProjects?: boolean;
  /** Set if its structured report holds more than its text: how to repeat the project's own command to get it. */
  repeat?: { options: string; flags: RegExp; valued: RegExp };
  /** A reason not to run it, which is listed. `true` leaves it out silently, because another command does its work. */
  exclude?(found: {
    usage: ToolUsage;
    project: Project;
    view: (folder: string) => FolderView;
  }): Promise<string | boolean> | string | boolean;
}
