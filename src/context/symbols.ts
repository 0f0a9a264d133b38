// Finds the names that a section defines, removes or calls, and searches the repository for them with `git grep`.

import { unique } from '../collections.ts';
import { SluiceError } from '../errors.ts';
import { debugError } from '../log.ts';
import type { Files, SearchMatch } from '../workspace/files.ts';
import { definitionChain } from './definitions.ts';
import { COMMENT_LINE } from './lines.ts';
import type { FileSyntax } from './syntax.ts';
import { packIntoBatches } from './tokens.ts';

/** The names that connect a section to other code. */
export interface SectionSymbols {
  /** Definitions that the change altered. */
  changed: string[];
  /** Definitions that the change added. */
  added: string[];
  /** Definitions that the file no longer has. */
  removed: string[];
  /** Functions that the added lines call. */
  called: string[];
  /** The changed and removed names that are members of a class. */
  members: string[];
}

export const NO_SYMBOLS: SectionSymbols = { changed: [], added: [], removed: [], called: [], members: [] };

const MAX_NAMES = 12;

/** Built-in and very common names. A match on one of them does not show that two pieces of code are related. */
const COMMON_NAMES = new Set(
  `add all any append apply args async await bind bool call cap catch clear close config constructor copy create data
  default delete dict done each entries equals err error errorf exports filter find for format func function get
  getattr handle handler has hasattr includes index init int isinstance items join key keys len length list log main
  make map match max min name new next not number open options pop print promise push put range read reduce remove
  replace require resolve return run self set setup size slice some sort split sprintf start stop str string super
  switch test then this tostring trim tuple type typeof update value values while write`.split(/\s+/),
);

export function isDistinctiveName(name: string): boolean {
  return /^#?[A-Za-z_]\w{2,79}$/.test(name) && !name.startsWith('__') && !COMMON_NAMES.has(name.toLowerCase());
}

/** Whether a name consists of several words. Such a name is rarely used for two different things. */
export function isCompoundName(name: string): boolean {
  return /[a-z][A-Z]|[A-Za-z]_[A-Za-z]/.test(name);
}

