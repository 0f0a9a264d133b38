import type { Phase } from '../../pipeline/config/configuration.ts';
import type { ProjectCommand } from '../projects/project.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import type { CallRole, DetectedStep } from '../projects/step.ts';
import type { WorkflowJob } from '../projects/workflows.ts';

/** What an ecosystem knows about one program call. */
export interface CallInfo {
  role?: CallRole;
  /** The scripts that it runs in turn, such as the body of a package script. */
  runs?: { script: string; directory?: string }[];
  /** The name of the package script or target, which says what it is for. */
  name?: string;
  /** Sluice runs `runs` in place of the call. With `required`, the call itself cannot run here. */
  replace?: 'preferred' | 'required';
  /** What set-up must install for it, in a form that only its ecosystem reads. */
  requires?: string[];
  /** The folder that it works on, from the repository's root, if an option names one. */
  directory?: string;
  ifInstalled?: string;
  refusal?: string;
}

/** The repository's own commands for one ecosystem in one project. */
export interface DetectedSteps extends Record<Exclude<Phase, 'setup'>, DetectedStep[]> {
  /** All of its steps in pull-request workflows, also those that are not run. */
  workflowSteps: DetectedStep[];
  jobs: WorkflowJob[];
}

export interface EcosystemCommands extends Partial<Record<Phase, ProjectCommand[]>> {
  binFolders?: string[];
  /** Added to all of the project's commands. */
  env?: Record<string, string>;
}

/** A step for the workflow that `sluice init` writes. */
export interface SetupAction {
  uses: string;
  with: Record<string, string>;
}

export interface Ecosystem {
  name: string;
  /** The names of the files that make their folder a project. */
  manifest: RegExp;
  /** The names of further files whose text it needs. */
  otherFiles?: RegExp;
  /** Its tests are always run by one program, so its convention can stand in for a script that Sluice cannot read. */
  hasStandardRunner?: boolean;
  /** Decides in place of `manifest` for the root, and as well as it for other folders. */
  isProject?(folder: SourceFolder): boolean;
  /** Whether the commands of the project in `folder` also cover the manifest in the folder `inner` below it. */
  covers?(folder: SourceFolder, inner: string): boolean;
  /** The folders whose code it uses, from the repository's root. */
  localDependencies?(folder: SourceFolder): string[];
  /** Undefined for a program of another ecosystem. `words` starts with the program's name, without its folder. */
  recognise(words: string[], folder: SourceFolder): CallInfo | undefined;
  /** The calls of its own scripts that may serve a phase. The first that can run is taken from each inner list. */
  scripts?(folder: SourceFolder): Partial<Record<Phase, { script: string; source: string }[][]>>;
  /** Its commands: those that were found, completed by convention. A phase that is left out takes those found. */
  commands(folder: SourceFolder, found: DetectedSteps): EcosystemCommands;
  /** The action that installs its language runtime. */
  setupAction?(folder: SourceFolder, jobs: WorkflowJob[]): SetupAction;
}

/** A command by convention. `file` is the file that it follows from. */
export function defaultCommand(script: string, file: string, rest: Partial<ProjectCommand> = {}): ProjectCommand {
  return { script, source: `the convention for ${file}`, ...rest };
}

/** The commands that were found, or else the given ones. */
export function detectedOr(steps: DetectedStep[], ...otherwise: ProjectCommand[]): ProjectCommand[] {
  return steps.length > 0 ? steps.map(({ command }) => command) : otherwise;
}

/** The literal value that a pull-request workflow gives to an input of an action. */
export function actionInput(jobs: WorkflowJob[], action: RegExp, input: string): string | undefined {
  return jobs
    .flatMap(({ steps }) => steps)
    .filter(({ uses }) => action.test(uses ?? ''))
    .map((step) => step.with[input]?.trim().split('\n')[0])
    .find((value) => value !== undefined && /^[\w.*/^~<>= -]+$/.test(value));
}
