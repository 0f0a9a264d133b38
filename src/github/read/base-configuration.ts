// Fetches the base that `extends` names, for the Action and the App.

import type { BaseReader } from '../../authoring/repository-config.ts';
import { SluiceError } from '../../errors.ts';
import { type FetchedBase, haveSameOwner } from '../../pipeline/config/bases.ts';
import { fetchConfigFiles, siblingUrl } from '../../runs/fetch-config-files.ts';
import type { Environment } from '../../workspace/git.ts';
import type { RepositoryClient } from '../repository-client.ts';

export type BaseClient = Pick<RepositoryClient, 'octokit' | 'remote'>;

/** How an entry point reaches a base. The job's own token can read only a public one. */
export interface BaseAccess {
  /** Returns a client whose token may read the base at `url`, if the entry point has such a token. */
  connect(base: { name: string; url: string }): BaseClient | undefined;
  /** Says which token or permission is needed to read the base. */
  advice(name: string): string;
  /** True only if someone who can read the base had to supply the token, and so agreed to its use here. */
  allowsPrivateBaseInPublic: boolean;
}

interface BaseContext {
  connection: RepositoryClient;
  baseAccess: BaseAccess;
  execution: { folder: string; env: Environment };
}

const GIT_REFUSAL = /not found|error: 40[134]|denied|not granted|Authentication failed|could not read Username/i;

export function createGitHubBaseReader({ connection, baseAccess, execution }: BaseContext): BaseReader {
  const { octokit, repo } = connection;

  async function fetchWith(client: BaseClient, name: string): Promise<FetchedBase> {
    const [owner = '', baseRepo = ''] = name.split('/');
    const { data } = await client.octokit.rest.repos.get({ owner, repo: baseRepo });
    // GitHub redirects the old name of a repository that was transferred.
    if (!haveSameOwner(data.full_name ?? name, name))
      return {
        error: `${name} has moved to ${data.full_name}, and a base must have the same owner. Name another base.`,
      };
    const isConfidential = data.private && !(await octokit.rest.repos.get(repo)).data.private;
    if (isConfidential && !baseAccess.allowsPrivateBaseInPublic) {
      const cause = `${name} is private and this repository is public, so its reports would publish the base's commands and prompts.`;
      return { error: `${cause} Move the shared configuration to a public repository.` };
    }
    const ref = data.default_branch ? `refs/heads/${data.default_branch}` : 'HEAD';
    return { files: await fetchConfigFiles(client.remote, ref, execution), isConfidential };
  }

  return {
    ownNames: [`${repo.owner}/${repo.repo}`],
    async fetch(name) {
      const url = siblingUrl(connection.remote.url, name);
      const ownClient = { octokit, remote: connection.remote.withUrl?.(url) ?? { ...connection.remote, url } };
      for (const client of [baseAccess.connect({ name, url }) ?? [], ownClient].flat()) {
        const fetched = await fetchWith(client, name).catch(ignoreRefusal);
        if (fetched) return fetched;
      }
      // GitHub gives the same answer for a repository that does not exist and for one that the token may not read.
      return { error: `The base ${name} does not exist, or the token may not read it. ${baseAccess.advice(name)}` };
    },
  };
}

/** An outage is not a mistake in the configuration, so its error is thrown, and the job can be tried again. */
function ignoreRefusal(error: unknown): undefined {
  const isRefusal = error instanceof SluiceError && (error.kind === 'refused' || GIT_REFUSAL.test(String(error.cause)));
  if (!isRefusal) throw error;
}
