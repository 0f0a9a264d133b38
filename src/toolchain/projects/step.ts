import type { Phase } from '../../pipeline/config/configuration.ts';
import type { ProjectCommand } from './project.ts';
import type { Job } from './workflows.ts';

/** What a call does. `format` rewrites files, and `harmless` is a call such as `echo` or `mkdir`. */
export type Role = Phase | 'harmless';

/** A program call that a script makes in the end. It has no role if no ecosystem knows the program. */
export interface Call {
  words: string[];
  directory: string;
  role?: Role;
  ecosystem?: string;
  ifInstalled?: string;
  refusal?: string;
}

/** What a script does, with package scripts, Make targets and shell script files followed. */
export interface Inspection {
  calls: Call[];
  /** The package scripts and targets that it goes through, outermost first. */
  names: { name: string; ecosystem?: string }[];
  requires: string[];
}

/** One of the repository's own commands, with what it does. */
export interface Step extends Inspection {
  command: ProjectCommand;
  role?: Role;
  job?: Job;
  /** Why it is not run. */
  refusal?: string;
}
