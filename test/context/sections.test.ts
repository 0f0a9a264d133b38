import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { buildWholeFileSections } from '../../src/context/build.ts';
import { createSources, filler, groupsFor, repeat, STANDARD, sectionFor, sectionsFor } from './fixtures.ts';

const TOTAL = '/** Adds up. */\nexport function total(a: number) {\n  const b = 1;\n  return a + b;\n}\n\n';
const BEFORE = filler('above') + TOTAL + filler('below');
const edit = (text: string): string => text.replace('a + b', 'a - b');

describe('a listing', () => {
  test('numbers the new side, and shows removed lines without numbers', async () => {
    const section = await sectionFor('a.txt', 'one\ntwo\nthree\nfour\n', 'one\n2\nthree\n');
    expect(section).toMatchObject({ shown: [[1, 3]] });
    expect(section.text).toBe('File: a.txt (modified)\n1 | one\n  - two\n2 + 2\n3 | three\n  - four');
  });

  test('has LF ends and no byte-order mark, and a lone CR does not shift its numbers', async () => {
    const { text } = await sectionFor('a.js', '\uFEFFa();\r\n', '\uFEFFa();\r\n// b\rc();\r\nd();');
    expect(text).toBe('File: a.js (modified)\n1 | a();\n2 + // b␍c();\n3 + d();');
  });

  test('shows a hunk inside its function, then an outline of the nearest others', async () => {
    const { text, shown } = await sectionFor('a.ts', BEFORE, edit(BEFORE));
    expect(shown).toEqual([[161, 165]]);
    expect(text).toContain('Part of the outline of the rest:');
    expect(text).toContain('157 | export function above39(value: number) {\n167 | export function below0(');
    expect(text).not.toContain('return value');
  });

  test('shows the signature of a long function and the lines around the hunk', async () => {
    const huge = `class Big {\n  run(\n    a: number,\n  ) {\n${repeat(500, (n) => `    step(${n});\n`)}  }\n}\n`;
    const { shown } = await sectionFor('a.ts', huge, huge.replace('step(250)', 'stop(250)'));
    expect(shown).toEqual([
      [1, 4],
      [243, 267],
    ]);
  });

  test('is the whole file in a deep review, if that fits', async () => {
    const deep = (budgetTokens: number) => sectionFor('a.ts', BEFORE, edit(BEFORE), { depth: 'deep', budgetTokens });
    expect((await deep(20_000)).shown).toEqual([[1, 326]]);
    expect((await deep(2000)).shown).toEqual([[161, 165]]);
  });

  test('of a deleted file is its outline, and of a renamed one names both paths', async () => {
    const sources = await createSources(
      { 'gone.ts': filler('gone', 25).replaceAll('value', 'amount'), 'old.ts': BEFORE },
      { 'gone.ts': null, 'old.ts': null, 'new.ts': edit(BEFORE) },
    );
    const [gone, renamed] = await sectionsFor(sources);
    expect(gone).toMatchObject({ shown: [] });
    expect(gone?.text).toContain('File: gone.ts (deleted)\nOutline:\n - export function gone0(');
    expect(renamed?.text).toContain('File: new.ts (renamed from old.ts)');
    expect(renamed?.text).toContain('-   return a + b;');
  });
});

describe('a digest', () => {
  const digestOf = async (before: string, after = edit(before)) => (await sectionFor('a.ts', before, after)).digest;

  test('stays the same when lines shift, or when lines that are not shown change', async () => {
    const digest = await digestOf(BEFORE);
    expect(await digestOf('// A longer header.\n\n'.repeat(600) + BEFORE)).toBe(digest);
    expect(await digestOf(BEFORE.replace('value + 39;', 'value +\n\n\n    39;'))).toBe(digest);
  });

  test('changes with the added, the removed and the surrounding lines', async () => {
    const digests = [
      await digestOf(BEFORE),
      await digestOf(BEFORE, BEFORE.replace('a + b', 'a * b')),
      await digestOf(BEFORE.replace('a + b', 'a * b'), edit(BEFORE)),
      await digestOf(BEFORE.replace('b = 1', 'b = 2')),
    ];
    expect(new Set(digests).size).toBe(4);
  });

  test('does not depend on which other files changed', async () => {
    const [section] = await sectionsFor(
      await createSources({ 'a.ts': BEFORE }, { 'a.ts': edit(BEFORE), 'b.ts': filler('b', 900) }),
    );
    expect(section).toEqual(await sectionFor('a.ts', BEFORE, edit(BEFORE)));
  });
});

describe('a file that exceeds the budget', () => {
  test('is split between its functions, and loses no line', async () => {
    const sections = await sectionsFor(await createSources({}, { 'a.ts': filler('part', 300) }), {
      ...STANDARD,
      budgetTokens: 1000,
    });
    expect(sections.length).toBeGreaterThan(5);
    expect(sections.reduce((next, { shown: [range] }) => (range?.[0] === next ? range[1] + 1 : -1), 1)).toBe(1201);
    for (const { text } of sections) expect(text).toMatch(/^File: a\.ts \(added\), part \d+\n *\d+ \+ export function/);
  });

  test('shows every changed line once, with its correct number, in groups that fit', async () => {
    const line = fc.constantFrom('', '}', 'function one() {', '  call(é);', '// note', 'const a = [', '  more(1, 2);');
    const edits = fc.array(fc.tuple(line, fc.nat(12), line), { minLength: 1, maxLength: 400, size: 'max' });
    const property = fc.asyncProperty(edits, fc.integer({ min: 300, max: 3000 }), async (plan, budgetTokens) => {
      const before = plan.map(([text]) => text);
      const after = plan.flatMap(([text, roll, other]) => [[], [other], [text, other]][roll] ?? [text]);
      const fileOf = (lines: string[]): string => lines.map((text) => `${text}\n`).join('');
      const sources = await createSources({ 'a.js': fileOf(before) }, { 'a.js': fileOf(after) });
      const groups = await groupsFor(sources, { ...STANDARD, budgetTokens });
      const text = groups.flatMap(({ sections }) => sections.map((section) => section.text)).join('\n');
      const numbered = [...text.matchAll(/^ *(\d+) ([+|]) ?(.*)$/gm)];
      for (const [, number, , code] of numbered) expect(code).toBe(after[Number(number) - 1]);
      const { additions = 0, deletions = 0 } = sources.change.files[0] ?? {};
      expect(numbered.filter(([, , mark]) => mark === '+')).toHaveLength(additions);
      expect(text.match(/^ +-/gm) ?? []).toHaveLength(deletions);
      for (const { tokens } of groups) expect(tokens).toBeLessThanOrEqual(budgetTokens);
    });
    await fc.assert(property, { numRuns: 25, seed: 1 });
  });
});

test('whole files are listed without change marks, and a file that cannot be shown gets the reason', async () => {
  const { files } = await createSources({}, { 'a.ts': 'a();\n', 'b.png': Buffer.from([1, 0]) });
  expect(await buildWholeFileSections(files, ['a.ts', 'b.png'], STANDARD)).toMatchObject([
    { text: 'File: a.ts\n1 | a();', shown: [[1, 1]] },
    { text: 'File: b.png (not shown: binary)', shown: [] },
  ]);
});
