import { describe, expect, it } from 'vitest';
import { matchesAnyGlob } from '../../src/pipeline/globs.ts';

describe('glob matching', () => {
  it.each([
    ['*.md', ['a.md', 'docs/.hidden/b.md'], ['a.mdx', 'a.md/b']],
    ['**/*.yml', ['a.yml', '.github/a.yml'], ['a.yaml']],
    ['docs', ['docs', 'docs/a/b', 'x/docs/a'], ['docs2/a']],
    ['vendor/', ['vendor/a', 'x/vendor/.a/b'], ['vendor', 'x/vendor']],
    ['/docs', ['docs/a'], ['x/docs/a']],
    ['./a.js', ['a.js'], ['x/a.js']],
    ['./', ['a', 'b/c'], []],
    ['src/lib', ['src/lib/a/b'], ['x/src/lib/a']],
    ['src/*', ['src/a'], ['src/a/b']],
    ['{src/a,lib}', ['src/a/b', 'x/lib/b'], ['x/src/a/b']],
    ['app/[id]', ['app/[id]/page.tsx'], ['app/x/page.tsx']],
    ['#notes', ['#notes'], ['a']],
    ['', [], ['a']],
  ])('reads %j', (pattern, matching, others) => {
    expect([...matching, ...others].filter((path) => matchesAnyGlob(path, [pattern]))).toEqual(matching);
  });

  it('lets "!" exclude what earlier patterns matched', () => {
    const paths = ['src/a', 'src/gen/a', 'src/gen/keep', 'b'];
    const patterns = ['src', '!src/gen', 'keep'];
    expect(paths.filter((path) => matchesAnyGlob(path, patterns))).toEqual(['src/a', 'src/gen/keep']);
  });

  it('refuses braces that expand to too many patterns', () => {
    expect(() => matchesAnyGlob('a', ['{a,b}'.repeat(100)])).toThrow('more than 256 patterns');
  });
});
