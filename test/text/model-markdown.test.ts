import fc from 'fast-check';
import { fromMarkdown } from 'mdast-util-from-markdown';
import { gfmFromMarkdown } from 'mdast-util-gfm';
import { toString as textOf } from 'mdast-util-to-string';
import { gfm } from 'micromark-extension-gfm';
import { describe, expect, test } from 'vitest';
import { bulletList, detailsBlock, escapeMarkdown, markdownTable } from '../../src/text/markdown.ts';
import { modelMarkdownToText, renderModelLine, renderModelMarkdown } from '../../src/text/model-markdown.ts';

const parse = (markdown) => fromMarkdown(markdown, { extensions: [gfm()], mdastExtensions: [gfmFromMarkdown()] });
const nodesIn = (node) => [node, ...(node.children ?? []).flatMap(nodesIn)];
const valuesIn = (markdown, type) =>
  nodesIn(parse(markdown))
    .filter((node) => node.type === type)
    .map((node) => textOf(node));
const shapeOf = (markdown) => JSON.stringify(parse(markdown), (key, value) => (key === 'position' ? undefined : value));

describe('shows as written', () => {
  test.each([
    'The loop uses `i <= n`, so `a || b` reads `list[n]`.',
    'A ``template `literal` here`` and `C:\\dir\\` and `</details>`.',
    'This is **always** wrong, *sometimes* slow and ~~never~~ fast.',
    'Before:\n\n```js\nif (a < b && c) return `x`;\n```\n\nAfter.',
    '1. Open it.\n2. Close it:\n   - once\n   - twice\n\n> Quoted',
    '| Input | Result |\n|---|--:|\n| `a \\|\\| b` | `i <= n` |',
    'snake_case_name costs $5, and 2 * 3 * 4 < 25 & more',
  ])('%j', (text) => {
    expect(shapeOf(renderModelMarkdown(text))).toBe(shapeOf(text));
  });

  test.each([
    'It returns Array<string>, not <T>.',
    '<div> is never closed',
    'handlers[0](event) and grid[x][y]',
    '[x]: is not set',
    'from ~5 ms to ~9 ms',
    '__init__ never calls __enter__',
  ])('prose that only looks like Markdown: %j', (text) => {
    expect(valuesIn(renderModelMarkdown(text), 'text')).toEqual([text]);
  });

  test("code with bars in a model's table, but not in a code block that looks like one", () => {
    const table = '| `x | y` | Result |\n|---|---|\n| `a || b` | true |';
    expect(valuesIn(renderModelMarkdown(table), 'tableCell')).toEqual(['x | y', 'Result', 'a || b', 'true']);
    expect(valuesIn(renderModelMarkdown(`~~~\n${table}\n~~~`), 'code')).toEqual([table]);
  });

  test.each([escapeMarkdown, renderModelLine])("code with bars, inside and outside Sluice's tables", (render) => {
    const line = render('Use `i <= n` or `a || b`, not a|b.');
    const table = markdownTable(['A', 'B'], [[line, 'next']]);
    for (const markdown of [line, table]) expect(valuesIn(markdown, 'inlineCode')).toEqual(['i <= n', 'a || b']);
    expect(valuesIn(table, 'tableCell')).toEqual(['A', 'B', 'Use i <= n or a || b, not a|b.', 'next']);
  });

  test('the address of a link or an image, as code', () => {
    const text = '[the docs](https://a.test/x), ![logo](https://b.test/y.png) and https://c.test/z_z.';
    expect(renderModelMarkdown(text)).toBe(
      'the docs (`https://a.test/x`), logo (`https://b.test/y.png`) and `https://c.test/z_z`.',
    );
  });

  test('a heading as bold text, an unclosed fence as closed, and a suggestion as plain code', () => {
    expect(renderModelMarkdown('# Big\n\n---\n```suggestion\nx = 1')).toBe('**Big**\n\n```text\nx = 1\n```');
  });

  test('blocks on one line, and a title in bold', () => {
    expect(renderModelLine('Use:\n\n```js\na ||\n  b\n```\n- *now*')).toBe('Use: `a || b` *now*');
    expect(renderModelLine('**Bad** `i <= n`', 200, { bold: true })).toBe('**Bad `i <= n`**');
  });

  test('in a terminal, without emphasis marks, escapes or fences', () => {
    const text = '**Never** use `a || b` on \\_x &amp; y&#27;[31m:\n```js\nif (a) {\n  b();\n}\n```\n* one\n* two';
    expect(modelMarkdownToText(text)).toBe(
      'Never use `a || b` on _x & y\ufffd[31m:\n\n    if (a) {\n      b();\n    }\n\n- one\n- two',
    );
  });
});

