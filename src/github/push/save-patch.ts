// Saves a patch that is too long for a comment in the repository, as a file in a commit of its own.

import type { SavedPatch } from '../../engine/patch.ts';
import { SluiceError } from '../../errors.ts';
import type { PatchFile } from '../../nodes/node-context.ts';
import { pushRef } from '../../workspace/remote.ts';
import type { Repository } from '../../workspace/repository.ts';
import type { RepositoryClient } from '../repository-client.ts';

/** These refs are not branches, so pushing one starts no workflow or deployment, and a clone does not fetch it. */
const PATCH_REFS = 'refs/sluice/patches';
/** With a fixed date, saving the same file again gives the same commit, so the push can be repeated. */
const COMMIT_DATE = '946684800 +0000';

/** The commit has only the patch file and no parent, so no patched code is pushed. */
export async function savePatchFile(
  client: RepositoryClient,
  repository: Repository,
  { name, content, applyCommand }: PatchFile,
): Promise<SavedPatch> {
  const { git } = repository;
  const blob = await git.text(['hash-object', '-w', '--stdin'], { input: content });
  const tree = await git.text(['mktree'], { input: `100644 blob ${blob}\t${name}\n` });
  const identity = `${client.committer.name} <${client.committer.email}> ${COMMIT_DATE}`;
  const input = `tree ${tree}\nauthor ${identity}\ncommitter ${identity}\n\nSave ${name}\n`;
  const commit = await git.text(['hash-object', '-t', 'commit', '-w', '--stdin'], { input });
  const ref = `${PATCH_REFS}/${commit.slice(0, 12)}`;
  const push = (): ReturnType<typeof pushRef> => pushRef(git, client.remote, { ref, commit, expected: '' });
  const result = await push().then((first) => (first.outcome === 'contended' ? push() : first));
  if (result.outcome !== 'pushed') {
    const advice = 'To get it, run the pipeline on this commit with `sluice run`.';
    throw new SluiceError('refused', `GitHub refused ${ref}: ${result.detail} ${advice}`);
  }
  return {
    command: `git fetch origin ${ref} && git show FETCH_HEAD:${name} | ${applyCommand}`,
    url: `${client.webUrl}/blob/${commit}/${name}`,
  };
}
