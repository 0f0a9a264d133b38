import { posix } from 'node:path';
import { groupBy, tryOr, unique } from '../../collections.ts';
import { foldersUpFrom } from '../../workspace/files.ts';

/** Turns a path from a report into a path from the repository's root. An unknown path is returned unchanged. */
export type PathResolver = (printed: string, options?: { uri?: boolean }) => string;

const ABSOLUTE = /^(?:[A-Za-z]:)?\//;
const INSTALLED = /(?:^|\/)(?:node_modules|site-packages|dist-packages)\//;

export function isInstalledPackage(path: string): boolean {
  return INSTALLED.test(path);
}

/** `directory` is the folder in which the tool ran, from the repository's root. */
export function createPathResolver(root: string, allPaths: string[], directory = '.'): PathResolver {
  const known = new Set(allPaths);
  const prefix = posix.join(root, '/');
  const byName = groupBy(allPaths, posix.basename);

  const fromRoot = (path: string): string => (path.startsWith(prefix) ? path.slice(prefix.length) : path);

  /** Some tools, such as Cargo, print paths from a folder above the one that they run in. */
  function byFolder(path: string): string | undefined {
    const candidates = ABSOLUTE.test(path)
      ? [fromRoot(path)]
      : foldersUpFrom(directory).map((folder) => posix.join(folder, path));
    return candidates.find((candidate) => known.has(candidate));
  }

  function bySuffix(path: string): string | undefined {
    const sameName = byName.get(posix.basename(path)) ?? [];
    if (path.startsWith(prefix) || isInstalledPackage(path)) return undefined;
    if (ABSOLUTE.test(path)) {
      // The path is from another machine. The longest match wins, so `/ci/app/src/index.js` is `src/index.js` even if
      // the root also has an `index.js`.
      return sameName.filter((file) => path.endsWith(`/${file}`)).sort((a, b) => b.length - a.length)[0];
    }
    // The path is from a tool that ran in a subfolder.
    const matches = sameName.filter((file) => file.endsWith(`/${path}`));
    const inside = matches.filter((file) => file.startsWith(`${directory}/`));
    return [inside, matches].find((candidates) => candidates.length === 1)?.[0];
  }

  return (printed, options) => {
    const spellings = possiblePaths(printed, options?.uri ?? false);
    return (
      spellings.map(byFolder).find(Boolean) ??
      spellings.map(bySuffix).find(Boolean) ??
      spellings.filter((path) => path.startsWith(prefix)).map(fromRoot)[0] ??
      printed
    );
  };
}

/**
 * Returns the paths that the text could mean, most likely first. A per cent sign or a backslash can also be part of a
 * name.
 */
function possiblePaths(printed: string, uri: boolean): string[] {
  const plain = printed.replace(/^file:(?:\/\/[^/]*)?/i, '');
  const decodings = uri || plain !== printed ? [percentDecoded(plain), plain] : [plain, percentDecoded(plain)];
  return unique(decodings.flatMap((path) => [path, path.replaceAll('\\', '/')])).map(posix.normalize);
}

/** Returns the text unchanged if it is not valid percent-encoding. */
export function percentDecoded(path: string): string {
  return tryOr(() => decodeURIComponent(path), path);
}
