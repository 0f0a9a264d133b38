// Describes the project at the repository's root, for the nodes that only work there, such as the dependency updater.
// The checks use `projects/`, which detects all of a repository's projects.

import type { Files } from '../workspace/files.ts';
import { type FolderView, openFolderViews } from './folder-view.ts';
import { filterMatching } from './patterns.ts';
import { asString, type JsonObject } from './untyped-data.ts';

export type RootPackageManager = 'npm' | 'pnpm' | 'yarn' | 'yarn-berry';

/** The files at a repository's root, which show the tools that its main project uses. */
export interface RootProject extends FolderView {
  has(path: string): boolean;
  /** The content of package.json. It is empty if that file is missing or invalid. */
  manifest: JsonObject;
}

/** Without this setting, Yarn 2 and later use Plug'n'Play, which creates no node_modules folder. */
export const YARN_NODE_MODULES = /^nodeLinker: *["']?(node-modules|pnpm)/m;

export const NODE_LOCKFILES: Record<string, string[]> = {
  pnpm: ['pnpm-lock.yaml'],
  yarn: ['yarn.lock'],
  npm: ['package-lock.json', 'npm-shrinkwrap.json'],
};

export async function readRootProject(files: Files): Promise<RootProject> {
  const root = (await openFolderViews(files))('.');
  return { ...root, has: (path) => root.paths.includes(path), manifest: await root.packageJson() };
}

/**
 * Returns the manager whose lockfile exists. With several lockfiles or none, `packageManager` in package.json decides.
 */
export async function detectRootManager(project: RootProject): Promise<RootPackageManager> {
  const [declared, version = '1.'] = (asString(project.manifest.packageManager) ?? '').split('@');
  const all = Object.keys(NODE_LOCKFILES);
  const locked = all.filter((name) => NODE_LOCKFILES[name]?.some(project.has));
  const name = (locked.length > 0 ? locked : all).find((candidate) => candidate === declared) ?? locked[0];
  if (name !== 'yarn') return name === 'pnpm' ? 'pnpm' : 'npm';
  // Yarn 2 and later cannot install without writing a lockfile.
  if (locked.length === 0) return version.startsWith('1.') ? 'yarn' : 'npm';
  return project.has('.yarnrc.yml') || /^__metadata:/m.test(await project.text('yarn.lock')) ? 'yarn-berry' : 'yarn';
}

export function managerProgram(manager: RootPackageManager): string {
  return manager === 'yarn-berry' ? 'yarn' : manager;
}

export function rootRequirementsFiles(project: RootProject): string[] {
  const kind = '(?:dev|development|tests?|testing|lint)';
  const usual = new RegExp(`^(?:requirements(?:[-_./]${kind}|/base)?|${kind}[-_]requirements)\\.txt$`);
  return filterMatching(project.paths, usual);
}

/** Put this before a command, so that the shell finds the programs that set-up installed first. */
export const PROJECT_PATH_PREFIX = 'PATH="$PWD/node_modules/.bin:$PWD/.venv/bin:$PATH"';

/** Returns the start of a command line that runs the program of an installed package. */
export async function nodeProgramCommand(project: RootProject, name: string): Promise<string> {
  const isPlugAndPlay =
    (await detectRootManager(project)) === 'yarn-berry' && !YARN_NODE_MODULES.test(await project.text('.yarnrc.yml'));
  return isPlugAndPlay ? `yarn run --binaries-only ${name}` : `${PROJECT_PATH_PREFIX} ${name}`;
}
