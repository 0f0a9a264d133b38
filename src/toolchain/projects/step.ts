import type { Phase } from '../../pipeline/config/configuration.ts';
import type { ProjectCommand } from './project.ts';
import type { WorkflowJob } from './workflows.ts';

/** What a call does. `format` rewrites files, and `harmless` is a call such as `echo` or `mkdir`. */
export type CallRole = Phase | 'harmless';

/** A program call that a script makes in the end. It has no role if no ecosystem knows the program. */
export interface ProgramCall {
  words: string[];
  directory: string;
  role?: CallRole;
  ecosystem?: string;
  ifInstalled?: string;
  refusal?: string;
}

/** What a script does, with package scripts, Make targets and shell script files followed. */
export interface ScriptInspection {
  calls: ProgramCall[];
  /** The package scripts and targets that it goes through, outermost first. */
  names: { name: string; ecosystem?: string }[];
  requires: string[];
}

/** One of the repository's own commands, with what it does. */
export interface DetectedStep extends ScriptInspection {
  command: ProjectCommand;
  role?: CallRole;
  job?: WorkflowJob;
  /** Why it is not run. */
  refusal?: string;
}
