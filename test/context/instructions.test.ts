import { expect, test } from 'vitest';
import { readInstructions } from '../../src/context/instructions.ts';
import { estimateTokens } from '../../src/context/tokens.ts';
import { createSources, type Edits, repeat } from './fixtures.ts';

async function instructionsFor(tree: Edits, paths: string[]): Promise<string> {
  return readInstructions((await createSources({}, tree)).files, paths);
}

test('is empty if the repository has no instructions', async () => {
  expect(await instructionsFor({ 'AGENTS.md': '\n', 'a.ts': 'a' }, ['a.ts'])).toBe('');
});

test('contains the general files, then the files in the parent folders of the paths', async () => {
  const tree = {
    'src/api/AGENTS.md': 'API\n',
    'src/AGENTS.md': 'Source\n',
    'src/ap/AGENTS.md': 'Elsewhere\n',
    'AGENTS.md': '\uFEFFRoot\r\n',
    '.github/copilot-instructions.md': 'General\n',
  };
  expect((await instructionsFor(tree, ['src/api/v1/a.ts'])).split('\n\n')).toEqual([
    'From AGENTS.md:\nRoot',
    'From .github/copilot-instructions.md:\nGeneral',
    'From src/AGENTS.md (for src/):\nSource',
    'From src/api/AGENTS.md (for src/api/):\nAPI',
  ]);
});

test.each([
  ['applyTo: "**/*.py, src/**/*.{ts,tsx}"', true],
  ['applyTo: **/*.ts', true],
  ['applyTo:\n  - docs/**\n  - src/**', true],
  ['applyTo: "**/*.py"', false],
  [`applyTo: "${'*'.repeat(2000)}"`, false],
  ['applyTo: 3', false],
  ['description: Nothing', false],
])('applies path instructions by their front matter, case %#', async (matter, applies) => {
  const text = await instructionsFor({ '.github/instructions/a.instructions.md': `---\n${matter}\n---\nRule\n` }, [
    'src/a.ts',
  ]);
  expect(text).toMatch(applies ? /^From .*:\nRule$/ : /^$/);
});

test('cuts a long file, says so, and keeps the short ones whole', async () => {
  const tree = { 'AGENTS.md': repeat(5000, (n) => `Rule number ${n}.\n`), 'src/AGENTS.md': 'Short rule.\n' };
  const text = await instructionsFor(tree, ['src/a.ts']);
  expect(text).toMatch(/\[Cut for length after \d+ of 5000 lines\.\]\n\nFrom src.*\nShort rule\.$/);
  expect(estimateTokens(text)).toBeLessThan(6200);
});

test('names the files that were left out', async () => {
  const paths = Array.from({ length: 22 }, (_, n) => `p${n + 10}/AGENTS.md`);
  const text = await instructionsFor(Object.fromEntries(paths.map((path) => [path, 'Rule\n'])), paths);
  expect(text).toContain('[Left out for length: p30/AGENTS.md, p31/AGENTS.md.]');
});
