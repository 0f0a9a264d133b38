import { type Dirent, lstatSync, readdirSync, readlinkSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';

export interface SymbolicLink {
  path: string;
  target: string;
}

export interface ResolvedPath {
  real: string;
  /** Every symbolic link on the way. With these and `real` in place, the original path leads to the same file. */
  links: SymbolicLink[];
}

/** Linux gives up after as many. */
const MAX_LINKS = 40;

/** Undefined for a path that is relative, missing or out of reach. */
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

/** True for the folder itself too. */
export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder.endsWith('/') ? folder : `${folder}/`);
}

/** Empty for a folder that cannot be read. */
export function listFolder(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}

export function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

/** The real paths of those that exist, and the links that lead there. */
export function resolvePaths(paths: string[]): { shown: string[]; links: SymbolicLink[] } {
  const resolved = paths.flatMap((path) => resolveLinks(path) ?? []);
  return { shown: [...new Set(resolved.map(({ real }) => real))], links: resolved.flatMap(({ links }) => links) };
}

export function realPaths(paths: string[]): string[] {
  return resolvePaths(paths).shown;
}
