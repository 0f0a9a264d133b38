import { assembleProject } from '../projects/assemble.ts';
import { isSampleFolder } from '../projects/discover.ts';
import type { Project, ProjectCommand } from '../projects/project.ts';
import type { FileSnapshot } from '../projects/snapshot.ts';
import { javascriptEcosystem } from './javascript.ts';
import { packageDependencies, packageJsonOf, packageScripts, workspaceMembers } from './javascript-packages.ts';

const RUNS_TEST_SCRIPT = /^(npm|pnpm|yarn|bun) (.* )?test( |$)/;

/**
 * If a workspace's root runs no tests of its own, makes each package a project. The root still installs for all of
 * them. `taken` lists the folders that are already projects.
 */
export function splitWorkspace(root: Project, tree: FileSnapshot, taken: string[]): Project[] {
  const rootTests = root.test.filter(({ ecosystem }) => ecosystem === 'javascript');
  const rootFolder = tree.folder(root.path);
  // A workflow step such as `pnpm -r test` runs the same scripts, but in every package.
  const delegates = ({ script, definition }: ProjectCommand): boolean =>
    definition !== undefined && RUNS_TEST_SCRIPT.test(script) && !packageScripts(rootFolder).has('test');
  if (!root.ecosystems.includes('javascript') || !rootTests.every(delegates)) return [root];
  const members = workspaceMembers(rootFolder).filter(({ directory }) => !taken.includes(directory));
  const paths = [...taken, ...members.map(({ directory }) => directory)];
  const byName = new Map(members.map((member) => [packageJsonOf(member).name, member]));
  const packages = members.map((folder) => {
    const used = Object.keys(packageDependencies(folder))
      .flatMap((name) => byName.get(name) ?? [])
      .filter((other) => other !== folder);
    const project = assembleProject(folder, [javascriptEcosystem], { jobs: [], steps: [], paths });
    return {
      ...project,
      lintedBy: root.path,
      env: { ...root.env, ...project.env },
      dependsOn: [root.path, ...used.map(({ directory }) => directory)],
      binFolders: [...project.binFolders.filter((each) => !each.startsWith('~/')), ...root.binFolders],
      setup: [],
      // A package does not repeat a phase that the root runs for all packages.
      build: root.build.length > 0 ? [] : project.build,
      lint: root.lint.length > 0 ? [] : project.lint,
      format: root.format.length > 0 ? [] : project.format,
    };
  });
  const dependencies = packages.flatMap(({ dependsOn }) => dependsOn);
  const kept = packages.filter(({ path }) => !isSampleFolder(path) || dependencies.includes(path));
  if (rootTests.length > 0 && kept.every(({ test }) => test.length === 0)) return [root];
  return [{ ...root, test: root.test.filter((command) => !rootTests.includes(command)) }, ...kept];
}
