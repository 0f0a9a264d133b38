import { type Dirent, lstatSync, mkdirSync, readdirSync, readlinkSync, statSync, writeFileSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { tryOr } from '../../collections.ts';

export interface SymbolicLink {
  path: string;
  target: string;
}

interface ResolvedPath {
  real: string;
  /** Every symbolic link on the way to `real`. If these and `real` are mounted, the original path works. */
  links: SymbolicLink[];
}

/** Linux has the same limit. */
const MAX_LINKS = 40;

/** Returns undefined if the path is relative, missing or not accessible. */
export function resolveLinks(path: string): ResolvedPath | undefined {
  if (!isAbsolute(path)) return undefined;
  const links: SymbolicLink[] = [];
  const rest = path.split('/');
  let real = '/';
  try {
    for (let name = rest.shift(); name !== undefined; name = rest.shift()) {
      real = join(real, name);
      const stats = lstatSync(real, { throwIfNoEntry: false });
      if (!stats || links.length > MAX_LINKS) return undefined;
      if (!stats.isSymbolicLink()) continue;
      const target = readlinkSync(real);
      links.push({ path: real, target });
      rest.unshift(...target.split('/'));
      real = isAbsolute(target) ? '/' : dirname(real);
    }
  } catch {
    return undefined;
  }
  return { real, links };
}

/** Returns an empty list if the folder cannot be read. */
export function listFolder(folder: string): Dirent[] {
  return tryOr(() => readdirSync(folder, { withFileTypes: true }), []);
}

export function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

/** Returns the real paths of those `paths` that exist, and the links that lead to them. */
export function resolvePaths(paths: string[]): { visible: string[]; links: SymbolicLink[] } {
  const resolved = paths.flatMap((path) => resolveLinks(path) ?? []);
  return { visible: [...new Set(resolved.map(({ real }) => real))], links: resolved.flatMap(({ links }) => links) };
}

export function realPaths(paths: string[]): string[] {
  return resolvePaths(paths).visible;
}

/** Writes files by their paths in `folder`, and creates the folders that they need. */
export function writeFiles(folder: string, files: Record<string, string | Buffer>): void {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
}
