import { assembleProject } from '../projects/assemble.ts';
import { isSideFolder } from '../projects/discover.ts';
import type { Project } from '../projects/project.ts';
import type { Tree } from '../projects/tree.ts';
import { javascript } from './javascript.ts';
import { dependenciesOf, manifestOf, membersOf } from './javascript-packages.ts';

/** In a workspace whose root runs no tests, each package is a project. The root still installs for all of them. */
export function splitWorkspace(root: Project, tree: Tree, taken: string[]): Project[] {
  if (!root.ecosystems.includes('javascript') || root.test.some(({ ecosystem }) => ecosystem === 'javascript'))
    return [root];
  const members = membersOf({ tree, directory: root.path }).filter(({ directory }) => !taken.includes(directory));
  const paths = [...taken, ...members.map(({ directory }) => directory)];
  const packages = members.map((folder) => {
    const used = members.filter(
      (other) => other !== folder && Object.hasOwn(dependenciesOf(folder), String(manifestOf(other).name)),
    );
    const project = assembleProject(folder, [javascript], { jobs: [], steps: [], paths });
    return {
      ...project,
      workspace: root.path,
      dependsOn: [root.path, ...used.map(({ directory }) => directory)],
      binFolders: [...project.binFolders.filter((each) => !each.startsWith('~/')), ...root.binFolders],
      setup: [],
      // What the root does for all packages is not done again.
      ...Object.fromEntries(
        (['build', 'lint', 'format'] as const).filter((phase) => root[phase].length > 0).map((phase) => [phase, []]),
      ),
    };
  });
  const kept = packages.filter(
    ({ path }) => !isSideFolder(path) || packages.some(({ dependsOn }) => dependsOn.includes(path)),
  );
  return [root, ...kept];
}
