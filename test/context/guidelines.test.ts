import { expect, test } from 'vitest';
import { readGuidelines } from '../../src/context/guidelines.ts';
import { estimateTokens } from '../../src/context/tokens.ts';
import { isProtectedPath } from '../../src/policy/paths.ts';
import { createSources, type Edits, repeat } from './fixtures.ts';

async function guidelinesFor(tree: Edits, paths: string[]): Promise<string> {
  return readGuidelines((await createSources({}, tree)).files, paths);
}

test('is empty if the repository has no instructions', async () => {
  expect(await guidelinesFor({ 'AGENTS.md': '\n', 'a.ts': 'a' }, ['a.ts'])).toBe('');
});

test('contains the general files, then the files in the parent folders of the paths', async () => {
  const tree = {
    'src/api/AGENTS.md': 'API\n',
    'src/AGENTS.md': 'Source\n',
    'src/ap/AGENTS.md': 'Elsewhere\n',
    'AGENTS.md': '\uFEFFRoot\r\n',
    '.github/copilot-instructions.md': 'General\n',
  };
  expect((await guidelinesFor(tree, ['src/api/v1/a.ts'])).split('\n\n')).toEqual([
    'From .github/copilot-instructions.md:\nGeneral',
    'From AGENTS.md:\nRoot',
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
  const text = await guidelinesFor({ '.github/instructions/a.instructions.md': `---\n${matter}\n---\nRule\n` }, [
    'src/a.ts',
  ]);
  expect(text).toMatch(applies ? /^From .*:\nRule$/ : /^$/);
});

test('cuts a long file, says so, and keeps the short ones whole', async () => {
  const tree = { 'AGENTS.md': repeat(5000, (n) => `Rule number ${n}.\n`), 'src/AGENTS.md': 'Short rule.\n' };
  const text = await guidelinesFor(tree, ['src/a.ts']);
  expect(text).toMatch(/\[Cut for length after \d+ of 5000 lines\.\]\n\nFrom src.*\nShort rule\.$/);
  expect(estimateTokens(text)).toBeLessThan(6200);
});

test('names the files that were left out', async () => {
  const paths = Array.from({ length: 22 }, (_, n) => `p${n + 10}/AGENTS.md`);
  const text = await guidelinesFor(Object.fromEntries(paths.map((path) => [path, 'Rule\n'])), paths);
  expect(text).toContain('[Left out for length: p30/AGENTS.md, p31/AGENTS.md.]');
});

test.each([
  ['CLAUDE.md', ''],
  ['claude.md', ''],
  ['.claude/CLAUDE.md', ''],
  ['src/GEMINI.md', ''],
  ['REVIEW.md', ''],
  ['.github/REVIEW.md', ''],
  ['.gemini/styleguide.md', ''],
  ['.cursorrules', ''],
  ['.clinerules', ''],
  ['.clinerules/01-style.md', ''],
  ['.clinerules/api.md', '---\npaths:\n  - "src/**"\n---\n'],
  ['.claude/rules/api.md', '---\npaths:\n  - **/*.py\n  - **/*.ts\n---\n'],
  ['.cursor/rules/always.mdc', '---\ndescription:\nglobs: *.py\nalwaysApply: true\n---\n'],
  [
    '.cursor/rules/web/types.mdc',
    '---\r\ndescription: Types: strict\r\nglobs: *.tsx,*.ts\r\nalwaysApply: false\r\n---\r\n',
  ],
  ['.cursor/rules/topic.mdc', '---\ndescription: Money\nglobs:\nalwaysApply: false\n---\n'],
  ['src/.cursor/rules/api.mdc', '---\nglobs: ["api/*.ts"]\n---\n'],
  ['.windsurf/rules/style.md', '---\ntrigger: always_on\n---\n'],
])('reads %s, and protects it from fixes', async (path, frontMatter) => {
  expect(await guidelinesFor({ [path]: `${frontMatter}Rule\n` }, ['src/api/a.ts'])).toMatch(/^From .*:\nRule$/);
  expect(isProtectedPath(path, [])).toBe(true);
});

test.each([
  ['web/CLAUDE.md', ''],
  ['src/review.md', ''],
  ['web/.cursor/rules/always.mdc', '---\nalwaysApply: true\n---\n'],
  ['.cursor/rules/python.mdc', '---\ndescription: Python\nglobs: *.py\n---\n'],
  ['.cursor/rules/manual.mdc', '---\ndescription:\nglobs:\nalwaysApply: false\n---\n'],
  ['.cursor/rules/logo.png', ''],
])('leaves out %s, which does not apply', async (path, frontMatter) => {
  expect(await guidelinesFor({ [path]: `${frontMatter}Rule\n` }, ['src/api/a.ts'])).toBe('');
});

test('sends a text once if several tools have a copy of it', async () => {
  const tree = { 'AGENTS.md': 'Rule\n', 'CLAUDE.md': 'Rule\n', '.clinerules': 'Other\n' };
  expect(await guidelinesFor(tree, ['a.ts'])).toBe('From .clinerules:\nOther\n\nFrom AGENTS.md:\nRule');
});
