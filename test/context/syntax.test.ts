import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { GRAMMAR_FILES, GRAMMAR_FOLDER } from '../../src/context/grammars.ts';
import { readSyntax } from '../../src/context/syntax.ts';

test.each([
  ['a.ts', '// Why.\nexport const f = <T>(a: T) => {\n  const b = 1;\n};\ninterface I {}', 'f 1-4, I 5-5'],
  ['a.tsx', 'class C {\n  #draw() {\n    return <p>é 😀</p>;\n  }\n}', 'C 1-5, #draw 2-4'],
  ['a.js', "const fs = require('fs');\nexports.f = function () {\n};", 'f 2-3'],
  ['a.py', 'LIMIT = 1\nclass C:\n    @cached\n    def m(self):\n        x = 1', 'LIMIT 1-1, C 2-5, m 3-5'],
  ['a.go', 'package a\ntype T struct{}\n// M runs.\nfunc (t T) M() {\n}', 'T 2-2, M 3-5'],
  ['a.rs', 'struct S;\n#[inline]\nfn f() {\n}', 'S 1-1, f 2-4'],
  ['A.java', 'class A {\n  void m() {\n    int x = 1;\n  }\n}', 'A 1-5, m 2-4'],
  ['a.rb', 'class A\n  def ok?\n    1\n  end\nend', 'A 1-5, ok? 2-4'],
  [
    'a.c',
    '#define MAX 3\nstruct point {\n  int x;\n};\nstatic char **\nname(struct point *p)\n{\n  int n = 1;\n}',
    'MAX 1-1, point 2-4, name 5-9',
  ],
  [
    'a.cpp',
    'namespace n {\nclass C {\n  int size() const { return 1; }\n};\nconst T &C::get(int i) {\n}\n}',
    'n 1-7, C 2-4, size 3-3, get 5-6',
  ],
  [
    'A.cs',
    'namespace N;\nclass A {\n  const int Max = 1;\n  /// Why.\n  public int Sum(int a)\n  {\n  }\n}',
    'A 2-8, Max 3-3, Sum 4-7',
  ],
  [
    'a.php',
    '<?php\nfinal class A {\n  const MAX = 1;\n  public function sum($a) {\n  }\n}\nfunction f() {}',
    'A 2-6, MAX 3-3, sum 4-5, f 7-7',
  ],
  ['a.h', 'int limit = 3;\nchar *name(int id);', 'limit 1-1,  2-2'],
  ['a.kt', 'fun f()\n{\n  return 1\n}\nval x', 'f 1-4'],
  ['a.md', '# A\n```\n# not one\n```\n## B\ntext\n# C', ' 1-6,  5-6,  7-7'],
  ['broken.ts', 'function f() {\n  a(;\n}\n}}}', 'f 1-3'],
])('finds the definitions of %s', async (path, text, expected) => {
  const { definitions } = await readSyntax(path, text.split('\n'));
  expect(definitions.map(({ name, start, end }) => `${name} ${start}-${end}`).join(', ')).toBe(expected);
});

test('tells code from comments, strings and imports', async () => {
  const { code } = await readSyntax('a.ts', ["import { a } from 'a';", '/* 😀 b', ' */ c(`d ${e}`); // f']);
  expect(code.map((line) => line.match(/\w/g) ?? [])).toEqual([[], [], ['c', 'e']]);
});

test('handles very deep nesting, and then parses the next file correctly', async () => {
  const { definitions } = await readSyntax('a.js', [...Array(5000).fill('function f() {'), ...Array(5000).fill('}')]);
  expect(definitions.length).toBeLessThan(20);
  expect((await readSyntax('b.js', ['function g() {}'])).definitions).toMatchObject([{ name: 'g' }]);
});

test('every file that the build copies is in the package', () => {
  expect(GRAMMAR_FILES.filter((file) => !existsSync(`node_modules/${GRAMMAR_FOLDER}/${file}`))).toEqual([]);
});
