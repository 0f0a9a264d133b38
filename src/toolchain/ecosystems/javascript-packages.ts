// Reads package.json files and workspaces.

import { posix } from 'node:path';
import { minimatch } from 'minimatch';
import { joinPath } from '../../workspace/files.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import { asObject, asStrings, type JsonObject, valueAt } from '../untyped-data.ts';

export const packageJsonOf = (folder: SourceFolder): JsonObject => folder.data('package.json');

export function packageScripts(folder: SourceFolder): Map<string, string> {
  const entries = Object.entries(asObject(packageJsonOf(folder).scripts));
  return new Map(entries.flatMap(([name, body]) => (typeof body === 'string' ? [[name, body] as const] : [])));
}

export function packageDependencies(folder: SourceFolder): JsonObject {
  const { dependencies, devDependencies, optionalDependencies, peerDependencies } = packageJsonOf(folder);
  return Object.assign({}, ...[peerDependencies, optionalDependencies, dependencies, devDependencies].map(asObject));
}

/** Returns the nearest folder, at or above `folder`, that has a package.json. */
export function nearestPackage(folder: SourceFolder): SourceFolder {
  return folder.selfAndParents().find((each) => each.has('package.json')) ?? folder;
}

function workspaceGlobs(folder: SourceFolder): string[] {
  const { workspaces } = packageJsonOf(folder);
  const { packages } = folder.data('pnpm-workspace.yaml');
  return [workspaces, valueAt(workspaces, 'packages'), packages].flatMap(asStrings);
}

export function isWorkspaceMember(root: SourceFolder, directory: string): boolean {
  const path = posix.relative(`/${root.directory}`, `/${directory}`);
  const matching = workspaceGlobs(root).filter((glob) => minimatch(path, joinPath(glob.replace(/^!/, ''))));
  return path !== '' && matching.length > 0 && !matching.some((glob) => glob.startsWith('!'));
}

/** Returns the packages of the workspace whose root is this folder. */
export function workspaceMembers(root: SourceFolder): SourceFolder[] {
  if (workspaceGlobs(root).length === 0) return [];
  return root.tree.memoize(`members ${root.directory}`, () =>
    root
      .files()
      .filter((path) => path.endsWith('/package.json') && !path.includes('node_modules/'))
      .map((path) => root.tree.folder(root.resolve(posix.dirname(path))))
      .filter(({ directory }) => isWorkspaceMember(root, directory)),
  );
}

/** Returns the folder in which the package's dependencies are installed: its workspace's root, or its own folder. */
export function installRoot(folder: SourceFolder): SourceFolder {
  return folder.selfAndParents().find((root) => isWorkspaceMember(root, folder.directory)) ?? folder;
}

const PACKAGE_OF_PROGRAM = new Map([
  ['tsc', 'typescript'],
  ['tsgo', '@typescript/native-preview'],
  ['flow', 'flow-bin'],
  ['attw', '@arethetypeswrong/cli'],
  ['run-s', 'npm-run-all'],
  ['run-p', 'npm-run-all'],
]);

/** Whether the package, or one above it, depends on a package that is named like the program. */
export function declaresProgram(folder: SourceFolder, program: string): boolean {
  const wanted = PACKAGE_OF_PROGRAM.get(program) ?? program;
  const names = folder.selfAndParents().flatMap((each) => Object.keys(packageDependencies(each)));
  const shortNames = names.flatMap((name) => name.replace(/^@|-cli\d?$|\d$/g, '').split('/'));
  return names.includes(wanted) || shortNames.includes(wanted);
}

/** Returns the workspace's packages that the filters select, or all packages if none matches. */
export function selectPackages(folder: SourceFolder, filters: string[]): SourceFolder[] {
  const root = installRoot(folder);
  const globs = filters
    .filter((filter) => !filter.startsWith('!'))
    .map((filter) => joinPath(filter.replace(/\^?\.\.\.\^?|[{}]/g, '')));
  const matches = (member: SourceFolder, glob: string): boolean =>
    minimatch(String(packageJsonOf(member).name), glob) || minimatch(member.directory, root.resolve(glob));
  const members = workspaceMembers(root);
  const matching = members.filter((member) => globs.some((glob) => matches(member, glob)));
  return matching.length > 0 ? matching : members;
}
