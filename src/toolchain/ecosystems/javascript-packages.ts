import { posix } from 'node:path';
import { minimatch } from 'minimatch';
import {
  asStrings,
  fileData,
  filesIn,
  hasFile,
  joinPath,
  type SourceFolder,
  selfAndParents,
  valueAt,
} from '../projects/snapshot.ts';
import { asObject, type JsonObject } from '../untyped-data.ts';

export const packageJsonOf = (folder: SourceFolder): JsonObject => fileData(folder, 'package.json');

export function packageScripts(folder: SourceFolder): Map<string, string> {
  const entries = Object.entries(asObject(packageJsonOf(folder).scripts));
  return new Map(entries.flatMap(([name, body]) => (typeof body === 'string' ? [[name, body] as const] : [])));
}

export function packageDependencies(folder: SourceFolder): JsonObject {
  const { dependencies, devDependencies, optionalDependencies, peerDependencies } = packageJsonOf(folder);
  return Object.assign({}, ...[peerDependencies, optionalDependencies, dependencies, devDependencies].map(asObject));
}

/** The nearest folder that has a package.json. */
export function nearestPackage(folder: SourceFolder): SourceFolder {
  return selfAndParents(folder).find((each) => hasFile(each, 'package.json')) ?? folder;
}

function workspaceGlobs(folder: SourceFolder): string[] {
  const { workspaces } = packageJsonOf(folder);
  return [workspaces, valueAt(workspaces, 'packages'), fileData(folder, 'pnpm-workspace.yaml').packages].flatMap(
    asStrings,
  );
}

export function isWorkspaceMember(root: SourceFolder, directory: string): boolean {
  const path = posix.relative(`/${root.directory}`, `/${directory}`);
  const matching = workspaceGlobs(root).filter((glob) => minimatch(path, joinPath(glob.replace(/^!/, ''))));
  return path !== '' && matching.length > 0 && !matching.some((glob) => glob.startsWith('!'));
}

/** The packages of the workspace whose root is this folder. */
export function workspaceMembers(root: SourceFolder): SourceFolder[] {
  if (workspaceGlobs(root).length === 0) return [];
  return root.tree.remember(`members ${root.directory}`, () =>
    filesIn(root)
      .filter((path) => path.endsWith('/package.json') && !path.includes('node_modules/'))
      .map((path) => ({ tree: root.tree, directory: joinPath(root.directory, posix.dirname(path)) }))
      .filter(({ directory }) => isWorkspaceMember(root, directory)),
  );
}

/** The folder in which the package's dependencies are installed: its workspace's root, or its own. */
export function installRoot(folder: SourceFolder): SourceFolder {
  return selfAndParents(folder).find((root) => isWorkspaceMember(root, folder.directory)) ?? folder;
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
  return selfAndParents(folder)
    .flatMap((each) => Object.keys(packageDependencies(each)))
    .some(
      (name) =>
        name === wanted ||
        name
          .replace(/^@|-cli\d?$|\d$/g, '')
          .split('/')
          .includes(wanted),
    );
}