export function identifiersIn(text: string): string[] {
  return text.match(/#?[\w$]+/g) ?? [];
}

/** Whether the file imports or re-exports the name. */
export function importsName({ lines, code }: FileSyntax, name: string): boolean {
  return lines.some((text, index) => {
    if (!text.includes(name) || COMMENT_LINE.test(text) || !identifiersIn(text).includes(name)) return false;
    const inList = /^[\s\w$,]+$/.test(text) && (!code[index]?.trim() ? text.includes(',') : text.trim() === `${name},`);
    return inList || /^\s*(import\b|from \S+ import\b|export (type )?\{)|\b(require|import)\(/.test(text);
  });
}

function definedNames({ definitions }: FileSyntax): Set<string> {
  return new Set(definitions.flatMap(({ name, local }) => (name && !local ? [name] : [])));
}

/** `added` are line numbers in `now`, and `removed` are line numbers in `before`. */
export function findSectionSymbols(
  now: FileSyntax,
  before: FileSyntax,
  added: number[],
  removed: number[],
): SectionSymbols {
  const currentNames = definedNames(now);
  const previousNames = definedNames(before);
  const touched = [...definitionNamesAt(now, added), ...definitionNamesAt(before, removed)];
  const calls = added.flatMap((line) => now.code[line - 1]?.match(/(?<![\w$#])#?\w+(?=\()/g) ?? []);
  const distinctive = (names: string[]): string[] => unique(names).filter(isDistinctiveName).slice(0, MAX_NAMES);
  const changed = distinctive(touched.filter((name) => currentNames.has(name) && previousNames.has(name)));
  const addedNames = distinctive(touched.filter((name) => currentNames.has(name) && !previousNames.has(name)));
  const missing = distinctive(touched.filter((name) => !currentNames.has(name)));
  const removedNames = missing.filter((name) => !importsName(now, name));
  const isMember = (name: string): boolean =>
    before.definitions.some((definition) => definition.name === name && definition.parent);
  const members = [...changed, ...removedNames].filter(isMember);
  // The names are copied, because a slice of a string would keep the whole file in memory.
  return structuredClone({ changed, added: addedNames, removed: removedNames, called: distinctive(calls), members });
}

function definitionNamesAt({ definitionAtLine, code }: FileSyntax, lines: number[]): string[] {
  return lines.flatMap((line) => {
    if (!/[^\s"']/.test(code[line - 1] ?? '')) return [];
    const enclosing = definitionChain(definitionAtLine[line]).findLast(({ local }) => !local);
    // Callers use the name of the class to call its constructor.
    const isConstructor = /^(constructor|__init__|__construct|initialize)$/.test(enclosing?.name ?? '');
    return (isConstructor ? enclosing?.parent : enclosing)?.name || [];
  });
}

export type LineLocation = Pick<SearchMatch, 'path' | 'line'>;
export type LocationsByName = ReadonlyMap<string, LineLocation[]>;

const NAMES_PER_SEARCH = 60;
/** Each search reads the whole tree, so the number of searches is limited however large the change is. */
const MAX_SEARCHES = 6;
const MAX_MATCHES = 4000;
/** A name that occurs on more lines than this is too common to be useful, and is dropped. */
const COMMON_LINES = 200;
/** Used instead of `\b`, which git's regular expressions do not support on every platform. */
const NON_WORD = '[^A-Za-z0-9_]';

/**
 * Finds the lines that contain each name as a whole word. If there are too many names, the last ones are not searched.
 */
export function findMentions(files: Files, names: readonly string[]): Promise<LocationsByName> {
  return searchNames(files, names, (anyName) => `(^|${NON_WORD})(${anyName})(${NON_WORD}|$)`);
}

/** Finds the lines that look like a definition of each name. The caller confirms them with the parser. */
export function findDeclarations(files: Files, names: readonly string[]): Promise<LocationsByName> {
  const keyword = '(def|fn|func|function|class|const|type|struct|\\)) ';
  const method = '^[[:space:]]+([A-Za-z]+ )*';
  // In C, C++ and C#, a return type comes first, and the brace may be on the next line.
  const returnType = '^[[:space:]]*([A-Za-z_][][A-Za-z0-9_<>,:?]*[ *&]+)+([A-Za-z0-9_]+::)?';
  return searchNames(files, names, (anyName) =>
    [
      `${keyword}(${anyName})${NON_WORD}`,
      `${method}(${anyName})[(<].*[{(]$`,
      `${returnType}(${anyName})\\([^;]*$`,
    ].join('|'),
  );
}

async function searchNames(
  files: Files,
  names: readonly string[],
  patternOf: (anyName: string) => string,
): Promise<LocationsByName> {
  const found = new Map<string, LineLocation[]>();
  const batches = packIntoBatches(new Set(names), NAMES_PER_SEARCH, () => 1);
  for (let search = 0; search < MAX_SEARCHES; search++) {
    const batch = batches.shift();
    if (!batch) break;
    const matches = await files.search(patternOf(batch.join('|')), { limit: MAX_MATCHES }).catch(ignoreTimeout);
    if (!matches) break;
    const locations = new Map<string, LineLocation[]>(batch.map((name) => [name, []]));
    for (const { path, line, text } of matches) {
      for (const word of new Set(identifiersIn(text))) locations.get(word)?.push({ path, line });
    }
    const rare = [...locations].filter(([, lines]) => lines.length <= COMMON_LINES);
    for (const [name, lines] of rare) found.set(name, lines);
    // Common names reached the match limit before the whole tree was searched, so search again without them.
    const hitLimit = matches.length >= MAX_MATCHES && rare.length > 0 && rare.length < batch.length;
    if (hitLimit) batches.unshift(rare.map(([name]) => name));
  }
  return found;
}

/** A review works without related code, and the model can still search for it with its tools. */
function ignoreTimeout(error: unknown): undefined {
  if (!(error instanceof SluiceError && error.kind === 'timeout')) throw error;
  debugError('searching for related code', error);
}
