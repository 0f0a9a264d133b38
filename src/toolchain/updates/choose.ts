import type { Files } from '../../workspace/files.ts';
import type { Advisory } from '../reports/advisories.ts';
import { detectRootManager, readRootProject, rootRequirementsFiles } from '../root-project.ts';
import { cargoUpdater } from './cargo.ts';
import { nodeUpdater } from './node.ts';
import { pipUpdater } from './pip.ts';
import type { Dependency, DependencyUpdater } from './updater.ts';

export const UPDATE_SCOPES = ['all', 'security-only', 'major', 'minor', 'patch'] as const;

/** Says which newer versions are acceptable. */
export interface DependencyUpdatePolicy {
  scope: (typeof UPDATE_SCOPES)[number];
  respectRanges: boolean;
  advisories: readonly Advisory[];
}

/** Returns an updater for each package manager that the repository's root uses. */
export async function findUpdaters(files: Files): Promise<DependencyUpdater[]> {
  const project = await readRootProject(files);
  return [
    project.has('package.json') && nodeUpdater(await detectRootManager(project), project),
    rootRequirementsFiles(project).length > 0 && pipUpdater(project),
    project.has('Cargo.lock') && cargoUpdater,
  ].filter((updater) => updater !== false);
}

/**
 * `to` is the version to update to, if there is one. `beyond` is a better version that only the declared range
 * excludes.
 */
export async function chooseVersion(
  { name, current, range, versions }: Dependency,
  { scope, respectRanges, advisories }: DependencyUpdatePolicy,
): Promise<{ to?: string; beyond?: string }> {
  const { coerce, compare, gt, major, minor, prerelease, satisfies, valid } = (await import('semver')).default;
  const toSemver = (version: string): string => valid(version) ?? coerce(version, { loose: true })?.version ?? '0.0.0';
  const installed = toSemver(current);
  const isAffected = (version: string): boolean =>
    advisories.some((advisory) => advisory.package === name && satisfies(version, advisory.range ?? '*'));
  const inScope = (version: string): boolean =>
    ({
      all: true,
      major: major(version) > major(installed),
      minor: major(version) === major(installed),
      patch: major(version) === major(installed) && minor(version) === minor(installed),
      'security-only': isAffected(installed) && !isAffected(version),
    })[scope];
  const isCandidate = (version: string): boolean => !prerelease(version) && gt(version, installed) && inScope(version);
  const candidates = versions.filter((version) => isCandidate(toSemver(version)));
  candidates.sort((a, b) => compare(toSemver(b), toSemver(a)));
  // A security update should change as little else as it can, so it prefers the oldest version.
  if (scope === 'security-only') candidates.reverse();
  const ignoresRange = !respectRanges || scope === 'major';
  const to = candidates.find((version) => ignoresRange || satisfies(toSemver(version), range, { loose: true }));
  return { to, beyond: to === candidates[0] ? undefined : candidates[0] };
}
