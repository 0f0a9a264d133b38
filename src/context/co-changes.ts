import { type Git, splitNul } from '../workspace/git.ts';
import { compareCodeUnits } from './grouping.ts';

/** A file that was in `together` of the `total` recent commits that changed another. */
export interface CoChangedFile {
  path: string;
  together: number;
  total: number;
}

const MAX_COMMITS = 300;
/** A sweep over many files says nothing about any two of them. */
const MAX_FILES_PER_COMMIT = 15;
const MIN_TOGETHER = 3;
const MIN_SHARE = 0.5;

/** Reads the history once, and answers for any path, strongest first. History that cannot be read gives none. */
export async function readCoChanges(git: Git, history: string): Promise<(path: string) => CoChangedFile[]> {
  // Without `showRoot`, the oldest commit of a shallow history would list every file.
  const log = ['-c', 'log.showRoot=false', 'log', '-z', `-${MAX_COMMITS}`, '--no-merges', '--no-renames'];
  const { stdout } = await git.attempt([...log, '--name-only', '--format=tformat:/', history, '--']);
  const commits: string[][] = [];
  for (const record of splitNul(stdout)) {
    const commit = commits.at(-1);
    if (record === '/') commits.push([]);
    else commit?.push(commit.length === 0 ? record.replace(/^\n/, '') : record);
  }
  const focused = commits.filter((paths) => paths.length <= MAX_FILES_PER_COMMIT).map((paths) => new Set(paths));

  return (subject) => {
    const own = focused.filter((paths) => paths.has(subject));
    const counts = new Map<string, number>();
    for (const path of own.flatMap((paths) => [...paths])) counts.set(path, (counts.get(path) ?? 0) + 1);
    return [...counts]
      .filter(([path, together]) => path !== subject && together >= Math.max(MIN_TOGETHER, own.length * MIN_SHARE))
      .map(([path, together]) => ({ path, together, total: own.length }))
      .sort((a, b) => b.together - a.together || compareCodeUnits(a.path, b.path));
  };
}
