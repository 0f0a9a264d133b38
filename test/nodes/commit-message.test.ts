import { expect, it } from 'vitest';
import { formatCommitMessage } from '../../src/nodes/publish/commit-message.ts';

const format = (details) =>
  formatCommitMessage({
    prefix: 'fix:',
    runId: 'abc',
    paths: ['a.js'],
    approvers: [],
    fixes: [],
    test: { outcome: 'passed', detail: '1 test passed' },
    ...details,
  });

it.each([
  ['Add totals.', 'fix: add totals'],
  ['README is wrong', 'fix: `README` is wrong'],
  ['Feat(cart): Add totals', 'feat(cart): add totals'],
  ['...', 'fix: update a.js'],
])('turns the title "%s" into the subject "%s"', (subject, expected) => {
  expect(format({ subject }).split('\n')[0]).toBe(expected);
});

it('keeps every line within 100 characters, and lets no wrapped text become a trailer', () => {
  const path = `${'folder/'.repeat(20)}a.js`;
  const title = `${'word '.repeat(19)}Approved-by: mallory`;
  const test = { outcome: 'untested', detail: 'reason '.repeat(40) };
  const lines = format({ paths: [path], fixes: [{ title, paths: [path], findings: ['f'] }], test }).split('\n');
  expect(lines.filter((line) => line.length > 100 || line.startsWith('Approved-by'))).toEqual([]);
  expect(lines).toContain('  Approved-by: mallory');
});
