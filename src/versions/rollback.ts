// Enforces a pipeline's `auto_rollback_on`.
import type { Pipeline } from '../pipeline/pipeline.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { Store } from '../store/store.ts';
import { versionsOf } from '../store/versions.ts';
import type { Git } from '../workspace/git.ts';
import { lastGoodVersion, readVersions, versionName } from './history.ts';

interface RollbackContext {
  config: RepositoryConfig;
  store: Store;
  git: Git;
  /** Returns the commit that the configuration is read from, after fetching its recent history into `git`. */
  tip(): Promise<string | undefined>;
}

const FAULT_DESCRIPTIONS = { cost_exceeded: 'reached a budget limit', critical_failure: 'had a critical failure' };

/**
 * Returns the pipeline, or its last good version if it has had a fault that `auto_rollback_on` lists. The stored records
 * only choose between versions that are in git, so someone who can edit the state branch cannot supply a pipeline.
 */
export async function chooseVersionToRun(
  pipeline: Pipeline,
  { config: project, store, git, tip }: RollbackContext,
): Promise<Pipeline> {
  if (pipeline.autoRollbackOn.length === 0) return pipeline;
  const records = versionsOf((await store.read()).ledger, pipeline.name);
  const fault = records
    .find(({ digest }) => digest === pipeline.digest)
    ?.faults.find((kind) => pipeline.autoRollbackOn.includes(kind));
  if (!fault) return pipeline;

  const commit = await tip();
  const versions = commit ? await readVersions(git, commit, project, pipeline.name) : [];
  const good = lastGoodVersion(project, pipeline, { versions, records })?.pipeline;
  const cause = `Version ${versionName(pipeline)} of ${pipeline.name} ${FAULT_DESCRIPTIONS[fault]}`;
  const notice = good
    ? `${cause}, so runs are rolled back to ${versionName(good)} until the file changes.`
    : `${cause}, and is still used: no earlier version has run well and has all of its security, test and gate nodes.`;
  return { ...(good ?? pipeline), notices: [notice] };
}
