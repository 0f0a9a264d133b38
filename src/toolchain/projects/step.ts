import type { Phase } from '../../pipeline/config/configuration.ts';
import type { ProjectCommand } from './project.ts';
import type { WorkflowJob } from './workflows.ts';

/** The purpose of a call. `format` rewrites files, and `harmless` is a call such as `echo` or `mkdir`. */
export type CallRole = Phase | 'harmless';

/** A program call that a script makes, directly or through other scripts. It has no role if the program is unknown. */
interface ProgramCall {
  words: string[];
  directory: string;
  role?: CallRole;
  ecosystem?: string;
  ifInstalled?: string;
  skipReason?: string;
}

/** What a script does, including the package scripts, Make targets and shell files that it calls. */
export interface ScriptInspection {
  calls: ProgramCall[];
  /** The package scripts and Make targets that the script calls, outermost first. */
  names: { name: string; ecosystem?: string }[];
  requires: string[];
}

/** A command from one of the repository's workflows or scripts, and what it does. */
export interface DetectedStep extends ScriptInspection {
  command: ProjectCommand;
  role?: CallRole;
  job?: WorkflowJob;
  /** The reason why Sluice does not run the step. */
  skipReason?: string;
}
