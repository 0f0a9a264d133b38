// Turns the paths that runners print into paths from the repository's root.

import { posix } from 'node:path';
import { memoize } from '../../collections.ts';
import type { CommandFolder } from '../../workspace/command.ts';
import { percentDecoded } from '../reports/paths.ts';
import type { FailureLocation, ReportedFailure, TestFailure } from '../reports/test-results.ts';

const TEST_FILE = /(^|\/)(tests?|specs?|__tests__)[/.]|[._-](test|spec)s?\.\w+$|(^|\/)test[_-][^/]*$|(Tests?|IT)\.\w+$/;
const JVM_SOURCE_FOLDERS = ['test', 'main'].flatMap((set) =>
  ['java', 'kotlin', 'groovy', 'scala'].map((name) => `src/${set}/${name}`),
);

/**
 * Failures from one source. `folders` are where their relative paths may start, and `label` names their package or
 * module.
 */
export interface FailureGroup {
  failures: ReportedFailure[];
  folders: string[];
  label?: string;
}

/** The checkout's path differs between runs, and the checkout no longer exists when someone reads the result. */
export function stripRootPath(text: string, root: string): string {
  return text.replaceAll(`file://${root}/`, '').replaceAll(`${root}/`, '');
}

export async function locateFailures(folder: CommandFolder, groups: FailureGroup[]): Promise<TestFailure[]> {
  const exists = memoize((path) => folder.read(path).then(Boolean, () => false));
  async function find(printed: string, folders: string[]): Promise<string | undefined> {
    for (const path of candidatesFor(printed, folders, folder.root)) if (await exists(path)) return path;
    return undefined;
  }

  const located: TestFailure[] = [];
  for (const { failures, folders, label } of groups) {
    for (const failure of failures) {
      const locations: FailureLocation[] = [];
      for (const { path: printed, line } of failure.locations) {
        const path = await find(printed, folders);
        if (path) locations.push({ path, line });
      }
      const file =
        failure.file && ((await find(failure.file, folders)) ?? candidatesFor(failure.file, folders, folder.root)[0]);
      const inTestFile = locations.find(({ path }) => (file ? path === file : TEST_FILE.test(path)));
      const location = inTestFile ?? (file ? { path: file } : locations[0]);
      const name = stripRootPath(failure.name, folder.root);
      // The stack trace changes with the error, so it only identifies the test if the runner gives no file or scope.
      const owner = file ?? (failure.scope ? undefined : inTestFile?.path);
      const qualifiers = [label, owner, failure.scope].filter((part) => part && !`${name} `.startsWith(`${part} `));
      const id = stripRootPath([...qualifiers, name].join(' > '), folder.root);
      located.push({
        name,
        ...(id !== name && { id }),
        message: failure.message && stripRootPath(failure.message, folder.root),
        path: location?.path,
        line: location?.line || undefined,
      });
    }
  }
  return located;
}

function candidatesFor(printed: string, folders: string[], root: string): string[] {
  const decoded = printed.startsWith('file://') ? percentDecoded(printed.slice('file://'.length)) : printed;
  const path = decoded.replaceAll('\\', '/');
  if (path.startsWith('/')) return path.startsWith(`${root}/`) ? [posix.relative(root, path)] : [];
  // Go prints a package's import path, which ends with its folder. Java prints a path from a source folder.
  const endings = path.endsWith('.go')
    ? path.split('/').map((_, index, parts) => parts.slice(index).join('/'))
    : [path];
  if (/\.(java|kt|groovy|scala)$/.test(path)) endings.push(...JVM_SOURCE_FOLDERS.map((from) => `${from}/${path}`));
  return endings
    .flatMap((ending) => [...folders, '.'].map((from) => posix.join(from, ending)))
    .filter((candidate) => !candidate.startsWith('../'));
}
