// Finds the files that a repository marks as generated or vendored in `.gitattributes`.

import { posix } from 'node:path';
import type { Files } from '../workspace/files.ts';
import { joinNul, splitNul } from '../workspace/git.ts';
import { type Repository, rewriteTree } from '../workspace/repository.ts';

const REASONS: Record<string, string> = {
  'linguist-generated': 'marked as generated in .gitattributes',
  'linguist-vendored': 'marked as vendored in .gitattributes',
};

/**
 * Returns the reason for each of `paths` that is marked. `trustedFiles` must be the default branch, so that a pull
 * request cannot hide its own files from the review.
 */
export async function findGeneratedFiles(
  repository: Repository,
  trustedFiles: Files,
  paths: string[],
): Promise<Map<string, string>> {
  const { git } = repository;
  const indexEntries: string[] = [];
  for (const path of (await trustedFiles.list()).filter((each) => posix.basename(each) === '.gitattributes')) {
    const input = await trustedFiles.read(path);
    if (!input?.includes('linguist-')) continue;
    indexEntries.push(`100644 ${await git.text(['hash-object', '-w', '--stdin'], { input })}\t${path}`);
  }
  const marked = new Map<string, string>();
  if (indexEntries.length === 0) return marked;

  // Git applies its own rules for patterns, macros and nested files to an index that has only the attribute files.
  await rewriteTree(repository, await git.text(['mktree']), async (env) => {
    await git.bytes(['update-index', '-z', '--index-info'], { env, input: joinNul(indexEntries) });
    const query = ['check-attr', '--cached', '-z', '--stdin', ...Object.keys(REASONS)];
    const fields = splitNul(await git.bytes(query, { env, input: joinNul(paths) }));
    for (let index = 0; index < fields.length; index += 3) {
      const [path = '', attribute = '', value = ''] = fields.slice(index, index + 3);
      if (!['unspecified', 'unset', 'false'].includes(value)) marked.set(path, REASONS[attribute] ?? attribute);
    }
  });
  return marked;
}
