// Turns the paths that runners print into paths from the repository's root.
import { posix } from 'node:path';
import type { CommandFolder } from '../../workspace/command.ts';
import type { FailureLocation, ReportedFailure, TestFailure } from '../reports/test-results.ts';

const TEST_FILE = /(^|\/)(tests?|specs?|__tests__)[/.]|[._-](test|spec)s?\.\w+$|(^|\/)test[_-][^/]*$|(Tests?|IT)\.\w+$/;
const JVM_SOURCE_FOLDERS = ['test', 'main'].flatMap((set) =>
  ['java', 'kotlin', 'groovy', 'scala'].map((name) => `src/${set}/${name}`),
);

/** Failures, with where their relative paths start and the workspace package or module that they are in. */
export interface FailureGroup {
  failures: ReportedFailure[];
  folders: string[];
  label?: string;
}

/** The folder is gone by the time that anyone reads a result, and it differs between two runs. */
export function stripRootPath(text: string, root: string): string {
  return text.replaceAll(`file://${root}/`, '').replaceAll(`${root}/`, '');
}

export async function locateFailures(folder: CommandFolder, groups: FailureGroup[]): Promise<TestFailure[]> {
  const known = new Map<string, boolean>();
  async function find(written: string, folders: string[]): Promise<string | undefined> {
    for (const path of candidatesFor(written, folders, folder.root)) {
      if (!known.has(path)) known.set(path, Boolean(await folder.read(path).catch(() => undefined)));
      if (known.get(path)) return path;
    }
    return undefined;
  }

  const placed: TestFailure[] = [];
  for (const { failures, folders, label } of groups) {
    for (const failure of failures) {
      const places: FailureLocation[] = [];
      for (const { path: written, line } of failure.places) {
        const path = await find(written, folders);
        if (path) places.push({ path, line });
      }
      const file =
        failure.file && ((await find(failure.file, folders)) ?? candidatesFor(failure.file, folders, folder.root)[0]);
      const inTest = places.find(({ path }) => (file ? path === file : TEST_FILE.test(path)));
      const place = inTest ?? (file ? { path: file } : places[0]);
      const name = stripRootPath(failure.name, folder.root);
      // A stack trace is used only where the runner gives nothing else, because it changes with the error.
      const owner = file ?? (failure.scope ? undefined : inTest?.path);
      const qualifiers = [label, owner, failure.scope].filter((part) => part && !`${name} `.startsWith(`${part} `));
      const id = stripRootPath([...qualifiers, name].join(' > '), folder.root);
      placed.push({
        name,
        ...(id !== name && { id }),
        ...(failure.message && { message: stripRootPath(failure.message, folder.root) }),
        ...(place && { path: place.path }),
        ...(place?.line && { line: place.line }),
      });
    }
  }
  return placed;
}

function candidatesFor(written: string, folders: string[], root: string): string[] {
  const path = (written.startsWith('file://') ? decoded(written.slice('file://'.length)) : written).replaceAll(
    '\\',
    '/',
  );
  if (path.startsWith('/')) return path.startsWith(`${root}/`) ? [posix.relative(root, path)] : [];
  // Go gives a package's import path, which ends in its folder. Java gives a path from a source folder.
  const endings = path.endsWith('.go')
    ? path.split('/').map((_, index, parts) => parts.slice(index).join('/'))
    : [path];
  if (/\.(java|kt|groovy|scala)$/.test(path)) endings.push(...JVM_SOURCE_FOLDERS.map((from) => `${from}/${path}`));
  return endings
    .flatMap((ending) => [...folders, '.'].map((from) => posix.join(from, ending)))
    .filter((candidate) => !candidate.startsWith('../'));
}

function decoded(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}
