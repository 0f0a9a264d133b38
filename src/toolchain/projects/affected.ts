import { minimatch } from 'minimatch';
import { isInside } from '../../paths.ts';
import { reachable } from '../../pipeline/graph.ts';
import type { Project } from './project.ts';
import { nearestFolder } from './snapshot.ts';

const DOCUMENTATION =
  /^(docs?|\.github\/ISSUE_TEMPLATE|\.changeset)\/|^[^/]*\.(md|mdx|rst|adoc)$|^\.github\/[^/]*\.md$|^(LICEN[CS]E|COPYING|NOTICE|AUTHORS|README|CHANGELOG)[^/]*$/i;

/**
 * Returns the projects that the changed paths touch, and the projects that depend on them. No paths means all projects.
 */
export function affectedProjects(projects: readonly Project[], changed: readonly string[]): Project[] {
  if (projects.length === 1 || changed.length === 0) return [...projects];
  const touched = changed.flatMap((path) => projectsTouchedBy(path, projects)).map(({ path }) => path);
  const affected = reachable(touched, (path) => dependentsOf(path, projects));
  // A workspace's root is included because it lints its packages. That does not affect its other packages.
  const roots = projects.filter(({ path }) => affected.has(path)).map(({ lintedBy }) => lintedBy);
  return projects.filter(({ path, always }) => always || affected.has(path) || roots.includes(path));
}

function projectsTouchedBy(path: string, projects: readonly Project[]): Project[] {
  const projectPaths = projects.map((project) => project.path);
  const directory = nearestFolder(path, projectPaths);
  const owner = projects.find((project) => project.path === directory);
  const passesFilters = ({ pathFilters }: Project) => pathFilters?.some((globs) => matchesFilter(path, globs)) ?? true;
  // A root without tests contains only tooling. Its files are shared by all projects, like files outside every project.
  const shared = !owner || (owner.path === '.' && owner.test.length === 0);
  if (shared && DOCUMENTATION.test(path)) {
    const affectsOwner = owner && dependentsOf(owner.path, projects).length === 0;
    return projects.filter((project) => isNamedByFilter(project, path) || (project === owner && affectsOwner));
  }
  // An outer project's tests may load files of a project inside it, without any manifest saying so. This is only
  // unlikely if the inner project depends on the outer one.
  const encloses = (project: Project): boolean =>
    project.test.length > 0 &&
    isInside(path, project.path) &&
    passesFilters(project) &&
    !owner?.dependsOn.includes(project.path);
  const isSelected = (project: Project) => (shared ? passesFilters(project) : isNamedByFilter(project, path));
  return projects.filter((project) => project === owner || encloses(project) || isSelected(project));
}

function dependentsOf(path: string, projects: readonly Project[]): string[] {
  return projects.filter(({ dependsOn }) => dependsOn.includes(path)).map((project) => project.path);
}

/** Whether one of the project's `paths` filters selects the path, other than with a catch-all pattern. */
function isNamedByFilter({ pathFilters = [] }: Project, path: string): boolean {
  return pathFilters.some((globs) => globs[0] !== '**' && matchesFilter(path, globs));
}

/** Applies a workflow's `paths` filter: the last matching pattern decides, and `**.js` also matches in subfolders. */
function matchesFilter(path: string, globs: string[]): boolean {
  const matches = (glob: string): boolean =>
    minimatch(path, glob.replace(/^!/, '').replace(/\*\*(?=[^/])/g, '**/*'), { dot: true });
  return globs.findLast(matches)?.startsWith('!') === false;
}
