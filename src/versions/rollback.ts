import type { Pipeline } from '../pipeline/pipeline.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { Store } from '../store/store.ts';
import { versionsOf } from '../store/versions.ts';
import type { Git } from '../workspace/git.ts';
import { lastGoodVersion, readVersions, versionName } from './history.ts';

interface Setting {
  project: RepositoryConfig;
  store: Store;
  git: Git;
  /** The commit that the configuration is read from, with its recent history in `git`. */
  tip(): Promise<string | undefined>;
}

const CAUSES = { cost_exceeded: 'reached a cost ceiling', critical_failure: 'had a critical failure' };

/**
 * The pipeline itself or, under `auto_rollback_on`, its last good version. The records only choose among the
 * contents that the file has had in git, so nothing in the state can become a pipeline.
 */
export async function chooseVersionToRun(pipeline: Pipeline, { project, store, git, tip }: Setting): Promise<Pipeline> {
  if (pipeline.autoRollbackOn.length === 0) return pipeline;
  const records = versionsOf((await store.read()).ledger, pipeline.name);
  const fault = records
    .find(({ digest }) => digest === pipeline.digest)
    ?.faults.find((kind) => pipeline.autoRollbackOn.includes(kind));
  if (!fault) return pipeline;

  const commit = await tip();
  const versions = commit ? await readVersions(git, commit, project, pipeline.name) : [];
  const good = lastGoodVersion(project, pipeline, { versions, records })?.pipeline;
  const cause = `Version ${versionName(pipeline)} of ${pipeline.name} ${CAUSES[fault]}`;
  const notice = good
    ? `${cause}, so runs are rolled back to ${versionName(good)} until the file changes.`
    : `${cause}, and is still used: no earlier version has run well and has all of its security, test and gate nodes.`;
  return { ...(good ?? pipeline), notices: [notice] };
}
