import type { Omission } from '../../engine/result.ts';
import type { Phase } from '../../pipeline/config/configuration.ts';
import { topologicalSort } from '../../pipeline/graph.ts';
import type { ShellCommand } from '../../workspace/command.ts';

/**
 * A command of a project, with `directory`, `binFolders` and `env` filled in. Commands are hashed into the keys of
 * stored merge-base results, so renaming a field makes those results miss the cache.
 */
export interface ProjectCommand extends ShellCommand {
  /** Where Sluice found the command, for example ".github/workflows/ci.yml, job test". */
  source: string;
  /** Unset for a command from the configuration. */
  ecosystem?: string;
  /** The script with package scripts and Make targets expanded. Unset if there is nothing to expand. */
  definition?: string;
  /** The words of each program call that the expanded script makes. */
  calls?: string[][];
  /** The command calls several tools, so the failure of one may stop another from running. */
  callsSeveralTools?: boolean;
  /**
   * The parts of a chain such as `a && b`, which may be inside a package script. A failure of `a` stops `b` from
   * running, so the parts are run separately if the command also fails on the merge base.
   */
  parts?: ProjectCommand[];
  /** The command is skipped if this program is missing, because Sluice cannot install it the way that CI does. */
  ifInstalled?: string;
  /** Marks a build script that no workflow runs. If it also fails on the merge base, the tests run without it. */
  mayBeUnused?: boolean;
  /** Marks a lint command that needs the project's build to run first. */
  needsBuild?: boolean;
  /** The text to show instead of a long script that Sluice generated. */
  summary?: string;
  /** The program that this set-up command installs if it is missing. */
  provides?: string;
  /** Sluice added this command as preparation. `command_policy.allow` does not apply to it, but `blocked` does. */
  exemptFromAllowList?: boolean;
}

/** A folder with its own manifest and commands. Each list of commands runs in order. */
export interface Project extends Record<Phase, ProjectCommand[]> {
  /** The path from the repository's root. The root itself is ".". */
  path: string;
  ecosystems: string[];
  /** The paths of the projects that this one uses. They are set up and built first, and changes to them affect it. */
  dependsOn: string[];
  /** The folders of its installed programs, in the format of `ShellCommand.binFolders`. */
  binFolders: string[];
  /** The phases that the configuration sets, to a command or to `false`. Nothing is detected for these. */
  configured: Phase[];
  /** The steps that were detected but are not run, each with the reason. */
  skipped: (Omission & { phase: Phase })[];
  /** Variables for all of its commands. */
  env?: Record<string, string>;
  /**
   * The path of an outer project that lints this one, such as its workspace's root. It is affected together with this
   * one.
   */
  lintedBy?: string;
  /** The path filters of the workflows that test the project. Unset if one of those workflows runs for every change. */
  pathFilters?: string[][];
  /** Every change affects the project. */
  always?: boolean;
}

/** Returns the commands of one phase for the wanted projects and their dependencies. Dependencies come first. */
export function commandsWithDependencies(
  wanted: readonly Project[],
  all: readonly Project[],
  phase: 'setup' | 'build',
): ProjectCommand[] {
  const dependenciesOf = (project: Project): Project[] => all.filter(({ path }) => project.dependsOn.includes(path));
  return topologicalSort(wanted, dependenciesOf).sorted.flatMap((project) => project[phase]);
}

export function emptyProject(path: string): Project {
  const commands = { setup: [], build: [], lint: [], format: [], test: [] };
  return { path, ecosystems: [], dependsOn: [], binFolders: [], configured: [], skipped: [], ...commands };
}
