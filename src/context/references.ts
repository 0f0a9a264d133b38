// Finds the code that uses a section's symbols, and the definitions that the section calls. Names are matched as text
// and are not resolved, so an ambiguous match is dropped.

import { posix } from 'node:path';
import { getOrCreate, groupBy, unique } from '../collections.ts';
import { type CodeDefinition, definitionChain } from './definitions.ts';
import { type ExcerptSize, linesAround } from './excerpts.ts';
import { fileRoleOf, moduleNameOf } from './file-roles.ts';
import { compareCodeUnits } from './grouping.ts';
import { languageFamilyOf } from './languages.ts';
import { lineRange, MAX_LINE_LENGTH } from './lines.ts';
import type { FileSection } from './sections.ts';
import { importsName, isCompoundName, type LineLocation, type LocationsByName } from './symbols.ts';
import type { FileSyntax } from './syntax.ts';

/** A name, and the file that defines it or used to define it. */
interface SymbolTarget {
  name: string;
  path: string;
  isMember: boolean;
}

/** Returns the definitions of `name` that other files could use. */
export function definitionsNamed({ definitions }: FileSyntax, name: string): CodeDefinition[] {
  return definitions.filter((definition) => definition.name === name && !definition.local);
}

/** Returns those of `lines` that probably refer to the target. */
function linesUsingSymbol(file: FileSyntax, lines: readonly number[], target: SymbolTarget): number[] {
  const use = new RegExp(`(?<![\\w$#])(?:([\\w$]+|[)\\]])\\??\\.)?${target.name}(?![\\w$])`, 'g');
  const resultByQualifier = new Map<string | undefined, boolean>();
  return lines.filter((line) => {
    const text = file.code[line - 1] ?? '';
    const owners = definitionChain(file.definitionAtLine[line]);
    const declares = owners.some((owner) => owner.name === target.name && owner.line === line);
    if (declares || text.length > MAX_LINE_LENGTH) return false;
    return [...text.matchAll(use)].some(([, qualifier]) =>
      getOrCreate(resultByQualifier, qualifier, () => refersToTarget(file, qualifier, target)),
    );
  });
}

/** `qualifier` is the text before the dot, as `cart` is in `cart.total`. */
function refersToTarget(file: FileSyntax, qualifier: string | undefined, target: SymbolTarget): boolean {
  const { name, path, isMember } = target;
  const family = languageFamilyOf(path);
  const inDefiningFile = file.path === path;
  const inDefiningFolder = posix.dirname(file.path) === posix.dirname(path);
  if (!inDefiningFile && (name.startsWith('#') || definitionsNamed(file, name).some(({ parent }) => !parent)))
    return false;
  const module = family === 'go' ? posix.basename(posix.dirname(path)) : moduleNameOf(path);
  const looksRelated = () => isCompoundName(name) || file.lines.some((text) => text.toLowerCase().includes(module));

  if (family === 'javascript' || family === 'python') {
    if (isMember) return qualifier !== undefined && (inDefiningFile || looksRelated());
    if (qualifier === undefined) return inDefiningFile || importsName(file, name);
    return !inDefiningFile && importsName(file, qualifier);
  }
  if (family === 'go' && !inDefiningFolder) return qualifier !== undefined && /^[A-Z]/.test(name) && looksRelated();
  return inDefiningFolder || looksRelated();
}

/** Lines outside a section that use or define one of its symbols. */
export interface CodeReference {
  syntax: FileSyntax;
  lines: number[];
  why: string;
}

/** Where the references for one group are looked up. */
export interface ReferenceLookup {
  /** The lines that contain each changed or removed name. */
  mentions: LocationsByName;
  /** The lines that seem to define each called name. */
  declarations: LocationsByName;
  /** Returns undefined if the file is excluded, is too large, or would exceed the group's limit on opened files. */
  open(path: string): Promise<FileSyntax | undefined>;
  /** Whether the group shows this line already. */
  isShown(location: LineLocation): boolean;
}

const CALLER_EXCERPT: ExcerptSize = { maxFunctionLines: 14, contextLines: 3 };
const CALLEE_LINES = 25;
/** How many source files, and how many test files, are examined for each name. */
const MAX_FILES_PER_NAME = 4;
/** How many uses of each name are shown. */
const MAX_USES = { source: 3, test: 1 } as const;

