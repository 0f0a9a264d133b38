// The interface that each ecosystem implements. To add an ecosystem, write one file in this folder and add it to
// list.ts.

import type { Phase } from '../../pipeline/config/configuration.ts';
import type { ToolInstall } from '../projects/install-tools.ts';
import type { ProjectCommand } from '../projects/project.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import type { WorkflowJob } from '../projects/workflows.ts';

/** The purpose of a call. `format` rewrites files, and `harmless` is a call such as `echo` or `mkdir`. */
export type CallRole = Phase | 'harmless';

/** What an ecosystem knows about one program call. */
export interface CallInfo {
  role?: CallRole;
  /**
   * The scripts that the call runs, such as the body of a package script. A plain string runs in the call's own folder.
   */
  runs?: (string | { script: string; folder: SourceFolder })[];
  /** The name of the package script or Make target. Sluice uses it to guess the call's purpose. */
  name?: string;
  /** Makes Sluice run `runs` instead of the call. `required` means that the call itself cannot run here. */
  replace?: 'preferred' | 'required';
  /** What set-up must install for the call. Each ecosystem has its own format for these entries. */
  requires?: string[];
  /** The folder that an option of the call selects, from the repository's root. */
  directory?: string;
  /** The call is skipped if this program is not installed. */
  ifInstalled?: string;
  /** The reason why Sluice does not run the call. */
  skipReason?: string;
}

/** The repository's own commands that were chosen for one ecosystem in one project. */
export interface DetectedSteps extends Record<Exclude<Phase, 'setup'>, DetectedStep[]> {
  /** All of the ecosystem's steps in pull-request workflows, including those that were not chosen. */
  workflowSteps: DetectedStep[];
  jobs: WorkflowJob[];
}

/** The commands that Sluice runs for one ecosystem in one project. */
interface EcosystemCommands extends Partial<Record<Phase, ProjectCommand[]>> {
  /** The tools to install before `setup` runs, such as a package manager. They are added to PATH. */
  tools?: ToolInstall[];
  binFolders?: string[];
  /** Variables for all of the project's commands. */
  env?: Record<string, string>;
}

/** A command that runs one of the project's scripts, and where that script is defined. */
export type ScriptCall = Pick<ProjectCommand, 'script' | 'source'>;

/** Tells Sluice how to find, install, build and test the projects of one language or build tool. */
export interface Ecosystem {
  name: string;
  /** Matches the names of the files that make a folder a project. */
  manifest: RegExp;
  /** Matches the names of the other files whose text the ecosystem reads. */
  otherFiles?: RegExp;
  /** The names of its lockfiles. */
  lockfiles?: string[];
  /**
   * Matches the paths of the other files that affect what set-up installs. If a patch changes one, set-up runs again.
   */
  installFiles?: RegExp;
  /** One program always runs its tests, so the default test command can replace a script that Sluice cannot read. */
  hasStandardRunner?: boolean;
  /** The repository's root can be a project even if it has no manifest. `isProject` then decides. */
  needsNoManifest?: boolean;
  /** A further condition that a folder with a manifest must meet to be a project. */
  isProject?(folder: SourceFolder): boolean;
  /** Whether the commands of the project in `folder` also cover the manifest in its subfolder `inner`. */
  covers?(folder: SourceFolder, inner: string): boolean;
  /** Returns the other folders of the repository whose code the project uses, as paths from the root. */
  localDependencies?(folder: SourceFolder): string[];
  /**
   * Describes a program call, or returns undefined if the program belongs to another ecosystem. `words` starts with the
   * program's name, without its folder.
   */
  recognise(words: string[], folder: SourceFolder): CallInfo | undefined;
  /**
   * Lists the project's scripts for each phase. Each inner list has alternatives, and the first usable one is chosen.
   */
  scripts?(folder: SourceFolder): Partial<Record<Phase, ScriptCall[][]>>;
  /**
   * Returns the commands to run, adding defaults to the detected steps. A phase that is left out uses the detected
   * steps.
   */
  commands(folder: SourceFolder, detected: DetectedSteps): EcosystemCommands;
  /** Returns the step that installs the language's runtime, for the workflow that `sluice init` writes. */
  setupAction?(folder: SourceFolder, jobs: WorkflowJob[]): { uses: string; with: Record<string, string> };
}

/** Returns a command that the repository does not name, but that is usual for a project with `file`. */
export function defaultCommand(script: string, file: string, rest: Partial<ProjectCommand> = {}): ProjectCommand {
  return { script, source: `the convention for ${file}`, ...rest };
}

/** Returns the commands of the detected steps. If there are none, returns `fallback`, unless that is false too. */
export function detectedOr(steps: DetectedStep[], fallback: ProjectCommand | false): ProjectCommand[] {
  if (steps.length > 0) return steps.map(({ command }) => command);
  return fallback ? [fallback] : [];
}

/** Returns the value that a pull-request workflow gives to an action's input, unless the value is an expression. */
export function actionInput(jobs: WorkflowJob[], action: RegExp, input: string): string | undefined {
  return jobs
    .flatMap(({ steps }) => steps)
    .filter(({ uses }) => action.test(uses ?? ''))
    .map((step) => step.with[input]?.trim().split('\n')[0])
    .find((value) => value !== undefined && /^[\w.*/^~<>= -]+$/.test(value));
}

/** Returns the scripts of all steps as one text. */
export function workflowScripts(jobs: WorkflowJob[]): string {
  return jobs.flatMap(({ steps }) => steps.map(({ run }) => run ?? '')).join('\n');
}

/** A program call that a script makes, directly or through other scripts. It has no role if the program is unknown. */
interface ProgramCall extends Pick<CallInfo, 'role' | 'ifInstalled' | 'skipReason'> {
  words: string[];
  directory: string;
  ecosystem?: string;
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
