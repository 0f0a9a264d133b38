import * as core from '@actions/core';
import type { RunSubject } from '../engine/subject.ts';
import { type CacheScope, cachedKilobytes } from '../workspace/cache/cache.ts';
import type { Inputs, Runner } from './inputs.ts';

export interface ActionCache {
  scopeFor(subject: RunSubject): CacheScope | undefined;
  /** Sets the output `save-cache`, which tells the workflow's next step whether to save the folder. */
  conclude(gaveSecrets: boolean): void;
}

/** A smaller change is not worth an upload, which also pushes older caches out of the repository's quota. */
const MIN_CHANGE = 0.01;

/** The package caches in the folder that the workflow restores before this step, and saves after it. */
export function openActionCache({ cacheFolder: folder }: Inputs, { repo, payload }: Runner): ActionCache {
  const size = (): number => (folder ? cachedKilobytes(folder) : 0);
  const restored = size();
  return {
    // A job that a comment started saves into the default branch's cache scope, even when it runs a fork's code.
    scopeFor: ({ fork }) => (folder && !fork ? { folder, key: `${repo.owner}/${repo.repo}`.toLowerCase() } : undefined),
    conclude(gaveSecrets) {
      const changed = size() > 0 && Math.abs(size() - restored) > restored * MIN_CHANGE;
      // Any fork's workflow can restore a public repository's caches.
      const mayLeak = gaveSecrets && payload.repository?.private !== true;
      if (changed && mayLeak)
        core.info('The package caches are not saved: this repository is public, and they may hold private packages.');
      core.setOutput('save-cache', String(changed && !mayLeak));
    },
  };
}
