// Finds the names that a section defines, removes or calls. They are used to search for related code.

import { unique } from '../collections.ts';
import { definitionChain } from './definitions.ts';
import { COMMENT_LINE } from './lines.ts';
import type { FileSyntax } from './syntax.ts';

/** The names that connect a section to other code. */
export interface SectionSymbols {
  /** Definitions that the change altered. */
  changed: string[];
  /** Definitions that the file no longer has. */
  removed: string[];
  /** Functions that the added lines call. */
  called: string[];
  /** The changed and removed names that are members of a class. */
  members: string[];
}

export const NO_SYMBOLS: SectionSymbols = { changed: [], removed: [], called: [], members: [] };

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

function isDistinctiveName(name: string): boolean {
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
export function findSectionSymbols(versions: {
  now: FileSyntax;
  before: FileSyntax;
  added: number[];
  removed: number[];
}): SectionSymbols {
  const { now, before, added, removed } = versions;
  const currentNames = definedNames(now);
  const previousNames = definedNames(before);
  const touched = [...definitionNamesAt(now, added), ...definitionNamesAt(before, removed)];
  const calls = added.flatMap((line) => now.code[line - 1]?.match(/(?<![\w$#])#?\w+(?=\()/g) ?? []);
  const distinctive = (names: string[]): string[] => unique(names).filter(isDistinctiveName).slice(0, MAX_NAMES);
  const changed = distinctive(touched.filter((name) => currentNames.has(name) && previousNames.has(name)));
  const removedNames = distinctive(touched.filter((name) => !currentNames.has(name))).filter(
    (name) => !importsName(now, name),
  );
  const isMember = (name: string): boolean =>
    before.definitions.some((definition) => definition.name === name && definition.parent);
  // The names are copied, because a slice of a string would keep the whole file in memory.
  return structuredClone({
    changed,
    removed: removedNames,
    called: distinctive(calls),
    members: [...changed, ...removedNames].filter(isMember),
  });
}

function definitionNamesAt({ definitionAtLine: owners, code }: FileSyntax, lines: number[]): string[] {
  return lines.flatMap((line) => {
    if (!/[^\s"']/.test(code[line - 1] ?? '')) return [];
    const enclosing = definitionChain(owners[line]).findLast(({ local }) => !local);
    // Callers use the name of the class to call its constructor.
    const name = /^(constructor|__init__|initialize)$/.test(enclosing?.name ?? '')
      ? enclosing?.parent?.name
      : enclosing?.name;
    return name ? [name] : [];
  });
}
