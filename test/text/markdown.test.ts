import fc from 'fast-check';
import { fromMarkdown } from 'mdast-util-from-markdown';
import { describe, expect, test } from 'vitest';
import {
  bulletList,
  codeBlock,
  detailsBlock,
  escapeMarkdown,
  inlineCode,
  joinMarkdownBlocks,
} from '../../src/text/markdown.ts';
import { oneLine, sanitizeText, truncateEnd, truncateStart } from '../../src/text/plain.ts';
import { createRedactor } from '../../src/text/redact.ts';

const MARKS = [
  ...'\\`*_[]()<>!#|~&@$:-+=. \n\ra1é😀',
  '```',
  '&amp;',
  '&#64;',
  '](x)',
  '<!--',
  '</details>',
  'https://a.b',
  'www.a.b',
  'GH-1',
  '\u001b[31m',
];
const texts = fc.array(fc.constantFrom(...MARKS), { minLength: 1, maxLength: 16 }).map((parts) => parts.join(''));
const assertForAllTexts = (check, ...more) =>
  fc.assert(fc.property(texts, ...more, check), { seed: 20261221, numRuns: 400 });
const visible = (text) => text.replace(/[`\s\u200b]/g, '');

describe('untrusted text', () => {
  test('stays one paragraph of text and code that says the same, with no mention, reference or address', () => {
    assertForAllTexts((text) => {
      fc.pre(oneLine(text) !== '');
      const escaped = escapeMarkdown(text);
      const blocks = fromMarkdown(escaped).children;
      expect(blocks.map(({ type }) => type)).toEqual(['paragraph']);
      const parts = blocks[0].children;
      expect(parts.filter(({ type }) => type !== 'text' && type !== 'inlineCode')).toEqual([]);
      expect(visible(parts.map(({ value }) => value).join(''))).toBe(visible(oneLine(text)));
      for (const { value } of parts.filter(({ type }) => type === 'text'))
        expect(value).not.toMatch(/@\w|#\d|:\/\/|\bwww\.|\bGH-\d/);
      expect(escaped.replace(/\\./g, '')).not.toContain('|');
    });
  });

  test('as code, cannot leave the link or the list item that contains it', () => {
    assertForAllTexts((text) => {
      const [{ children: items }, ...others] = fromMarkdown(bulletList([`[${inlineCode(text)}](to)`, 'next'])).children;
      expect([items.length, others]).toEqual([2, []]);
      const [link, ...rest] = items[0].children[0].children;
      expect([link.url, rest]).toEqual(['to', []]);
      const marks = link.children.filter(({ type }) => type !== 'text' && type !== 'inlineCode');
      expect(['', '<code></code>']).toContain(marks.map(({ type, value }) => value ?? type).join(''));
    });
  });

  test('cannot close its code block or its details block', () => {
    assertForAllTexts((text) => {
      const [open, code, close, ...rest] = fromMarkdown(detailsBlock(text, codeBlock(text))).children;
      expect(open.value).toMatch(/^<details><summary>[^<>]*<\/summary>$/);
      expect([code.value, close.value, rest]).toEqual([sanitizeText(text).trimEnd(), '</details>', []]);
    });
  });

  test('cannot ping, link or close an issue from the title of a details block', () => {
    const shown = detailsBlock('Closes #5 and GH-6 for @alice, see https://a.test', '');
    expect(shown).not.toMatch(/#5|GH-6|@alice|:\/\//);
  });

  test('is cut to a number of bytes, never inside a character or a block', () => {
    assertForAllTexts(
      (text, bytes) => {
        const long = text.repeat(20);
        for (const cut of [
          truncateEnd(long, bytes),
          truncateStart(long, bytes),
          joinMarkdownBlocks([codeBlock(long), codeBlock(text)], bytes),
        ]) {
          expect(Buffer.byteLength(cut)).toBeLessThanOrEqual(bytes);
          expect(cut.isWellFormed()).toBe(true);
        }
        const blocks = fromMarkdown(`${joinMarkdownBlocks([codeBlock(long), codeBlock(text)], bytes)}\n\nEnd`).children;
        expect(blocks.at(-1).type).toBe('paragraph');
      },
      fc.integer({ min: 100, max: 400 }),
    );
  });

  test('shows fewer than 8 characters of a secret, wherever it was cut', () => {
    const secret = 'Xk29-fLq0-Pw73-zzT4-m81b';
    const { redact } = createRedactor([secret]);
    const text = `${'.'.repeat(40)}${secret}${'.'.repeat(40)}`;
    for (let bytes = 30; bytes < text.length; bytes++) {
      expect(redact(truncateEnd(text, bytes))).not.toContain(secret.slice(0, 8));
      expect(redact(truncateStart(text, bytes))).not.toContain(secret.slice(-8));
    }
  });
});
