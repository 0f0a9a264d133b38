import { posix } from 'node:path';
import { chainOf } from './definition.ts';
import { compare, groupBy } from './grouping.ts';
import { familyOf } from './languages.ts';
import { numbers } from './lines.ts';
import type { Place, Places } from './mentions.ts';
import { definitionsOf, usesAmong } from './references.ts';
import { roleOf, subjectOf } from './roles.ts';
import type { Section } from './sections.ts';
import type { Syntax } from './syntax.ts';
import { linesAround, type Reach } from './windows.ts';

/** Lines elsewhere that bear on a section. */
export interface Link {
  syntax: Syntax;
  lines: number[];
  why: string;
}

export interface Surroundings {
  /** Undefined for a file that must not, or can no longer, be read. */
  open(path: string): Promise<Syntax | undefined>;
  /** Whether the group shows this line already. */
  shows(place: Place): boolean;
}

const CALLER: Reach = { whole: 14, window: 3 };
const CALLEE_LINES = 25;
/** For each name: how many files are examined, and how many uses are shown, of source and of tests. */
const MAX_FILES = 4;
const MAX_USES = { source: 3, test: 1 } as const;

/** Uses of a changed or removed name: in the nearest source files, and in a test. */
export async function usesOf(section: Section, name: string, mentions: Places, around: Surroundings): Promise<Link[]> {
  const removed = section.names.removed.includes(name);
  const places = candidates(section.path, mentions.get(name) ?? []).filter((place) => !around.shows(place));
  const target = { name, path: section.path, member: section.names.members.includes(name) };
  const inTest = roleOf(section.path) === 'test';
  const links: Link[] = [];
  for (const role of inTest ? (['test'] as const) : (['source', 'test'] as const)) {
    const verb = role === 'test' && !inTest ? 'tests' : 'uses';
    const why = removed ? `still uses ${name}, which ${section.path} no longer defines` : `${verb} ${name}`;
    const inRole = places.filter(({ path }) => roleOf(path) === role);
    const perFile: Link[][] = [];
    for (const inFile of groupBy(inRole, ({ path }) => path).slice(0, MAX_FILES)) {
      const syntax = await around.open(inFile[0]?.path ?? '');
      if (!syntax) continue;
      const uses = usesAmong(
        syntax,
        inFile.map(({ line }) => line),
        target,
      ).slice(0, MAX_USES[role]);
      perFile.push(uses.map((line) => ({ syntax, lines: linesAround(syntax, line, CALLER), why })));
    }
    links.push(...interleave(perFile).slice(0, MAX_USES[role]));
  }
  return links;
}

/** The definition of a name that added lines call, if there is no doubt about which one is meant. */
export async function calleeOf(
  section: Section,
  name: string,
  declared: Places,
  around: Surroundings,
): Promise<Link[]> {
  const home = await around.open(section.path);
  if (!home) return [];
  const places = candidates(section.path, declared.get(name) ?? []).filter(({ path }) => roleOf(path) === 'source');
  const [path, ...rivals] =
    definitionsOf(home, name).length > 0 ? [home.path] : new Set(places.map((place) => place.path));
  const syntax = path && rivals.length === 0 ? await around.open(path) : undefined;
  if (!syntax) return [];
  const [definition, ...others] = definitionsOf(syntax, name);
  if (!definition || others.length > 0 || around.shows({ path: syntax.path, line: definition.end })) return [];
  const { start, line, end, parent } = definition;
  const shown = section.shown.flatMap(([first, last]) => numbers(first, last));
  if (usesAmong(home, shown, { name, path: syntax.path, member: parent !== undefined }).length === 0) return [];
  const lines = [...chainOf(parent).map((outer) => outer.line), ...numbers(start, Math.min(end, line + CALLEE_LINES))];
  return [{ syntax, lines, why: `defines ${name}` }];
}

/** The first of each list, then the second of each, and so on. */
export function interleave<Item>(lists: readonly (readonly Item[])[]): Item[] {
  return lists
    .flatMap((list) => list.map((item, turn) => ({ item, turn })))
    .sort((a, b) => a.turn - b.turn)
    .map(({ item }) => item);
}

/** Places in the same language, nearest first. */
function candidates(home: string, places: readonly Place[]): Place[] {
  const distance = (path: string): number =>
    subjectOf(path) === subjectOf(home) ? 0 : posix.relative(`/${posix.dirname(home)}`, `/${path}`).split('/').length;
  return places
    .filter(({ path }) => familyOf(path) === familyOf(home))
    .map((place) => ({ place, distance: distance(place.path) }))
    .sort((a, b) => a.distance - b.distance || compare(a.place.path, b.place.path))
    .map(({ place }) => place);
}
