import { expect, test } from 'vitest';
import { createChangeTools } from '../../src/context/change-tools.ts';
import { findGeneratedFiles } from '../../src/context/generated-files.ts';
import { createSources, repeat } from './fixtures.ts';

async function toolsFor(before, after) {
  const { files, previous, change } = await createSources(before, after);
  const [diff, base] = createChangeTools({ files, previous, listChangedFiles: async () => change.files });
  return { diff: diff.run, base: base.run };
}

test("a model can read any file's diff and its base version, also if the file was deleted", async () => {
  const before = { 'a.js': 'one\ntwo\n', 'gone.js': 'check();\n', 'same.js': 'x\n' };
  const { diff, base } = await toolsFor(before, { 'a.js': 'one\n2\n', 'gone.js': null });
  expect(await diff({ path: './a.js' })).toBe('a.js (modified)\n1 | one\n  - two\n2 + 2');
  expect(await diff({ path: 'gone.js' })).toBe('gone.js (deleted)\n - check();');
  expect(await base({ path: 'a.js' })).toBe('1\tone\n2\ttwo');
  await expect(diff({ path: 'same.js' })).rejects.toThrow('does not touch same.js');
});

test('a long diff comes in pages that leave no line out', async () => {
  const { diff } = await toolsFor({}, { 'a.js': repeat(1200, (n) => `step(${n});\n`) });
  const first = await diff({ path: 'a.js' });
  const skip = Number(/skip (\d+)/.exec(first)[1]);
  expect((first + (await diff({ path: 'a.js', skip }))).match(/step\(/g)).toHaveLength(1200);
});

test('generated and vendored files are those that the trusted .gitattributes files mark', async () => {
  const trusted = {
    '.gitattributes':
      '*.pb.go linguist-generated=true\nthird_party/** linguist-vendored\nkeep.pb.go -linguist-generated\n',
    'web/.gitattributes': 'dist/** linguist-generated\nmine.pb.go linguist-generated=false\n',
  };
  const { repository, previous } = await createSources(trusted, { '.gitattributes': '* linguist-generated\n' });
  const paths = [
    'a.go',
    'api/a.pb.go',
    'keep.pb.go',
    'third_party/z/z.c',
    'web/dist/a.js',
    'dist/a.js',
    'web/mine.pb.go',
  ];
  expect([...(await findGeneratedFiles(repository, previous, paths))]).toEqual([
    ['api/a.pb.go', 'marked as generated in .gitattributes'],
    ['third_party/z/z.c', 'marked as vendored in .gitattributes'],
    ['web/dist/a.js', 'marked as generated in .gitattributes'],
  ]);
});
