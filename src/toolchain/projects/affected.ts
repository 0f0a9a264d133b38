import { minimatch } from 'minimatch';
import type { Project } from './project.ts';
import { isInside, nearestFolder } from './snapshot.ts';

const DOCUMENTATION =
  /^(docs?|\.github\/ISSUE_TEMPLATE|\.changeset)\/|^[^/]*\.(md|mdx|rst|adoc)$|^\.github\/[^/]*\.md$|^(LICEN[CS]E|COPYING|NOTICE|AUTHORS|README|CHANGELOG)[^/]*$/i;

/** The projects that a change to these paths touches, and those that depend on them. With no paths, all of them. */
export function affectedProjects(projects: readonly Project[], changed: readonly string[]): Project[] {
  if (projects.length === 1 || changed.length === 0) return [...projects];
  const affected = new Set(changed.flatMap((path) => projectsTouchedBy(path, projects)).map(({ path }) => path));
  // A set also visits what is added to it during the loop.
  for (const path of affected) {
    for (const project of projects) if (project.dependsOn.includes(path)) affected.add(project.path);
  }
  // A workspace's root lints its packages, but that does not make its other packages affected.
  const roots = projects.filter(({ path }) => affected.has(path)).map(({ lintedBy }) => lintedBy);
  return projects.filter(({ path, always }) => always || affected.has(path) || roots.includes(path));
}

function projectsTouchedBy(path: string, projects: readonly Project[]): Project[] {
  const directory = nearestFolder(
    path,
    projects.map((project) => project.path),
  );
  const owner = projects.find((project) => project.path === directory);
  const filtered = (project: Project): boolean | undefined =>
    project.pathFilters?.some((globs) => matchesFilter(path, globs));
  // A root without tests only holds tooling, so its files are shared like those outside every project.
  const shared = !owner || (owner.path === '.' && owner.test.length === 0);
  if (shared && DOCUMENTATION.test(path)) {
    return projects.filter(
      (project) => isNamedByFilter(project, path) || (project === owner && !isDependedOn(project, projects)),
    );
  }
  // An outer project's tests may load files of a project inside it, and no manifest would say so. That is unlikely
  // only where the inner project uses the outer one.
  const encloses = (project: Project): boolean =>
    project.test.length > 0 &&
    isInside(path, project.path) &&
    filtered(project) !== false &&
    !owner?.dependsOn.includes(project.path);
  return projects.filter(
    (project) =>
      project === owner || encloses(project) || (shared ? filtered(project) !== false : isNamedByFilter(project, path)),
  );
}

function isDependedOn({ path }: Project, projects: readonly Project[]): boolean {
  return projects.some(({ dependsOn }) => dependsOn.includes(path));
}

/** Whether a `paths` filter selects the path by more than a catch-all pattern. */
function isNamedByFilter({ pathFilters = [] }: Project, path: string): boolean {
  return pathFilters.some((globs) => globs[0] !== '**' && matchesFilter(path, globs));
}

/** The last pattern that matches decides, as in a workflow's `paths`. There `**.js` also matches in folders. */
function matchesFilter(path: string, globs: string[]): boolean {
  const matches = (glob: string): boolean =>
    minimatch(path, glob.replace(/^!/, '').replace(/\*\*(?=[^/])/g, '**/*'), { dot: true });
  return globs.findLast(matches)?.startsWith('!') === false;
}
