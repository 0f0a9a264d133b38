// Reads a repository's configuration and pipeline files from git.

import { join } from 'node:path';
import { SluiceError } from '../errors.ts';
import type { SourceFile } from '../pipeline/pipeline.ts';
import { CONFIGURATION_PATHS, PIPELINES_FOLDER } from '../pipeline/repository-config.ts';
import type { Environment } from '../workspace/git.ts';
import { fetchRefs, type GitRemote } from '../workspace/remote.ts';
import { createRepository, type Repository } from '../workspace/repository.ts';
import { treeFiles } from '../workspace/tree-files.ts';
import { withJobFolder } from './process/job-folder.ts';

export async function readConfigFilesAt(repository: Repository, commit: string): Promise<SourceFile[]> {
  const files = treeFiles(repository, commit, [...CONFIGURATION_PATHS, PIPELINES_FOLDER]);
  const paths = [...(await files.entries()).keys()].filter((path) => /\.ya?ml$/i.test(path));
  return Promise.all(
    paths.map(async (path) => {
      const bytes = await files.read(path);
      if (!bytes) throw new SluiceError('configuration', `${path} is a link or a submodule. Make it a plain file.`);
      return { path, bytes };
    }),
  );
}

/**
 * Fetches the files from another repository's `ref`. Its clone is deleted before this returns, so that no command can
 * read that repository's code.
 */
export function fetchConfigFiles(
  remote: GitRemote,
  ref: string,
  { folder, env }: { folder?: string; env: Environment },
): Promise<SourceFile[]> {
  return withJobFolder(folder, async (temporary) => {
    const repository = createRepository(join(temporary, 'base.git'), { env });
    if (!(await fetchRefs(repository.git, remote, ['--depth=1', `+${ref}:refs/base`]))) return [];
    return readConfigFilesAt(repository, 'refs/base').finally(repository.blobs.close);
  });
}

/** Returns the address of the repository OWNER/NAME on the same server as `url`. */
export function siblingUrl(url: string, name: string): string {
  return url.replace(/[^/:]+\/[^/]+?(\.git)?\/?$/, (_match, suffix = '') => name + suffix);
}
