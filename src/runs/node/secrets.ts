import { lazy } from '../../async.ts';
import { isDistinctiveSecret, type Redactor } from '../../text/redact.ts';
import { type FoundSecret, findSecrets } from '../../toolchain/secrets.ts';
import type { Workspace } from '../../workspace/workspace.ts';

/** Finds the secrets in a repository's own files, and teaches each to the redactor. */
export interface SecretFinder {
  inFile(tree: string, path: string): Promise<FoundSecret[]>;
  /** For a text file of any commit, by the id of its content. */
  inBlob(object: string, path: string): Promise<FoundSecret[]>;
  /** Resolves once every secret in the changed files is known, whether or not the pipeline has a scanner. */
  ready(): Promise<void>;
}

export function createSecretFinder(workspace: Workspace, redactor: Redactor): SecretFinder {
  const scans = new Map<string, Promise<FoundSecret[]>>();

  function scan(object: string, path: string, read: () => Promise<Buffer | undefined>): Promise<FoundSecret[]> {
    const key = `${object} ${path}`;
    const result =
      scans.get(key) ??
      read().then(async (content) => {
        const found = content ? await findSecrets(path, content.toString()) : [];
        for (const { value, harmless } of found)
          if (harmless !== 'placeholder' && isDistinctiveSecret(value)) redactor.add(value);
        return found.map(({ value: _, ...secret }) => secret);
      });
    scans.set(key, result);
    return result;
  }

  async function inFile(tree: string, path: string): Promise<FoundSecret[]> {
    const files = workspace.files(tree);
    return scan((await files.entries()).get(path)?.object ?? '', path, () => files.read(path));
  }

  // Git calls a file binary above its size threshold, so a text file is never too large to read.
  const inBlob: SecretFinder['inBlob'] = (object, path) =>
    scan(object, path, () => workspace.repository.blobs.read(object));

  async function scanChange(): Promise<void> {
    const { headTree, mergeBase } = workspace;
    for (const { path, previousPath = path, kind, additions, deletions } of (await workspace.change(headTree)).files) {
      // A file that cannot be read here cannot be shown to anyone either. A scanner node names it.
      if (kind === 'text' && additions > 0) await inFile(headTree, path).catch(() => {});
      if (kind === 'text' && deletions > 0) await inFile(mergeBase, previousPath).catch(() => {});
    }
  }

  return { inFile, inBlob, ready: lazy(scanChange) };
}
