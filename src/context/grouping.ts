import { posix } from 'node:path';
import { roleOf, subjectOf } from './roles.ts';
import { LEGEND_TOKENS, type Section, WRAPPER_TOKENS } from './sections.ts';
import { pack } from './tokens.ts';

/** The share of a budget that several sections may fill; the rest is for related code. */
const FILL = 0.8;

export function tokensOf(sections: readonly Section[]): number {
  return sections.reduce((sum, { tokens }) => sum + tokens + WRAPPER_TOKENS, 0);
}

/** Keeps a file beside its tests, and a folder in one group, wherever they fit. The order given does not matter. */
export function arrange(sections: readonly Section[], budgetTokens: number): Section[][] {
  const room = (budgetTokens - LEGEND_TOKENS) * FILL;
  const sorted = sections.toSorted((a, b) => compare(a.path, b.path));
  const homeOf = homes(sorted.map(({ path }) => path));
  const atHome = (section: Section): number => Number(homeOf(section.path) === section.path);
  const families = groupBy(
    sorted.toSorted((a, b) => atHome(b) - atHome(a)),
    ({ path }) => homeOf(path),
  );
  const folders = groupBy(families, ([first]) => posix.dirname(first?.path ?? ''));
  const join = (runs: Section[][]): Section[][] => pack(runs, room, tokensOf).map((run) => run.flat());
  const pieces = (family: Section[]): Section[][] => join(family.map((section) => [section]));
  return join(folders.flatMap((folder) => join(folder.flatMap(pieces))));
}

/** For a test, the changed file that it is named after: the one in its own folder, or in a folder of the same name. */
function homes(paths: readonly string[]): (path: string) => string {
  const keysOf = (path: string): string[] => {
    const folder = posix.dirname(path);
    return [`${folder}\0`, `${posix.basename(folder)}/`, ''].map((place) => place + subjectOf(path));
  };
  const sources = paths.filter((path) => roleOf(path) === 'source');
  const byKey = new Map(sources.flatMap((path) => keysOf(path).map((key) => [key, path] as const)));
  const tests = paths.filter((path) => roleOf(path) === 'test');
  const found = new Map(tests.map((path) => [path, keysOf(path).flatMap((key) => byKey.get(key) ?? [])[0]]));
  return (path) => found.get(path) ?? path;
}

export function groupBy<Item>(items: Iterable<Item>, keyOf: (item: Item) => string): Item[][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key) ?? [];
    group.push(item);
    groups.set(key, group);
  }
  return [...groups.values()];
}

/** By code units: the machine's locale must not change a prompt. */
export function compare(a: string, b: string): number {
  return Number(a > b) - Number(a < b);
}
