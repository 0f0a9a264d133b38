import { expect, test } from 'vitest';
import { selectFiles, selectPaths } from '../../src/context/selection.ts';
import { createSources, filler, repeat, sectionsFor } from './fixtures.ts';

test('names every file that it leaves out, with the reason', async () => {
  const sources = await createSources(
    { 'old.ts': filler('moved'), 'run.sh': 'echo\n', 'gone.ts': 'export const gone = 1;\n' },
    {
      'docs/guide.md': 'Words\n',
      'logo.png': Buffer.from([0x89, 0, 1]),
      link: { mode: '120000', content: 'run.sh' },
      vendor: { mode: '160000', content: 'a'.repeat(40) },
      'web/package-lock.json': '{}\n',
      'data.json': JSON.stringify(Array(100_000).fill(123)),
      'app.min.js': `/*! A licence\n * MIT\n */\n${'a();'.repeat(5000)}\n`,
      'huge.csv': repeat(60_000, (n) => `${n},some,cells\n`),
      'empty.txt': '',
      'old.ts': null,
      'new.ts': filler('moved'),
      'run.sh': { mode: '100755', content: 'echo\n' },
      'gone.ts': null,
      'src/é b.ts': 'export const a = 1;\n',
    },
  );
  const { selected, leftOut } = await selectFiles({ ...sources, ignore: ['docs/**'] });
  expect(selected.map(({ path }) => path)).toEqual(['gone.ts', 'src/é b.ts']);
  expect(Object.fromEntries(leftOut.map(({ what, reason }) => [what, reason]))).toEqual({
    'app.min.js': 'minified, or only very long lines',
    'data.json': 'minified, or only very long lines',
    'docs/guide.md': 'ignored by the configuration',
    'empty.txt': 'empty',
    'huge.csv': 'too large to review',
    link: 'a symbolic link',
    'logo.png': 'binary',
    'new.ts': 'renamed without a change',
    'run.sh': 'only its mode changed, from 100644 to 100755',
    vendor: 'a submodule',
    'web/package-lock.json': 'a lockfile',
  });
});

test('a file that is marked as generated is still reviewed', async () => {
  const sources = await createSources(
    {},
    {
      '.gitattributes': '*.go linguist-generated binary\n',
      'a.go': '// Code generated. DO NOT EDIT.\n// @generated\nvar a = 1\n',
    },
  );
  expect((await selectFiles({ ...sources, ignore: [] })).leftOut).toEqual([]);
});

test('one very long line is cut and named, and the code beside it is reviewed', async () => {
  const sources = await createSources({}, { 'a.js': `/* a */ grant();\n// ${'x'.repeat(300_000)}\n` });
  const { leftOut } = await selectFiles({ ...sources, ignore: [] });
  expect(leftOut).toEqual([{ what: 'a.js:2', reason: 'very long: only the first 2,000 characters were read' }]);
  const [section] = await sectionsFor(sources);
  expect(section?.text).toContain('1 + /* a */ grant();');
  expect(section?.text).toMatch(/x… \[the rest of this very long line is not shown\]$/);
});

test('a small edit to a very large file is reviewed', async () => {
  const large = filler('large', 12_000);
  const sources = await createSources({ 'a.ts': large }, { 'a.ts': large.replace('+ 9000;', '- 9000;') });
  const [section] = await sectionsFor(sources);
  expect(section?.text).toContain('36001 | export function large9000(value: number) {');
  expect(section?.tokens).toBeLessThan(500);
});

test('whole files are chosen by the same rules', async () => {
  const { files } = await createSources({}, { 'a.ts': 'a();\n', 'b.png': Buffer.from([1, 0]), 'yarn.lock': 'a\n' });
  expect(await selectPaths({ files, paths: await files.list(), ignore: [] })).toEqual({
    selected: ['a.ts'],
    leftOut: [
      { what: 'b.png', reason: 'binary' },
      { what: 'yarn.lock', reason: 'a lockfile' },
    ],
  });
});
