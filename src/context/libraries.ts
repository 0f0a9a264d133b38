import { posix } from 'node:path';

type DependencyReader = (lines: readonly string[]) => string[];

const firstGroups =
  (pattern: RegExp): DependencyReader =>
  (lines) =>
    lines.flatMap((line) => pattern.exec(line)?.[1] ?? []);

const DEPENDENCY_READERS: readonly [RegExp, DependencyReader][] = [
  [/^(package|composer)\.json$/, jsonDependencies],
  [/^(pyproject|Cargo)\.toml$|^Pipfile$/, tomlDependencies],
  [/^requirements.*\.(txt|in)$/, firstGroups(/^([A-Za-z][\w.-]*)/)],
  [/^go\.mod$/, firstGroups(/^(?:require |\s+)(\S+) v\S+\s*$/)],
  [/^Gemfile$/, firstGroups(/^\s*gem ["']([^"']+)/)],
  [/^pom\.xml$/, firstGroups(/<artifactId>([^<]+)/)],
  [/^build\.gradle(\.kts)?$/, firstGroups(/["']([\w.-]+:[\w.-]+)[:"']/)],
];

/** Whether a manifest names a library that it did not name before. A new version of an old one does not count. */
export function addsLibrary(path: string, before: readonly string[], now: readonly string[]): boolean {
  const read = DEPENDENCY_READERS.find(([name]) => name.test(posix.basename(path)))?.[1];
  if (!read) return false;
  const known = new Set(read(before));
  return read(now).some((name) => !known.has(name));
}

function jsonDependencies(lines: readonly string[]): string[] {
  try {
    return Object.entries(JSON.parse(lines.join('\n'))).flatMap(([key, value]) =>
      /^((dev|peer|optional)?dependencies|require(-dev)?)$/i.test(key) ? Object.keys(value ?? {}) : [],
    );
  } catch {
    return [];
  }
}

/** Libraries are the keys of a dependency table, or the strings of a dependency list. */
function tomlDependencies(lines: readonly string[]): string[] {
  let [table, key] = ['', ''];
  return lines.flatMap((line) => {
    table = /^\[(.+)\]/.exec(line)?.[1] ?? table;
    const assigned = /^([\w.-]+) *=/.exec(line)?.[1];
    key = assigned ?? key;
    if (/optional-dependencies$|^dependency-groups$/.test(table) || key === 'dependencies') {
      return [...line.matchAll(/(?:^\s*|[[,] *)["']([A-Za-z][\w.-]*)/g)].map(([, name = '']) => name);
    }
    if (/dependencies$|^(dev-)?packages$/.test(table)) return assigned ?? [];
    return /^\[.*dependencies\.([\w-]+)\]/.exec(line)?.[1] ?? [];
  });
}
