import { posix } from 'node:path';

/** Turns a path in a report into one from the repository's root. One that cannot be placed comes back as written. */
export type PathResolver = (written: string, options?: { uri?: boolean }) => string;

const ABSOLUTE = /^(?:[A-Za-z]:)?\//;
const INSTALLED = /(?:^|\/)(?:node_modules|site-packages|dist-packages)\//;

export function isInstalledPackage(path: string): boolean {
  return INSTALLED.test(path);
}

export function createPathResolver(root: string, tree: string[]): PathResolver {
  const known = new Set(tree);
  const prefix = posix.join(root, '/');
  const byName = new Map<string, string[]>();
  for (const path of tree) {
    const namesakes = byName.get(posix.basename(path));
    if (namesakes) namesakes.push(path);
    else byName.set(posix.basename(path), [path]);
  }

  const fromRoot = (path: string): string => (path.startsWith(prefix) ? path.slice(prefix.length) : path);

  function bySuffix(path: string): string | undefined {
    const namesakes = byName.get(posix.basename(path)) ?? [];
    if (path.startsWith(prefix) || isInstalledPackage(path)) return undefined;
    if (ABSOLUTE.test(path)) {
      // From another machine. `/ci/app/src/index.js` is `src/index.js`, even where the root has an `index.js` too.
      return namesakes.filter((file) => path.endsWith(`/${file}`)).sort((a, b) => b.length - a.length)[0];
    }
    // From a tool that ran in a subfolder.
    const matches = namesakes.filter((file) => file.endsWith(`/${path}`));
    return matches.length === 1 ? matches[0] : undefined;
  }

  return (written, options) => {
    const readings = readingsOf(written, options?.uri ?? false);
    return (
      readings.map(fromRoot).find((path) => known.has(path)) ??
      readings.map(bySuffix).find(Boolean) ??
      readings.filter((path) => path.startsWith(prefix)).map(fromRoot)[0] ??
      written
    );
  };
}

/** What a path may stand for, likeliest first: a per cent sign or a backslash can also be part of a name. */
function readingsOf(written: string, uri: boolean): string[] {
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
