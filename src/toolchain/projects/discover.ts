// Decides which folders of a repository are projects, and which ecosystems each one uses.

import { posix } from 'node:path';
import { groupBy, unique } from '../../collections.ts';
import { isInside } from '../../paths.ts';
import { foldersUpFrom } from '../../workspace/files.ts';
import type { Ecosystem } from '../ecosystems/ecosystem.ts';
import { ECOSYSTEMS } from '../ecosystems/list.ts';
import { someMatch } from '../patterns.ts';
import type { FileSnapshot, SourceFolder } from './snapshot.ts';

/** These folders contain third-party code or test data. Detection never reads their files. */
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

export function ecosystemsIn(folder: SourceFolder): Ecosystem[] {
  const present = ECOSYSTEMS.filter((ecosystem) => {
    const isCandidate =
      someMatch(folder.names(), ecosystem.manifest) || (ecosystem.needsNoManifest && folder.directory === '.');
    return isCandidate && ecosystem.isProject?.(folder) !== false;
  });
  // Next to another manifest, a Makefile only contains shortcuts for that ecosystem's commands.
  return present.length > 1 ? present.filter(({ name }) => name !== 'make') : present;
}

/** Returns the folders that are projects, outermost first. `tested` lists the folders in which workflows run tests. */
export function discoverProjects(tree: FileSnapshot, tested: string[]): Map<string, Ecosystem[]> {
  const usual = discover(tree, (directory) => tested.includes(directory));
  // If a repository has no other project, a top-level folder such as `tools/` may contain its main project.
  return usual.size > 0 ? usual : discover(tree, (directory) => !directory.includes('/') && !/^[._]/.test(directory));
}

function discover(tree: FileSnapshot, isWanted: (directory: string) => boolean): Map<string, Ecosystem[]> {
  const projects = new Map<string, Ecosystem[]>();
  const depth = (directory: string): number => foldersUpFrom(directory).length;
  const pathsByFolder = groupBy(tree.paths, posix.dirname);
  for (const directory of unique(['.', ...pathsByFolder.keys()]).sort((a, b) => depth(a) - depth(b))) {
    const names = (pathsByFolder.get(directory) ?? []).map((path) => posix.basename(path));
    if (THIRD_PARTY_FOLDER.test(`${directory}/`) || isSampleFolder(directory)) continue;
    // The tests of a .NET project are a project of their own.
    const isTested = isWanted(directory) || someMatch(names, /Tests?\.\w\wproj$/);
    if (directory !== '.' && SUPPORT_FOLDER.test(directory) && !isTested) continue;
    if (directory !== '.' && !ECOSYSTEMS.some(({ manifest }) => someMatch(names, manifest))) continue;
    const above = [...projects].filter(([path]) => isInside(directory, path));
    // A package inside another project's tests is one of its fixtures.
    if (above.length > 0 && /(^|\/)tests?\/./.test(directory) && names.includes('package.json')) continue;
    const own = ecosystemsIn(tree.folder(directory)).filter((ecosystem) => {
      // C code below another project is built by that project, if at all.
      if (/^c?make$/.test(ecosystem.name) && above.length > 0 && !isWanted(directory)) return false;
      return !above.some(
        ([path, outer]) => outer.includes(ecosystem) && ecosystem.covers?.(tree.folder(path), directory),
      );
    });
    if (own.length > 0) projects.set(directory, own);
  }
  return projects;
}
