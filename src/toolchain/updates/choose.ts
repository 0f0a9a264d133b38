import type { Files } from '../../workspace/files.ts';
import type { Advisory } from '../reports/advisories.ts';
import { detectRootManager, readRootProject, rootRequirementsFiles } from '../root-project.ts';
import { cargoUpdater } from './cargo.ts';
import { nodeUpdater } from './node.ts';
import { pipUpdater } from './pip.ts';
import type { Dependency, DependencyUpdater } from './updater.ts';

export const UPDATE_SCOPES = ['all', 'security-only', 'major', 'minor', 'patch'] as const;

export interface DependencyUpdatePolicy {
  scope: (typeof UPDATE_SCOPES)[number];
  respectRanges: boolean;
  advisories: readonly Advisory[];
}

/** The managers that the repository's root has files for. */
export async function findUpdaters(files: Files): Promise<DependencyUpdater[]> {
  const project = await readRootProject(files);
  return [
    project.has('package.json') && nodeUpdater((await detectRootManager(project)).name, project),
    rootRequirementsFiles(project).length > 0 && pipUpdater(project),
    project.has('Cargo.lock') && cargoUpdater,
  ].filter((updater) => updater !== false);
}

/** The version to move to, if any, and a better one that only the declared range rules out. */
export async function chooseVersion(
  { name, current, range, versions }: Dependency,
  { scope, respectRanges, advisories }: DependencyUpdatePolicy,
): Promise<{ to?: string; beyond?: string }> {
  const { coerce, compare, gt, major, minor, prerelease, satisfies, valid } = (await import('semver')).default;
  const full = (version: string): string => valid(version) ?? coerce(version, { loose: true })?.version ?? '0.0.0';
  const now = full(current);
  const isAffected = (version: string): boolean =>
    advisories.some((advisory) => advisory.package === name && satisfies(version, advisory.range ?? '*'));
  const inScope = (version: string): boolean =>
    ({
      all: true,
      major: major(version) > major(now),
      minor: major(version) === major(now),
      patch: major(version) === major(now) && minor(version) === minor(now),
      'security-only': isAffected(now) && !isAffected(version),
    })[scope];
  const newest = versions
    .filter((version) => !prerelease(full(version)) && gt(full(version), now) && inScope(full(version)))
    .sort((a, b) => compare(full(b), full(a)));
  // A security update should change as little else as it can.
  const best = scope === 'security-only' ? newest.reverse() : newest;
  const to = best.find(
    (version) => !respectRanges || scope === 'major' || satisfies(full(version), range, { loose: true }),
  );
  return { to, beyond: to === best[0] ? undefined : best[0] };
}
