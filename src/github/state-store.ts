// Opens the state that Sluice keeps on a branch of the GitHub repository.

import { join, posix } from 'node:path';
import { lazy } from '../async.ts';
import { unique } from '../collections.ts';
import { openStateBranch, type StateBranch } from '../store/branch.ts';
import { openStore, STATE_BRANCH, type Store } from '../store/store.ts';
import { createRepository } from '../workspace/repository.ts';
import type { GitHubContext } from './context.ts';
import { explainRefusal } from './push/refusals.ts';
import type { RepositoryClone } from './read/clone.ts';

const VERCEL_CONFIG = Buffer.from(`${JSON.stringify({ git: { deploymentEnabled: false } })}\n`);
/** These match a file in a folder that may be the root directory of a Vercel project. The surest sign comes first. */
const PROJECT_FILES = [/^([\w@-]+\/){1,6}vercel\.(json|ts)$/, /^([\w@-]+\/){1,2}package\.json$/];
const MAX_PROJECT_FOLDERS = 100;

/** `path` is the subject's file on the state branch. */
export function openGitHubStore(context: GitHubContext, clone: RepositoryClone, path: string): Store {
  const { connection, execution, stateKeys } = context;
  const { remote, repo, repositoryId } = connection;
  const repository = createRepository(join(execution.folder, 'state.git'), { env: execution.env });
  return openStore({
    branch: withoutBuilds(openStateBranch(repository, remote, `refs/heads/${STATE_BRANCH}`), clone),
    path,
    signing: { keys: stateKeys, scope: `${repo.owner}/${repo.repo}`.toLowerCase(), repositoryId },
    explainRefusal: (refusal) =>
      context.explainRefusal?.(refusal) ??
      `Sluice's state could not be saved: ${explainRefusal(refusal, STATE_BRANCH)}`,
  });
}

/**
 * Keeps pushes to the branch from starting CI runs and preview deployments. CI services and Netlify look for
 * `[skip ci]` in the commit message, Cloudflare Pages needs it at the start, and AWS Amplify needs `[skip-cd]` at the
 * end. Vercel reads only `vercel.json`, in each project's own folder on the pushed branch.
 */
function withoutBuilds(branch: StateBranch, clone: RepositoryClone): StateBranch {
  const listVercelConfigs = lazy(async () => vercelConfigPaths(await (await clone.trustedFiles()).list()));
  return {
    ...branch,
    async write(files, message) {
      // A run must be saved even if the default branch cannot be read.
      const paths = await listVercelConfigs().catch(() => vercelConfigPaths([]));
      const configs = paths.map((path) => [path, VERCEL_CONFIG] as const);
      return branch.write(new Map([...configs, ...files]), `[skip ci] ${message} [skip-cd]`);
    },
  };
}

function vercelConfigPaths(repositoryPaths: string[]): string[] {
  const projectFiles = PROJECT_FILES.flatMap((pattern) => repositoryPaths.filter((path) => pattern.test(path)));
  const folders = unique(projectFiles.map(posix.dirname)).slice(0, MAX_PROJECT_FOLDERS);
  return ['.', ...folders].map((folder) => posix.join(folder, 'vercel.json'));
}
