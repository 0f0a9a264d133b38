import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { findCommands } from '../../src/github/webhooks/comment-commands.ts';

const findCommandLines = async (body) => (await findCommands(body)).lines;

const seeded = { seed: 20261221, numRuns: 200 };
const words = fc
  .array(fc.stringMatching(/^[a-z][a-z0-9=-]{0,8}$/), { minLength: 1, maxLength: 4 })
  .map((all) => all.join(' '));
const spaces = (minLength, maxLength) => fc.string({ unit: fc.constant(' '), minLength, maxLength });

const WAYS_TO_QUOTE = [
  (line) => `> ${line}`,
  (line) => `> They wrote\n${line}`,
  (line) => `- item\n  ${line}`,
  (line) => `Like so:\n\n    ${line}`,
  (line) => `\`\`\`sh\n\n${line}\n\n\`\`\``,
  (line) => `~~~\n\`\`\`\n${line}\n~~~`,
  (line) => `Type \`\n${line}\n\` there`,
  (line) => `Type <code>\n${line}\n</code> there`,
  (line) => `See <blockquote>\n\n${line}\n\nso</blockquote>`,
  (line) => `<details>\n\n${line}\n\n</details>`,
  (line) => `<!--\n\n${line}\n\n-->`,
  (line) => `Hm <!--\n${line}\n-->`,
  (line) => `Say ${line}`,
];
const quoted = fc
  .tuple(fc.constantFrom(...WAYS_TO_QUOTE), words)
  .map(([wrap, text]) => ({ text: wrap(`/sluice ${text}`) }));
const command = fc
  .tuple(fc.mixedCase(fc.constant('/sluice')), spaces(1, 3), words, spaces(0, 3))
  .map(([name, gap, commandText, after]) => ({ text: name + gap + commandText + after, commandText }));

describe('commands in a comment', () => {
  test('are the first three that are on lines of their own, excluding quoted ones', async () => {
    const comments = fc.array(fc.oneof(quoted, command), { maxLength: 6 });
    await fc.assert(
      fc.asyncProperty(comments, fc.constantFrom('\n', '\r\n'), async (blocks, end) => {
        const body = blocks.map(({ text }) => text).join('\n\nAnd\n\n');
        const expected = blocks.flatMap(({ commandText }) => commandText ?? []).slice(0, 3);
        expect(await findCommandLines(body.replaceAll('\n', end))).toEqual(expected);
      }),
      seeded,
    );
  });

  test('are always taken from a line that starts with /sluice, whatever the comment contains', async () => {
    const piece = fc.oneof(
      fc.constantFrom('/sluice', '/sluice ', '\n', '\r', '`', '>', '<', '*', '[', ']', '\t', '\0'),
      fc.string({ unit: 'binary', maxLength: 3 }),
    );
    await fc.assert(
      fc.asyncProperty(fc.array(piece, { maxLength: 60, size: 'max' }), async (pieces) => {
        const body = pieces.join('');
        const lines = body.split(/[\r\n]/).map((line) => line.trim());
        const candidates = lines.filter((line) => /^\/sluice/i.test(line)).map((line) => line.slice(7).trim());
        expect(candidates).toEqual(expect.arrayContaining(await findCommandLines(body)));
      }),
      seeded,
    );
  });

  test.each([
    ['spaces before a line separator', `/sluice${' '.repeat(7900)}x\u2028x`, ['x\u2028x']],
    ['nested quotes', `/sluice run\n\n${'>'.repeat(7900)}`, ['run']],
    ['nested lists', `/sluice run\n\n${'- '.repeat(3900)}x`, ['run']],
    ['open brackets', `/sluice run\n\n${'[*a '.repeat(1900)}`, ['run']],
    ['a megabyte of text', `/sluice run\n${'word\n'.repeat(200_000)}`, ['run']],
  ])('are found in spite of %s', async (_, body, expected) => {
    expect(await findCommandLines(body)).toEqual(expected);
  });
});

