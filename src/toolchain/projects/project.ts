import type { Omission } from '../../engine/result.ts';
import type { Phase } from '../../pipeline/config/configuration.ts';
import type { ShellCommand } from '../../workspace/command.ts';

/** One of a project's commands, ready to run: `directory`, `binFolders` and `env` are filled in. */
export interface ProjectCommand extends ShellCommand {
  /** Where Sluice found it, for people. For example: ".github/workflows/ci.yml, job test". */
  source: string;
  /** The ecosystem that it belongs to. Unset for a configured command. */
  ecosystem?: string;
  /** What it runs in the end, with package scripts and Make targets expanded. Unset if that is `script` itself. */
  definition?: string;
  /** The program calls that it makes in the end, each as its words. */
  calls?: string[][];
  /** It calls several tools, so that the failure of one may keep another from running. */
  callsSeveralTools?: boolean;
  /**
   * Set if the command is a chain such as `a && b`, directly or through a package script. A failure in `a` keeps `b`
   * from running, so the parts are run one by one when the merge base fails too.
   */
  parts?: ProjectCommand[];
  /** A program that CI installs in a way that Sluice cannot repeat. If it is missing, the command is skipped. */
  ifInstalled?: string;
  /** For a build script that no workflow runs. If it fails on the merge base too, the tests run without it. */
  mayBeUnused?: boolean;
  /** For a lint command: the project's build must run first. */
  needsBuild?: boolean;
  /** What to show people in place of a long script that Sluice wrote. */
  summary?: string;
  /** For a set-up command that installs a missing tool: the tool's program. */
  provides?: string;
  /** Sluice added it to prepare for the project's commands. `command_policy.allow` does not apply, but `blocked` does. */
  exemptFromAllowList?: boolean;
}

/** A folder with its own manifest and commands. Each list of commands runs in order. */
export interface Project extends Record<Phase, ProjectCommand[]> {
  /** From the repository's root. The root itself is ".". */
  path: string;
  ecosystems: string[];
  /** The paths of the projects that it uses. They are set up and built first, and a change to them affects it. */
  dependsOn: string[];
  /** Where its installed programs are, as `Command.binFolders` takes them. */
  binFolders: string[];
  /** The phases that the configuration sets, to a command or to `false`. Nothing is detected for these. */
  configured: Phase[];
  /** Steps that were found and are not run, each with the reason. */
  skipped: (Omission & { phase: Phase })[];
  /** Variables that all of its commands have. */
  env?: Record<string, string>;
  /** A project above it, such as its workspace's root, that lints it and so is affected whenever it is. */
  lintedBy?: string;
  /** The path filters of the workflows that test it. Unset if one of them runs for any change. */
  pathFilters?: string[][];
  /** Any change affects it. */
  always?: boolean;
}

/** The commands of one phase for a project and all that it depends on, dependencies first. */
export function commandsWithDependencies(
  wanted: readonly Project[],
  all: readonly Project[],
  phase: 'setup' | 'build',
): ProjectCommand[] {
  const seen = new Set<string>();
  const visit = (project: Project): ProjectCommand[] => {
    if (seen.has(project.path)) return [];
    seen.add(project.path);
    const dependencies = all.filter(({ path }) => project.dependsOn.includes(path));
    return [...dependencies.flatMap(visit), ...project[phase]];
  };
  return wanted.flatMap(visit);
}
