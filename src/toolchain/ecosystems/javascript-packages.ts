import { posix } from 'node:path';
import { minimatch } from 'minimatch';
import { dataOf, type Folder, filesIn, hasFile, join, strings, upwards, valueAt } from '../projects/tree.ts';
import { type Fields, fields } from '../reports/json.ts';

export const manifestOf = (folder: Folder): Fields => dataOf(folder, 'package.json');

export function scriptsOf(folder: Folder): Map<string, string> {
  const entries = Object.entries(fields(manifestOf(folder).scripts));
  return new Map(entries.flatMap(([name, body]) => (typeof body === 'string' ? [[name, body] as const] : [])));
}

export function dependenciesOf(folder: Folder): Fields {
  const { dependencies, devDependencies, optionalDependencies, peerDependencies } = manifestOf(folder);
  return Object.assign({}, ...[peerDependencies, optionalDependencies, dependencies, devDependencies].map(fields));
}

/** The nearest folder that has a package.json. */
export function packageAt(folder: Folder): Folder {
  return upwards(folder).find((each) => hasFile(each, 'package.json')) ?? folder;
}

function workspaceGlobs(folder: Folder): string[] {
  const { workspaces } = manifestOf(folder);
  return [workspaces, valueAt(workspaces, 'packages'), dataOf(folder, 'pnpm-workspace.yaml').packages].flatMap(strings);
}

export function isMember(root: Folder, directory: string): boolean {
  const path = posix.relative(`/${root.directory}`, `/${directory}`);
  const matching = workspaceGlobs(root).filter((glob) => minimatch(path, join(glob.replace(/^!/, ''))));
  return path !== '' && matching.length > 0 && !matching.some((glob) => glob.startsWith('!'));
}

/** The packages of the workspace whose root is this folder. */
export function membersOf(root: Folder): Folder[] {
  if (workspaceGlobs(root).length === 0) return [];
  return root.tree.remember(`members ${root.directory}`, () =>
    filesIn(root)
      .filter((path) => path.endsWith('/package.json') && !path.includes('node_modules/'))
      .map((path) => ({ tree: root.tree, directory: join(root.directory, posix.dirname(path)) }))
      .filter(({ directory }) => isMember(root, directory)),
  );
}

/** The folder in which the package's dependencies are installed: its workspace's root, or its own. */
export function installRoot(folder: Folder): Folder {
  return upwards(folder).find((root) => isMember(root, folder.directory)) ?? folder;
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
export function declaresProgram(folder: Folder, program: string): boolean {
  const wanted = PACKAGE_OF_PROGRAM.get(program) ?? program;
  return upwards(folder)
    .flatMap((each) => Object.keys(dependenciesOf(each)))
    .some(
      (name) =>
        name === wanted ||
        name
          .replace(/^@|-cli\d?$|\d$/g, '')
          .split('/')
          .includes(wanted),
    );
}
