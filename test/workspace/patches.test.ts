import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { readChange } from '../../src/workspace/change.ts';
import { exportPatch, filterChanges, restoreTree } from '../../src/workspace/patches.ts';
import { createRepository } from '../../src/workspace/repository.ts';
import { treeFiles } from '../../src/workspace/tree-files.ts';
import { makeCommit } from '../support/github/git/commits.ts';
import { cleanEnv, newFolder } from '../support/processes.ts';

const repository = createRepository(join(newFolder(), 'code.git'), { env: cleanEnv() });
const { git } = repository;
afterAll(() => repository.blobs.close());

/** These lines and names look like parts of a diff. There are only a few, so that random files repeat them. */
const LINES = [
  'a\n',
  'a\n',
  'b\n',
  '\n',
  'a\r\n',
  'x\ry\n',
  '@@ -1 +1 @@\n',
  '-- a/x\n',
  'index 1..2\n',
  'Binary files a\n',
  '\\ No newline\n',
  'é\n',
];
const PATHS = ['a', 'a/b', 'a/b/c', 'é b.ts', 'q"uo\\te', 'new\nline', 'tab\t', '-dash', 'star*', 'x b/x'];
const content = fc
  .tuple(fc.array(fc.constantFrom(...LINES), { maxLength: 12 }), fc.constantFrom('', '', '', 'a', 'a', '\0'))
  .map(([lines, last]) => lines.join('') + last);
const entry = fc.oneof(
  { weight: 8, arbitrary: fc.record({ content, mode: fc.constantFrom('100644', '100644', '100755') }) },
  { weight: 1, arbitrary: fc.constant({ content: 'a', mode: '120000' }) },
);
const files = fc.dictionary(fc.constantFrom(...PATHS), entry, { minKeys: 6, maxKeys: 9, size: 'max' });
const treeOf = (given) => git.text(['rev-parse', `${makeCommit(repository.folder, { files: given })}^{tree}`]);
const linesIn = async (tree, path) =>
  (await treeFiles(repository, tree).read(path))?.toString().match(/[^\n]*\n|[^\n]+/g) ?? [];

function checkForAllTrees(check, ...more) {
  const property = fc.asyncProperty(files, files, ...more, async (before, after, ...rest) =>
    check(await treeOf(before), await treeOf(after), ...rest),
  );
  return fc.assert(property, { seed: 20261221, numRuns: 25, endOnFailure: true });
}

describe('between any two trees', () => {
  test("the change names every path that differs, and a file's hunks turn its old text into its new", async () => {
    await checkForAllTrees(async (from, to) => {
      const change = await readChange(git, from, to);
      const [old, now] = await Promise.all([from, to].map((tree) => treeFiles(repository, tree).entries()));
      const differing = PATHS.filter((path) => JSON.stringify(old.get(path)) !== JSON.stringify(now.get(path)));
      const named = change.files.flatMap(({ path, previousPath = path }) => [path, previousPath]);
      expect(new Set(named)).toEqual(new Set(differing));

      for (const { path, previousPath = path, hunks } of change.files.filter(({ kind }) => kind === 'text')) {
        const [lines, wanted] = await Promise.all([linesIn(from, previousPath), linesIn(to, path)]);
        for (const { oldStart, oldCount, start, count } of hunks.toReversed())
          lines.splice(
            oldCount === 0 ? oldStart : oldStart - 1,
            oldCount,
            ...wanted.slice(start - 1, start - 1 + count),
          );
        expect(lines).toEqual(wanted);
      }
    });
  });

  test('the stored patch rebuilds exactly the same tree', async () => {
    await checkForAllTrees(async (from, to) => {
      await expect(restoreTree(repository, from, to, await exportPatch(repository, from, to))).resolves.toBeUndefined();
    });
  });

  test('keeping some of the changes leaves every other path as it was', async () => {
    await checkForAllTrees(async (from, to, paths) => {
      const kept = await filterChanges(repository, from, to, (path) => paths.includes(path));
      const { files: changed } = await readChange(git, from, kept, { renames: false });
      expect(paths).toEqual(expect.arrayContaining(changed.map(({ path }) => path)));
    }, fc.subarray(PATHS));
  });
});

test('a patch can delete a last line without a line break, even if the line before it starts the same way', async () => {
  const [from, to] = [await treeOf({ a: 'b\nab\na' }), await treeOf({ a: 'b\nab\n' })];
  await expect(restoreTree(repository, from, to, await exportPatch(repository, from, to))).resolves.toBeUndefined();
});

test('a patch that was altered is refused', async () => {
  const [from, to] = [await treeOf({ a: 'one\n' }), await treeOf({ a: 'two\n' })];
  const altered = (await exportPatch(repository, from, to)).toString().replace('+two', '+six');
  await expect(restoreTree(repository, from, to, Buffer.from(altered))).rejects.toThrow('no longer gives the tree');
});
