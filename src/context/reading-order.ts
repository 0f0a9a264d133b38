// Puts the files of a change in the order in which a person should read them.

import { groupBy } from '../collections.ts';
import { type FileRole, fileRoleOf } from './file-roles.ts';
import { compareCodeUnits, matchTestsToSources } from './grouping.ts';
import type { FileSection } from './sections.ts';

/**
 * A source file follows the changed files that it calls, and is followed by its tests. Other tests, settings and
 * documentation come last.
 */
export function sortForReading(sections: readonly FileSection[]): string[] {
  const sectionsByPath = groupBy(sections, ({ path }) => path);
  const paths = [...sectionsByPath.keys()].sort(compareCodeUnits);
  const withRole = (role: FileRole): string[] => paths.filter((path) => fileRoleOf(path) === role);
  const sources = sections.filter(({ path }) => fileRoleOf(path) === 'source');
  const pathByName = new Map(
    sources.flatMap(({ path, symbols }) => [...symbols.added, ...symbols.changed].map((name) => [name, path])),
  );
  const testsBySource = groupBy([...matchTestsToSources(paths)], ([, source]) => source);

  const visited = new Set<string>();
  const ordered = new Set<string>();
  function addSource(path: string): void {
    if (visited.has(path)) return;
    visited.add(path);
    const calledNames = sectionsByPath.get(path)?.flatMap(({ symbols }) => symbols.called) ?? [];
    for (const callee of calledNames.flatMap((name) => pathByName.get(name) ?? [])) addSource(callee);
    ordered.add(path);
    for (const [test] of testsBySource.get(path) ?? []) ordered.add(test);
  }
  for (const path of withRole('source')) addSource(path);
  return [...new Set([...ordered, ...withRole('test'), ...withRole('settings'), ...withRole('docs')])];
}
