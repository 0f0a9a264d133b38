import { decodeText } from '../text/decode.ts';
import type { Files } from '../workspace/files.ts';
import { asObject, asString, type JsonObject } from './untyped-data.ts';

export type RootPackageManager = 'npm' | 'pnpm' | 'yarn' | 'yarn-berry';

/** What the files at a repository's root say about its tools. */
export interface RootProject {
  paths: string[];
  has(path: string): boolean;
  /** Empty for a file that is missing. */
  text(path: string): Promise<string>;
  /** Empty if package.json is missing or broken; the package manager explains the latter best. */
  manifest: JsonObject;
}

export const NODE_LOCKFILES: Record<string, string[]> = {
  pnpm: ['pnpm-lock.yaml'],
  yarn: ['yarn.lock'],
  npm: ['package-lock.json', 'npm-shrinkwrap.json'],
};

export async function readRootProject(files: Files): Promise<RootProject> {
  const paths = await files.list();
  const known = new Set(paths);
  const text = async (path: string): Promise<string> =>
    known.has(path) ? decodeText((await files.read(path)) ?? Buffer.alloc(0)) : '';
  return { paths, has: (path) => known.has(path), text, manifest: manifestOf(await text('package.json')) };
}

function manifestOf(text: string): JsonObject {
  try {
    return asObject(JSON.parse(text));
  } catch {
    return {};
  }
}

export async function mentions(project: RootProject, paths: string[], pattern: RegExp): Promise<boolean> {
  return (await Promise.all(paths.map(project.text))).some((text) => pattern.test(text));
}

/** The manager whose lockfile is there. Among several lockfiles, or with none, `packageManager` decides. */
export async function detectRootManager(project: RootProject): Promise<{ name: RootPackageManager; locked: boolean }> {
  const [declared, version = '1.'] = (asString(project.manifest.packageManager) ?? '').split('@');
  const all = Object.keys(NODE_LOCKFILES);
  const present = all.filter((name) => NODE_LOCKFILES[name]?.some(project.has));
  const locked = present.length > 0;
  const name = (locked ? present : all).find((candidate) => candidate === declared) ?? present[0];
  if (name !== 'yarn') return { name: name === 'pnpm' ? 'pnpm' : 'npm', locked };
  // Newer Yarn cannot install without writing a lockfile.
  if (!locked) return { name: version.startsWith('1.') ? 'yarn' : 'npm', locked };
  const berry = project.has('.yarnrc.yml') || /^__metadata:/m.test(await project.text('yarn.lock'));
  return { name: berry ? 'yarn-berry' : 'yarn', locked };
}

export function managerProgram(manager: RootPackageManager): string {
  return manager === 'yarn-berry' ? 'yarn' : manager;
}

export function rootRequirementsFiles(project: RootProject): string[] {
  const kind = '(?:dev|development|tests?|testing|lint)';
  const usual = new RegExp(`^(?:requirements(?:[-_./]${kind}|/base)?|${kind}[-_]requirements)\\.txt$`);
  return project.paths.filter((path) => usual.test(path));
}
