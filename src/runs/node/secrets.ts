import { lazy } from '../../async.ts';
import { getOrCreate } from '../../collections.ts';
import { isDistinctiveSecret, type Redactor } from '../../text/redact.ts';
import { type FoundSecret, findSecrets } from '../../toolchain/secrets.ts';
import type { Workspace } from '../../workspace/workspace.ts';

/** Finds the secrets in a repository's files, and adds each secret that it finds to the redactor. */
export interface SecretFinder {
  inFile(tree: string, path: string): Promise<FoundSecret[]>;
  /** Scans a text file of any commit, given its git object id. */
  inBlob(object: string, path: string): Promise<FoundSecret[]>;
  /** Resolves once the redactor knows every secret in the changed files, even if the pipeline has no scanner node. */
  ready(): Promise<void>;
}

export function createSecretFinder(workspace: Workspace, redactor: Redactor): SecretFinder {
  const scans = new Map<string, Promise<FoundSecret[]>>();

  function scanOnce(object: string, path: string, read: () => Promise<Buffer | undefined>): Promise<FoundSecret[]> {
    return getOrCreate(scans, `${object} ${path}`, async () => {
      const content = await read();
      const secrets = content ? await findSecrets(path, content.toString()) : [];
      for (const { value, harmless } of secrets) {
        if (harmless !== 'placeholder' && isDistinctiveSecret(value)) redactor.add(value);
      }
      return secrets.map(({ value: _, ...secret }) => secret);
    });
  }

  async function inFile(tree: string, path: string): Promise<FoundSecret[]> {
    const files = workspace.files(tree);
    return scanOnce((await files.entries()).get(path)?.object ?? '', path, () => files.read(path));
  }

  async function scanChangedFiles(): Promise<void> {
    const { headTree, mergeBase } = workspace;
    for (const { path, previousPath = path, kind, additions, deletions } of (await workspace.change(headTree)).files) {
      // Errors are ignored because a file that cannot be read cannot be shown either. A scanner node reports such a
      // file.
      if (kind === 'text' && additions > 0) await inFile(headTree, path).catch(() => {});
      if (kind === 'text' && deletions > 0) await inFile(mergeBase, previousPath).catch(() => {});
    }
  }

  return {
    inFile,
    // Git treats any file above its size threshold as binary, so a text file is never too large to read.
    inBlob: (object, path) => scanOnce(object, path, () => workspace.repository.blobs.read(object)),
    ready: lazy(scanChangedFiles),
  };
}
