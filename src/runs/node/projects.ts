import type { DetectedProjects } from '../../nodes/node-context.ts';
import { PHASES, type ProjectSettings } from '../../pipeline/config/configuration.ts';
import { affectsInstall } from '../../toolchain/lockfiles.ts';
import { affectedProjects } from '../../toolchain/projects/affected.ts';
import { detectProjects } from '../../toolchain/projects/detect.ts';
import { commandsWithDependencies, type ProjectCommand } from '../../toolchain/projects/project.ts';
import { oldAndNewPaths } from '../../workspace/change.ts';
import type { Workspace } from '../../workspace/workspace.ts';

const detected = new WeakMap<Workspace, Map<string, Promise<DetectedProjects>>>();

/** The projects of a tree or of the merge base. Each tree is read once in a job. */
export function projectsOf(workspace: Workspace, tree: string, settings: ProjectSettings): Promise<DetectedProjects> {
  const known = detected.get(workspace) ?? new Map<string, Promise<DetectedProjects>>();
  const key = JSON.stringify([tree, settings.projects, ...PHASES.map((phase) => settings[phase])]);
  const projects = known.get(key) ?? detect(workspace, tree, settings);
  detected.set(workspace, known.set(key, projects));
  return projects;
}

async function detect(workspace: Workspace, tree: string, settings: ProjectSettings): Promise<DetectedProjects> {
  const all = await detectProjects(workspace.files(tree), settings);
  const change = await workspace.change(tree === workspace.mergeBase ? workspace.headTree : tree);
  return { all, affected: affectedProjects(all, change.files.flatMap(oldAndNewPaths)) };
}

export interface Setup {
  commands: ProjectCommand[];
  /** The tree that the commands run on. */
  tree: string;
  /** The folders of the package managers that Sluice provides. */
  binFolders: string[];
  /** The variables that all of the project's commands need. */
  env?: Record<string, string>;
}

/**
 * The set-up for one project, or without `project` for the root and every affected project. A patched tree reuses the
 * head's set-up, unless the patch changes what is installed.
 */
export async function setupFor(
  workspace: Workspace,
  { tree, project, settings }: { tree: string; project?: string; settings: ProjectSettings },
): Promise<Setup> {
  const isPatched = tree !== workspace.headTree && tree !== workspace.mergeBase;
  const reusesHead = isPatched && !(await workspace.edits(tree)).files.some(({ path }) => affectsInstall(path));
  const installed = reusesHead ? workspace.headTree : tree;
  const { all, affected } = await projectsOf(workspace, installed, settings);
  const wanted = all.filter((each) => (project ? each.path === project : each.path === '.' || affected.includes(each)));
  return {
    commands: commandsWithDependencies(wanted, all, 'setup'),
    tree: installed,
    env: project ? wanted[0]?.env : undefined,
    binFolders: [...new Set(wanted.flatMap(({ binFolders }) => binFolders))].filter((path) => path.startsWith('~/')),
  };
}
