import { posix } from 'node:path';
import { fileRoleOf, moduleNameOf } from './file-roles.ts';
import { type FileSection, LEGEND_TOKENS, WRAPPER_TOKENS } from './sections.ts';
import { packIntoBatches } from './tokens.ts';

/** The share of a budget that several sections may fill; the rest is for related code. */
const SECTION_SHARE = 0.8;

export function totalSectionTokens(sections: readonly FileSection[]): number {
  return sections.reduce((sum, { tokens }) => sum + tokens + WRAPPER_TOKENS, 0);
}

/** Keeps a file beside its tests, and a folder in one group, wherever they fit. The order given does not matter. */
export function packSections(sections: readonly FileSection[], budgetTokens: number): FileSection[][] {
  const room = (budgetTokens - LEGEND_TOKENS) * SECTION_SHARE;
  const sorted = sections.toSorted((a, b) => compareCodeUnits(a.path, b.path));
  const homeOf = matchTestsToSources(sorted.map(({ path }) => path));
  const atHome = (section: FileSection): number => Number(homeOf(section.path) === section.path);
  const families = groupBy(
    sorted.toSorted((a, b) => atHome(b) - atHome(a)),
    ({ path }) => homeOf(path),
  );
  const folders = groupBy(families, ([first]) => posix.dirname(first?.path ?? ''));
  const join = (runs: FileSection[][]): FileSection[][] =>
    packIntoBatches(runs, room, totalSectionTokens).map((run) => run.flat());
  const pieces = (family: FileSection[]): FileSection[][] => join(family.map((section) => [section]));
  return join(folders.flatMap((folder) => join(folder.flatMap(pieces))));
}

/** For a test, the changed file that it is named after: the one in its own folder, or in a folder of the same name. */
function matchTestsToSources(paths: readonly string[]): (path: string) => string {
  const keysOf = (path: string): string[] => {
    const folder = posix.dirname(path);
    return [`${folder}\0`, `${posix.basename(folder)}/`, ''].map((place) => place + moduleNameOf(path));
  };
  const sources = paths.filter((path) => fileRoleOf(path) === 'source');
  const byKey = new Map(sources.flatMap((path) => keysOf(path).map((key) => [key, path] as const)));
  const tests = paths.filter((path) => fileRoleOf(path) === 'test');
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
export function compareCodeUnits(a: string, b: string): number {
  return Number(a > b) - Number(a < b);
}
