// Detects a tree's projects, and works out which set-up commands a node's folder needs.

import { getOrCreate, unique } from '../../collections.ts';
import type { DetectedProjects } from '../../nodes/node-context.ts';
import { PHASES, type ProjectSettings } from '../../pipeline/config/configuration.ts';
import { affectsInstall } from '../../toolchain/lockfiles.ts';
import { affectedProjects } from '../../toolchain/projects/affected.ts';
import { detectProjects } from '../../toolchain/projects/detect.ts';
import { commandsWithDependencies } from '../../toolchain/projects/project.ts';
import { oldAndNewPaths } from '../../workspace/change.ts';
import type { Workspace } from '../../workspace/workspace.ts';

const detectedByWorkspace = new WeakMap<Workspace, Map<string, Promise<DetectedProjects>>>();

/** `tree` may also be the merge base. A job detects the projects of each tree only once. */
export function findProjects(workspace: Workspace, tree: string, settings: ProjectSettings): Promise<DetectedProjects> {
  const detected = detectedByWorkspace.get(workspace) ?? new Map<string, Promise<DetectedProjects>>();
  detectedByWorkspace.set(workspace, detected);
  const key = JSON.stringify([tree, settings.projects, ...PHASES.map((phase) => settings[phase])]);
  return getOrCreate(detected, key, async () => {
    const all = await detectProjects(workspace.files(tree), settings);
    const change = await workspace.change(tree === workspace.mergeBase ? workspace.headTree : tree);
    return { all, affected: affectedProjects(all, change.files.flatMap(oldAndNewPaths)) };
  });
}

/**
 * Returns the set-up for `project`, or by default for the root project and every affected project. A patched tree
 * reuses the head's set-up, unless the patch changes what is installed.
 */
export async function planSetup(
  workspace: Workspace,
  { tree, project, settings }: { tree: string; project?: string; settings: ProjectSettings },
) {
  const isPatched = tree !== workspace.headTree && tree !== workspace.mergeBase;
  const reusesHead = isPatched && !(await workspace.edits(tree)).files.some(({ path }) => affectsInstall(path));
  const setupTree = reusesHead ? workspace.headTree : tree;
  const { all, affected } = await findProjects(workspace, setupTree, settings);
  const chosen = all.filter((each) => (project ? each.path === project : each.path === '.' || affected.includes(each)));
  return {
    commands: commandsWithDependencies(chosen, all, 'setup'),
    /** The tree that the set-up commands run on. */
    tree: setupTree,
    /** The variables that all of the project's commands need. */
    env: project ? chosen[0]?.env : undefined,
    /** The folders of the package managers that Sluice provides. */
    binFolders: unique(chosen.flatMap(({ binFolders }) => binFolders)).filter((path) => path.startsWith('~/')),
  };
}
