import { posix } from 'node:path';

/** Turns a path in a report into one from the repository's root. One that cannot be placed comes back as written. */
export type PathResolver = (written: string, options?: { uri?: boolean }) => string;

const ABSOLUTE = /^(?:[A-Za-z]:)?\//;
const INSTALLED = /(?:^|\/)(?:node_modules|site-packages|dist-packages)\//;

export function isInstalledPackage(path: string): boolean {
  return INSTALLED.test(path);
}

/** `directory` is the folder in which the tool ran, from the repository's root. */
export function createPathResolver(root: string, tree: string[], directory = '.'): PathResolver {
  const known = new Set(tree);
  const prefix = posix.join(root, '/');
  const byName = new Map<string, string[]>();
  for (const path of tree) {
    const namesakes = byName.get(posix.basename(path));
    if (namesakes) namesakes.push(path);
    else byName.set(posix.basename(path), [path]);
  }

  const fromRoot = (path: string): string => (path.startsWith(prefix) ? path.slice(prefix.length) : path);

  /** Some tools, such as Cargo, give paths from a folder above the one in which they run. */
  function byFolder(path: string, folder: string): string | undefined {
    const joined = ABSOLUTE.test(path) ? fromRoot(path) : posix.join(folder, path);
    if (known.has(joined)) return joined;
    return posix.dirname(folder) === folder ? undefined : byFolder(path, posix.dirname(folder));
  }

  function bySuffix(path: string): string | undefined {
    const namesakes = byName.get(posix.basename(path)) ?? [];
    if (path.startsWith(prefix) || isInstalledPackage(path)) return undefined;
    if (ABSOLUTE.test(path)) {
      // From another machine. `/ci/app/src/index.js` is `src/index.js`, even where the root has an `index.js` too.
      return namesakes.filter((file) => path.endsWith(`/${file}`)).sort((a, b) => b.length - a.length)[0];
    }
    // From a tool that ran in a subfolder.
    const matches = namesakes.filter((file) => file.endsWith(`/${path}`));
    const inside = matches.filter((file) => file.startsWith(`${directory}/`));
    return [inside, matches].find((candidates) => candidates.length === 1)?.[0];
  }

  return (written, options) => {
    const readings = possiblePaths(written, options?.uri ?? false);
    return (
      readings.map((path) => byFolder(path, directory)).find(Boolean) ??
      readings.map(bySuffix).find(Boolean) ??
      readings.filter((path) => path.startsWith(prefix)).map(fromRoot)[0] ??
      written
    );
  };
}

/** What a path may stand for, likeliest first: a per cent sign or a backslash can also be part of a name. */
function possiblePaths(written: string, uri: boolean): string[] {
  const plain = written.replace(/^file:(?:\/\/[^/]*)?/i, '');
  const spellings = uri || plain !== written ? [percentDecoded(plain), plain] : [plain, percentDecoded(plain)];
  return [...new Set(spellings.flatMap((path) => [path, path.replaceAll('\\', '/')]))].map(posix.normalize);
}

function percentDecoded(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}
