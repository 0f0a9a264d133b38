// Packs sections into groups that each fit one prompt.

import { posix } from 'node:path';
import { groupBy, sum } from '../collections.ts';
import { fileRoleOf, moduleNameOf } from './file-roles.ts';
import { type FileSection, LEGEND_TOKENS, WRAPPER_TOKENS } from './sections.ts';
import { packIntoBatches } from './tokens.ts';

/** The share of a group's token budget that its sections may fill. The rest is kept for related code. */
const SECTION_SHARE = 0.8;

export function totalSectionTokens(sections: readonly FileSection[]): number {
  return sum(sections.map(({ tokens }) => tokens + WRAPPER_TOKENS));
}

/** Keeps a source file with its tests, and a folder in one group, where they fit. The input order does not matter. */
export function packSections(sections: readonly FileSection[], budgetTokens: number): FileSection[][] {
  const maxTokens = (budgetTokens - LEGEND_TOKENS) * SECTION_SHARE;
  const sorted = sections.toSorted((a, b) => compareCodeUnits(a.path, b.path));
  const sourceOfTest = matchTestsToSources(sorted.map(({ path }) => path));
  const testsLast = sorted.toSorted((a, b) => Number(sourceOfTest.has(a.path)) - Number(sourceOfTest.has(b.path)));
  // A module is the sections of one file, followed by those of its tests.
  const modules = groupBy(testsLast, ({ path }) => sourceOfTest.get(path) ?? path);
  const folders = groupBy([...modules], ([path]) => posix.dirname(path));

  const merge = (lists: FileSection[][]): FileSection[][] =>
    packIntoBatches(lists, maxTokens, totalSectionTokens).map((batch) => batch.flat());
  // Neighbours are merged first within each module, then within each folder, and then across folders.
  const packedFolders = [...folders.values()].flatMap((folder) =>
    merge(folder.flatMap(([, module]) => merge(module.map((section) => [section])))),
  );
  return merge(packedFolders);
}

/**
 * Maps each test to the source file that it is named after. A source file in the same folder is preferred, then one in a
 * folder of the same name, then any.
 */
export function matchTestsToSources(paths: readonly string[]): Map<string, string> {
  const keysOf = (path: string): string[] => {
    const folder = posix.dirname(path);
    return [`${folder}\0`, `${posix.basename(folder)}/`, ''].map((prefix) => prefix + moduleNameOf(path));
  };
  const sources = paths.filter((path) => fileRoleOf(path) === 'source');
  const sourceByKey = new Map(sources.flatMap((path) => keysOf(path).map((key) => [key, path] as const)));
  const sourceOfTest = new Map<string, string>();
  for (const test of paths.filter((path) => fileRoleOf(path) === 'test')) {
    const [source] = keysOf(test).flatMap((key) => sourceByKey.get(key) ?? []);
    if (source) sourceOfTest.set(test, source);
  }
  return sourceOfTest;
}

/** Compares strings without a locale, so that every machine builds the same prompt. */
export function compareCodeUnits(a: string, b: string): number {
  return Number(a > b) - Number(a < b);
}
