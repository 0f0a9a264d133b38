// Finds files that usually change together, so that a reviewer can notice when one of them was forgotten.

import { groupBy } from '../collections.ts';
import { type Git, splitNul } from '../workspace/git.ts';
import { compareCodeUnits } from './grouping.ts';

/** A file that was changed in `together` of the `total` recent commits to another file. */
export interface CoChangedFile {
  path: string;
  together: number;
  total: number;
}

const MAX_COMMITS = 300;
/** Larger commits are ignored, because they say nothing about any two of their files. */
const MAX_FILES_PER_COMMIT = 15;
const MIN_TOGETHER = 3;
const MIN_SHARE = 0.5;

/**
 * Reads the history once, and returns a function that lists a path's co-changed files, most frequent first. If the
 * history cannot be read, the lists are empty.
 */
export async function readCoChanges(git: Git, history: string): Promise<(path: string) => CoChangedFile[]> {
  // Without `log.showRoot=false`, the oldest commit of a shallow history would list every file.
  const log = ['-c', 'log.showRoot=false', 'log', '-z', `-${MAX_COMMITS}`, '--no-merges', '--no-renames'];
  const { stdout } = await git.attempt([...log, '--name-only', '--format=tformat:/', history, '--']);
  const commits: string[][] = [];
  for (const record of splitNul(stdout)) {
    const commit = commits.at(-1);
    if (record === '/') commits.push([]);
    else commit?.push(commit.length === 0 ? record.replace(/^\n/, '') : record);
  }
  const smallCommits = commits.filter((paths) => paths.length <= MAX_FILES_PER_COMMIT);

  return (subject) => {
    const commitsToSubject = smallCommits.filter((paths) => paths.includes(subject));
    const total = commitsToSubject.length;
    return [...groupBy(commitsToSubject.flat(), (path) => path)]
      .map(([path, occurrences]) => ({ path, together: occurrences.length, total }))
      .filter(({ path, together }) => path !== subject && together >= Math.max(MIN_TOGETHER, total * MIN_SHARE))
      .sort((a, b) => b.together - a.together || compareCodeUnits(a.path, b.path));
  };
}