/** Finds uses of a changed or removed name in the nearest source files and in a test. */
export async function findUsages(
  section: FileSection,
  name: string,
  lookup: ReferenceLookup,
): Promise<CodeReference[]> {
  const removed = section.symbols.removed.includes(name);
  const locations = nearestFirst(section.path, lookup.mentions.get(name)).filter((each) => !lookup.isShown(each));
  const target = { name, path: section.path, isMember: section.symbols.members.includes(name) };
  const inTest = fileRoleOf(section.path) === 'test';
  const references: CodeReference[] = [];
  for (const role of inTest ? (['test'] as const) : (['source', 'test'] as const)) {
    const verb = role === 'test' && !inTest ? 'tests' : 'uses';
    const why = removed ? `still uses ${name}, which ${section.path} no longer defines` : `${verb} ${name}`;
    const inRole = locations.filter(({ path }) => fileRoleOf(path) === role);
    const perFile: CodeReference[][] = [];
    for (const [path, inFile] of [...groupBy(inRole, ({ path }) => path)].slice(0, MAX_FILES_PER_NAME)) {
      const syntax = await lookup.open(path);
      if (!syntax) continue;
      const lines = inFile.map(({ line }) => line);
      const uses = linesUsingSymbol(syntax, lines, target).slice(0, MAX_USES[role]);
      perFile.push(uses.map((line) => ({ syntax, lines: linesAround(syntax, line, CALLER_EXCERPT), why })));
    }
    references.push(...interleave(perFile).slice(0, MAX_USES[role]));
  }
  return references;
}

/** Finds the definition of a name that added lines call. Returns nothing if there are several candidates. */
export async function findCallee(
  section: FileSection,
  name: string,
  lookup: ReferenceLookup,
): Promise<CodeReference[]> {
  const origin = await lookup.open(section.path);
  if (!origin) return [];
  const declaringPaths = nearestFirst(section.path, lookup.declarations.get(name)).map(({ path }) => path);
  const sourcePaths = unique(declaringPaths).filter((path) => fileRoleOf(path) === 'source');
  const syntax =
    definitionsNamed(origin, name).length > 0 ? origin : await openOnlyDefiningFile(sourcePaths, name, lookup);
  if (!syntax) return [];
  const [definition, ...others] = definitionsNamed(syntax, name);
  if (!definition || others.length > 0 || lookup.isShown({ path: syntax.path, line: definition.end })) return [];
  const { start, line, end, parent } = definition;
  const shown = section.shown.flatMap(([first, last]) => lineRange(first, last));
  if (linesUsingSymbol(origin, shown, { name, path: syntax.path, isMember: parent !== undefined }).length === 0)
    return [];
  const outerLines = definitionChain(parent).map((outer) => outer.line);
  const ownLines = lineRange(start, Math.min(end, line + CALLEE_LINES));
  return [{ syntax, lines: [...outerLines, ...ownLines], why: `defines ${name}` }];
}

/** A search also matches lines that only look like a definition, so the parser decides which files define the name. */
async function openOnlyDefiningFile(
  paths: string[],
  name: string,
  lookup: ReferenceLookup,
): Promise<FileSyntax | undefined> {
  if (paths.length > MAX_FILES_PER_NAME) return undefined;
  const defining: FileSyntax[] = [];
  for (const path of paths) {
    const syntax = await lookup.open(path);
    if (!syntax) return undefined;
    if (definitionsNamed(syntax, name).length > 0) defining.push(syntax);
  }
  return defining.length === 1 ? defining[0] : undefined;
}

/** Returns the first item of each list, then the second item of each list, and so on. */
export function interleave<Item>(lists: readonly (readonly Item[])[]): Item[] {
  return lists
    .flatMap((list) => list.map((item, index) => ({ item, index })))
    .sort((a, b) => a.index - b.index)
    .map(({ item }) => item);
}

/** Keeps the locations in the same language as the file `origin`, and sorts them by their distance from it. */
function nearestFirst(origin: string, locations: readonly LineLocation[] = []): LineLocation[] {
  const distance = (path: string): number =>
    moduleNameOf(path) === moduleNameOf(origin)
      ? 0
      : posix.relative(`/${posix.dirname(origin)}`, `/${path}`).split('/').length;
  return locations
    .filter(({ path }) => languageFamilyOf(path) === languageFamilyOf(origin))
    .map((location) => ({ ...location, distance: distance(location.path) }))
    .sort((a, b) => a.distance - b.distance || compareCodeUnits(a.path, b.path));
}
