import { isDistinctive, type Redactor } from '../../text/redact.ts';
import { findSecrets } from '../../toolchain/secrets.ts';
import { onDemand } from '../../waiting.ts';
import type { Workspace } from '../../workspace/workspace.ts';

type Secret = Omit<Awaited<ReturnType<typeof findSecrets>>[number], 'value'>;

/** Finds the secrets in a repository's own files, and teaches each to the redactor. */
export interface SecretWatch {
  inFile(tree: string, path: string): Promise<Secret[]>;
  /** Resolves once every secret in the changed files is known, whether or not the pipeline has a scanner. */
  ready(): Promise<void>;
}

export function watchSecrets(workspace: Workspace, redactor: Redactor): SecretWatch {
  const scans = new Map<string, Promise<Secret[]>>();

  async function scan(tree: string, path: string): Promise<Secret[]> {
    const content = await workspace.files(tree).read(path);
    const found = content ? await findSecrets(path, content.toString()) : [];
    for (const { value } of found) if (isDistinctive(value)) redactor.add(value);
    return found.map(({ value: _, ...secret }) => secret);
  }

  async function inFile(tree: string, path: string): Promise<Secret[]> {
    const key = `${(await workspace.files(tree).entries()).get(path)?.object} ${path}`;
    const result = scans.get(key) ?? scan(tree, path);
    scans.set(key, result);
    return result;
  }

  async function scanChange(): Promise<void> {
    const { headTree, mergeBase } = workspace;
    for (const { path, previousPath = path, kind, additions, deletions } of (await workspace.change(headTree)).files) {
      // A file that cannot be read here cannot be shown to anyone either. A scanner node names it.
      if (kind === 'text' && additions > 0) await inFile(headTree, path).catch(() => {});
      if (kind === 'text' && deletions > 0) await inFile(mergeBase, previousPath).catch(() => {});
    }
  }

  return { inFile, ready: onDemand(scanChange) };
}
