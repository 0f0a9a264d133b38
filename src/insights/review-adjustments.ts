// Files that the model keeps asking for are added to its context. The list is not stored. It is computed from the run
// records, so a file leaves it when the runs that requested the file are deleted.

import { getOrCreate } from '../collections.ts';
import type { InsightsData } from './data.ts';

/** A file must have been requested on this many pull requests, so that a single one cannot add it. */
const MIN_PULL_REQUESTS = 3;
const MAX_CONTEXT_FILES = 3;

/** The file that was requested on the most pull requests comes first. */
export function frequentlyRequestedFiles({ runs }: InsightsData): string[] {
  const subjectsByPath = new Map<string, Set<string>>();
  for (const { subject, nodes } of runs)
    for (const path of nodes.flatMap(({ requested = [] }) => requested))
      getOrCreate(subjectsByPath, path, () => new Set()).add(subject);
  return [...subjectsByPath]
    .filter(([, subjects]) => subjects.size >= MIN_PULL_REQUESTS)
    .sort(([, a], [, b]) => b.size - a.size)
    .slice(0, MAX_CONTEXT_FILES)
    .map(([path]) => path);
}

/** Erases the requests for a context file. Returns false if `path` is not a context file. */
export function forgetContextFile(data: InsightsData, path: string): boolean {
  if (!frequentlyRequestedFiles(data).includes(path)) return false;
  for (const node of data.runs.flatMap(({ nodes }) => nodes))
    node.requested &&= node.requested.filter((other) => other !== path);
  return true;
}
