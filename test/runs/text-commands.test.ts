import { describe, expect, test } from 'vitest';
import { findCommands } from '../../src/github/webhooks/comment-commands.ts';
import { parseCommand } from '../../src/runs/commands/parse.ts';

describe('a command with free text', () => {
  test.each([
    ['ask Why is "total" rounded --twice?', { type: 'ask', text: 'Why is "total" rounded --twice?' }],
    ['Ask: who calls `f`?\n\n```js\n  f()\n```', { type: 'ask', text: 'who calls `f`?\n\n```js\n  f()\n```' }],
    ['fix', { type: 'fix', text: '' }],
    ['fix this, please!', { type: 'fix', text: '' }],
    ['fix\nUse a Set.', { type: 'fix', text: 'Use a Set.' }],
    ['fix --dry-run is ignored', { type: 'fix', text: '--dry-run is ignored' }],
    ['fix the typo --commit ABCDEF1', { type: 'fix', text: 'the typo', commit: 'abcdef1' }],
    ['fix --commit abcdef1 the typo', { type: 'fix', text: 'the typo', commit: 'abcdef1' }],
    ['fix ci', { type: 'fix_ci', text: '' }],
    ['fix CI, please', { type: 'fix_ci', text: '' }],
    ['fix ci: the lint job', { type: 'fix_ci', text: 'the lint job' }],
    ['fix ci badge in the README', { type: 'fix', text: 'ci badge in the README' }],
    ['prove it.', { type: 'prove', text: '' }],
  ])('is parsed from %j', (line, command) => {
    expect(parseCommand(line)).toEqual(command);
  });

  test.each([
    ['ask', 'Write the question'],
    ['fix?', 'this is a question'],
    [`fix ${'x'.repeat(16_001)}`, 'Shorten it'],
  ])('is refused if it has no use (%#)', (line, message) => {
    expect(() => parseCommand(line)).toThrow(message);
  });

  test('continues until the next command, and nothing in its text is a near miss', async () => {
    const text = 'ask What does this do?\n\n```\n/sluice approve\n```\nIs /sluice stop enough?';
    expect(await findCommands(`Hello\n/sluice ${text}\n\n/sluice status\nThanks`)).toEqual({ lines: [text, 'status'] });
  });
});

describe('approve --only', () => {
  test.each(['--only 1,3', '--only=3,1,3', '--only 1, 3.', '--only #1 and #3 please', '--only 1 --only 3'])(
    'reads %j',
    (option) => {
      expect(parseCommand(`approve abc123 ${option}`)).toEqual({ type: 'approve', digest: 'abc123', only: [1, 3] });
    },
  );

  test('reads a range, and a digest that starts with digits after the list', () => {
    expect(parseCommand('approve --only 2-4 123456')).toEqual({ type: 'approve', digest: '123456', only: [2, 3, 4] });
  });

  test.each(['--only', '--only 0', '--only 3-1', '--only first', '--only ,', 'budget --only 1'])(
    'refuses %j',
    (rest) => {
      expect(() => parseCommand(`approve ${rest}`)).toThrow('--only');
    },
  );
});
