import { posix } from 'node:path';
import { definitionChain } from './definitions.ts';
import { type ExcerptSize, linesAround } from './excerpts.ts';
import { fileRoleOf, moduleNameOf } from './file-roles.ts';
import { compareCodeUnits, groupBy } from './grouping.ts';
import { languageFamilyOf } from './languages.ts';
import { lineRange } from './lines.ts';
import { definitionsNamed, linesUsingSymbol } from './references.ts';
import type { FileSection } from './sections.ts';
import type { LineLocation, LocationsByName } from './symbol-search.ts';
import type { FileSyntax } from './syntax.ts';

/** Lines elsewhere that bear on a section. */
export interface CodeReference {
  syntax: FileSyntax;
  lines: number[];
  why: string;
}

export interface GroupFileReader {
  /** Undefined for a file that must not, or can no longer, be read. */
  open(path: string): Promise<FileSyntax | undefined>;
  /** Whether the group shows this line already. */
  isShown(place: LineLocation): boolean;
}

const CALLER_EXCERPT: ExcerptSize = { maxFunctionLines: 14, contextLines: 3 };
const CALLEE_LINES = 25;
/** For each name: how many files are examined, and how many uses are shown, of source and of tests. */
const MAX_FILES_PER_NAME = 4;
const MAX_USES = { source: 3, test: 1 } as const;

/** Uses of a changed or removed name: in the nearest source files, and in a test. */
export async function findUsages(
  section: FileSection,
  name: string,
  mentions: LocationsByName,
  around: GroupFileReader,
): Promise<CodeReference[]> {
  const removed = section.symbols.removed.includes(name);
  const places = nearestFirst(section.path, mentions.get(name) ?? []).filter((place) => !around.isShown(place));
  const target = { name, path: section.path, member: section.symbols.members.includes(name) };
  const inTest = fileRoleOf(section.path) === 'test';
  const links: CodeReference[] = [];
  for (const role of inTest ? (['test'] as const) : (['source', 'test'] as const)) {
    const verb = role === 'test' && !inTest ? 'tests' : 'uses';
    const why = removed ? `still uses ${name}, which ${section.path} no longer defines` : `${verb} ${name}`;
    const inRole = places.filter(({ path }) => fileRoleOf(path) === role);
    const perFile: CodeReference[][] = [];
    for (const inFile of groupBy(inRole, ({ path }) => path).slice(0, MAX_FILES_PER_NAME)) {
      const syntax = await around.open(inFile[0]?.path ?? '');
      if (!syntax) continue;
      const uses = linesUsingSymbol(
        syntax,
        inFile.map(({ line }) => line),
        target,
      ).slice(0, MAX_USES[role]);
      perFile.push(uses.map((line) => ({ syntax, lines: linesAround(syntax, line, CALLER_EXCERPT), why })));
    }
    links.push(...interleave(perFile).slice(0, MAX_USES[role]));
  }
  return links;
}

/** The definition of a name that added lines call, if there is no doubt about which one is meant. */
export async function findCallee(
  section: FileSection,
  name: string,
  declared: LocationsByName,
  around: GroupFileReader,
): Promise<CodeReference[]> {
  const home = await around.open(section.path);
  if (!home) return [];
  const places = nearestFirst(section.path, declared.get(name) ?? []).filter(
    ({ path }) => fileRoleOf(path) === 'source',
  );
  const [path, ...rivals] =
    definitionsNamed(home, name).length > 0 ? [home.path] : new Set(places.map((place) => place.path));
  const syntax = path && rivals.length === 0 ? await around.open(path) : undefined;
  if (!syntax) return [];
  const [definition, ...others] = definitionsNamed(syntax, name);
  if (!definition || others.length > 0 || around.isShown({ path: syntax.path, line: definition.end })) return [];
  const { start, line, end, parent } = definition;
  const shown = section.shown.flatMap(([first, last]) => lineRange(first, last));
  if (linesUsingSymbol(home, shown, { name, path: syntax.path, member: parent !== undefined }).length === 0) return [];
  const lines = [
    ...definitionChain(parent).map((outer) => outer.line),
    ...lineRange(start, Math.min(end, line + CALLEE_LINES)),
  ];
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
function nearestFirst(home: string, places: readonly LineLocation[]): LineLocation[] {
  const distance = (path: string): number =>
    moduleNameOf(path) === moduleNameOf(home)
      ? 0
      : posix.relative(`/${posix.dirname(home)}`, `/${path}`).split('/').length;
  return places
    .filter(({ path }) => languageFamilyOf(path) === languageFamilyOf(home))
    .map((place) => ({ place, distance: distance(place.path) }))
    .sort((a, b) => a.distance - b.distance || compareCodeUnits(a.place.path, b.place.path))
    .map(({ place }) => place);
}