const PIECES = [
  ...'\\`*_[]()<>!#|~&@$:-+=. \n\n\ta1é',
  ...[
    '```',
    '~~~',
    '**',
    '~~',
    '\n\n',
    '\n- ',
    '\n> ',
    '\n1. ',
    '\n# ',
    '\n    ',
    '\n===',
    '\n|-|-|\n',
    '`a|b`',
    '[ ] ',
  ],
  ...['@team', '&#64;', '&#10;', '#12', 'GH-1', 'https://a.test', 'www.a.test', 'me@a.test', '<https://a.test>'],
  ...['[a](https://a.test)', '![a](b)', '[^1]', '[a]: b', '<img src=x>', '<details>', '</details>', '<!--'],
  ...['<!-- sluice-finding:abc -->', '\n/sluice approve', '\n```suggestion\n', '\n```mermaid\n', '\u001b[31m'],
];
const texts = fc.array(fc.constantFrom(...PIECES), { maxLength: 20, size: 'max' }).map((parts) => parts.join(''));
const assertForAllTexts = (check) => fc.assert(fc.property(texts, check), { seed: 20261224, numRuns: 300 });
const PHRASING = ['text', 'inlineCode', 'emphasis', 'strong', 'delete'];
const BLOCKS = [
  'root',
  'paragraph',
  'break',
  'code',
  'list',
  'listItem',
  'blockquote',
  'table',
  'tableRow',
  'tableCell',
];

function expectHarmless(markdown, allowedTypes) {
  for (const { type, value, lang, checked } of nodesIn(parse(markdown))) {
    expect(allowedTypes).toContain(type);
    expect(checked ?? null).toBeNull();
    if (type === 'text') expect(value).not.toMatch(/@\w|#\d|:\/\/|\bwww\.|\bGH-\d/);
    if (type === 'code') expect(lang).not.toMatch(/^(suggestion|mermaid)/);
  }
}

describe('any text', () => {
  test('has only harmless blocks, and no marker, command or suggestion', () => {
    assertForAllTexts((text) => {
      const markdown = renderModelMarkdown(text);
      expectHarmless(markdown, [...BLOCKS, ...PHRASING]);
      expect(markdown).not.toMatch(/<!-- sluice|^\s*\/sluice|```suggestion/m);
    });
  });

  test('stays inside its list item and its details block', () => {
    assertForAllTexts((text) => {
      const markdown = detailsBlock('Title', bulletList([`First\n\n${renderModelMarkdown(text)}`, 'Second']));
      const [, list, ...rest] = parse(markdown).children;
      expect([list.children.length, textOf(list.children[1]), rest.map(textOf)]).toEqual([2, 'Second', ['</details>']]);
      expectHarmless(markdown.split('\n').slice(1, -1).join('\n'), [...BLOCKS, ...PHRASING]);
    });
  });

  test.each([false, true])('as a line, stays inside its table cell (bold: %s)', (bold) => {
    assertForAllTexts((text) => {
      const line = renderModelLine(text, 200, { bold });
      expectHarmless(line, ['root', 'paragraph', ...PHRASING]);
      expect(valuesIn(markdownTable(['A', 'B'], [[line, 'next']]), 'tableCell').slice(3)).toEqual(['next']);
    });
  });

  test('has no control character as terminal text', () => {
    assertForAllTexts((text) => {
      expect(modelMarkdownToText(text)).not.toMatch(/[^\P{Cc}\n\t]/u);
    });
  });

  test.each(['>', '- ', '*a ', '[', '<', '`|', 'a|'])('stays small if it repeats %j', (piece) => {
    const text = `${piece.repeat(900)}x\n${'-|'.repeat(900)}\n${'a\n'.repeat(50_000)}`;
    expect(Buffer.byteLength(renderModelMarkdown(text))).toBeLessThan(20_000);
  });
});
