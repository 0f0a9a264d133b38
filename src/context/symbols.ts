import { definitionChain } from './definitions.ts';
import { COMMENT_LINE } from './lines.ts';
import type { FileSyntax } from './syntax.ts';

/** What links a section to other code. */
export interface SectionSymbols {
  /** Definitions that the change altered. */
  changed: string[];
  /** Definitions that the file no longer has. */
  removed: string[];
  /** What the added lines call. */
  called: string[];
  /** Those of the changed and removed names that belong to a class. */
  members: string[];
}

export const NO_SYMBOLS: SectionSymbols = { changed: [], removed: [], called: [], members: [] };

const MAX_NAMES = 12;

/** Built-ins, and names that so many unrelated things have that a match says nothing. */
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

/** A name of several words is rarely used for two things. */
export function isCompoundName(name: string): boolean {
  return /[a-z][A-Z]|[A-Za-z]_[A-Za-z]/.test(name);
}

export function identifiersIn(text: string): string[] {
  return text.match(/#?[\w$]+/g) ?? [];
}

/** Whether the file binds the name by an import, or passes it on. */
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

/** `added` are lines of `now`, and `removed` are lines of `before`. */
export function findSectionSymbols(sides: {
  now: FileSyntax;
  before: FileSyntax;
  added: number[];
  removed: number[];
}): SectionSymbols {
  const { now, before, added, removed } = sides;
  const [present, past] = [definedNames(now), definedNames(before)];
  const touched = [...definitionNamesAt(now, added), ...definitionNamesAt(before, removed)];
  const calls = added.flatMap((line) => now.code[line - 1]?.match(/(?<![\w$#])#?\w+(?=\()/g) ?? []);
  const best = (names: string[]): string[] => [...new Set(names)].filter(isDistinctiveName).slice(0, MAX_NAMES);
  const changed = best(touched.filter((name) => present.has(name) && past.has(name)));
  const gone = best(touched.filter((name) => !present.has(name))).filter((name) => !importsName(now, name));
  const isMember = (name: string): boolean => before.definitions.some((one) => one.name === name && one.parent);
  // Cloned, since a slice of a string keeps the whole file in memory.
  return structuredClone({
    changed,
    removed: gone,
    called: best(calls),
    members: [...changed, ...gone].filter(isMember),
  });
}

function definitionNamesAt({ definitionAtLine: owners, code }: FileSyntax, lines: number[]): string[] {
  return lines.flatMap((line) => {
    if (!/[^\s"']/.test(code[line - 1] ?? '')) return [];
    const owner = definitionChain(owners[line]).findLast(({ local }) => !local);
    // Callers reach a constructor by the name of its class.
    const name = /^(constructor|__init__|initialize)$/.test(owner?.name ?? '') ? owner?.parent?.name : owner?.name;
    return name ? [name] : [];
  });
}