describe('a command as people type it', () => {
  test.each([
    '/Sluice approve',
    '\ufeff/sluice\u00a0approve\u00a0\r\n',
    '\u200b/sluice\u202fapprove',
    '&nbsp;/sluice&nbsp;approve',
    '`/sluice approve`',
    '**/sluice approve**',
    '**/sluice** approve',
    'Looks good.\r\n/sluice approve\r\nThanks!',
    '/sluice approve<br>',
    '/sluice approve\n--\nAlice',
    '/sluice approve\n\nSent from my iPhone',
    '/sluice approve Sent from my iPhone',
    '`/sluice approve`\n\nSent from my iPhone',
    '> To push it, comment:\n> ```\n> /sluice approve abc123\n> ```\n\n/sluice approve',
    '/sluice approve\n\nOn Tue, Dec 22, 2026 at 9:00 AM sluice[bot] ***@***.***>\nwrote:\n\n> /sluice reject',
    'On Tue, Dec 22, 2026 at 9:00 AM sluice[bot] wrote:\n\n> /sluice reject\n\n/sluice approve',
    '/sluice approve\n\nOn Tue, Dec 22, 2026 at 9:00 AM sluice[bot] wrote:\n\n/sluice reject',
    '/sluice approve\n________________________________\nFrom: sluice[bot]\nSent: Tuesday\n\n/sluice reject',
    '/sluice approve\n\n-----Original Message-----\n/sluice reject',
    '/sluice approve\n\nI will /sluice approve the next one too.',
  ])('is found in %j', async (body) => {
    expect(await findCommands(body)).toEqual({ lines: ['approve'], hint: undefined });
  });
});

describe('a near miss', () => {
  test.each([
    'LGTM /sluice approve',
    'LGTM, /sluice approve.',
    'Please /sluice approve this',
    '> A fix is ready.\n/sluice approve',
    '- tested it\n/sluice approve',
    '1. tested it\n   /sluice approve',
    '- /sluice approve',
    '# /sluice approve',
    '<img src="a.png">\n/sluice approve',
    '@sluice approve',
    '@sluice[bot] please approve',
    'Thanks! @Sluice, can you approve?',
    '/slucie approve',
    '/sluce aprove',
    '/ sluice approve',
    '\\sluice approve',
    '/sluice-approve',
    '/sluiceapprove',
    'sluice approve',
    'sluice:approve',
    '    /sluice approve',
    '```\n/sluice approve\n```',
    'LGTM\n\n`/sluice approve`',
  ])('is not carried out, and gets a hint: %j', async (body) => {
    expect(await findCommands(body)).toEqual({
      lines: [],
      hint: expect.stringContaining('starts with `/sluice approve`'),
    });
  });

  test.each([
    '> /sluice approve\n\nShould I?',
    '> **Passed.** Use `/sluice approve abc123` to push it.\n>\n> ```\n> /sluice approve abc123\n> ```\n\nWhy?',
    '> Use /sluice approve to push it.',
    'You can comment `/sluice approve` to push it.',
    'To push it, comment:\n\n`/sluice approve`',
    'To push it, comment:\n\n```\n/sluice approve\n```',
    '```suggestion\nsluice run\n```',
    'Type <code>/sluice approve</code> there.',
    '<!-- /sluice approve -->',
    '<details>\n\n/sluice approve\n\n</details>',
    'Why?\n\n-----Original Message-----\n/sluice approve abc123',
    'See https://example.com/sluice/run and .github/sluice/list.yml.',
    'The /sluice folder is new.',
    'Sluice run failed again.',
    'Thanks, @sluice!',
    '@alice approve this please',
    '/approve',
    '~~/sluice approve~~',
  ])('is not %j', async (body) => {
    expect(await findCommands(body)).toEqual({ lines: [], hint: undefined });
  });

  test.each(['/sluice status\n'.repeat(4), `${'word\n'.repeat(2000)}/sluice approve`])(
    'includes a command that is past the limits',
    async (body) => {
      expect((await findCommands(body)).hint).toContain('Put the others in a new comment.');
    },
  );
});
