import { posix } from 'node:path';
import type { Ecosystem } from '../ecosystems/ecosystem.ts';
import { ECOSYSTEMS } from '../ecosystems/list.ts';
import { type FileSnapshot, isInside, type SourceFolder } from './snapshot.ts';

/** Folders that hold no code of the repository's own. Their files are never read. */
export const THIRD_PARTY_FOLDER =
  /(^|\/)(node_modules|vendor|_vendor|vendored|third[-_]?party|external|extern|deps|\.?venv|_*fixtures?_*|test[-_]?(data|fixtures))\//i;

const SAMPLE_FOLDER =
  /(^|\/)(([^/]*[-_])?(examples?|samples?|demos?|templates?|fixtures?|bench(es|marks?)?|playgrounds?|docs?|documentation|website|e2e|fuzz)|(examples?|perf|bench)[-_][^/]*)(\/|$)/i;

/** A manifest below one of these is a project only if a pull-request workflow tests it. */
const SUPPORT_FOLDER =
  /(^|\/)([._][^/]*|([^/]*[-_])?(tests?|testing)|tests?[-_][^/]*|site|www|spec|tools?|scripts?|support|hack|ci|contrib|build|dist|sandbox|integration|xtask)(\/|$)/i;

/** Examples, documentation sites and benchmarks are projects only if `projects:` lists them. */
export function isSampleFolder(directory: string): boolean {
  return SAMPLE_FOLDER.test(directory);
}

export function ecosystemsIn(folder: SourceFolder, names: string[]): Ecosystem[] {
  const present = ECOSYSTEMS.filter((ecosystem) => {
    const named = names.some((name) => ecosystem.manifest.test(name));
    return ecosystem.isProject ? (named || folder.directory === '.') && ecosystem.isProject(folder) : named;
  });
  // Beside another manifest, a Makefile only holds shortcuts to that ecosystem's commands.
  return present.length > 1 ? present.filter(({ name }) => name !== 'make') : present;
}

/** The names of the files in each folder. */
export function fileNamesByFolder(tree: FileSnapshot): Map<string, string[]> {
  const folders = new Map<string, string[]>([['.', []]]);
  for (const path of tree.paths) {
    const names = folders.get(posix.dirname(path)) ?? [];
    names.push(posix.basename(path));
    folders.set(posix.dirname(path), names);
  }
  return folders;
}

/** The folders that are projects, outermost first. `tested` holds the folders in which workflows run tests. */
export function discoverProjects(tree: FileSnapshot, tested: string[]): Map<string, Ecosystem[]> {
  const usual = discover(tree, (directory) => tested.includes(directory));
  // Where a repository has no other project, one in a folder such as `tools/` is its main one.
  return usual.size > 0 ? usual : discover(tree, (directory) => !directory.includes('/') && !/^[._]/.test(directory));
}

function discover(tree: FileSnapshot, isWanted: (directory: string) => boolean): Map<string, Ecosystem[]> {
  const projects = new Map<string, Ecosystem[]>();
  const depth = (directory: string): number => (directory === '.' ? 0 : directory.split('/').length);
  const folders = [...fileNamesByFolder(tree)].sort(([a], [b]) => depth(a) - depth(b));
  for (const [directory, names] of folders) {
    if (THIRD_PARTY_FOLDER.test(`${directory}/`) || isSampleFolder(directory)) continue;
    // The tests of a .NET project are a project of their own.
    const isTested = isWanted(directory) || names.some((name) => /Tests?\.\w\wproj$/.test(name));
    if (directory !== '.' && SUPPORT_FOLDER.test(directory) && !isTested) continue;
    if (directory !== '.' && !names.some((name) => ECOSYSTEMS.some(({ manifest }) => manifest.test(name)))) continue;
    const above = [...projects].filter(([path]) => isInside(directory, path));
    // A package inside another project's tests is one of its fixtures.
    if (above.length > 0 && /(^|\/)tests?\/./.test(directory) && names.includes('package.json')) continue;
    const own = ecosystemsIn({ tree, directory }, names).filter((ecosystem) => {
      // C code below another project is built by that project, if at all.
      if (/^c?make$/.test(ecosystem.name) && above.length > 0 && !isWanted(directory)) return false;
      return !above.some(
        ([path, outer]) => outer.includes(ecosystem) && ecosystem.covers?.({ tree, directory: path }, directory),
      );
    });
    if (own.length > 0) projects.set(directory, own);
  }
  return projects;
}
