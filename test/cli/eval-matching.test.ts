import { expect, test } from 'vitest';
import { isAtLabel, matchFindings } from '../../src/cli/commands/eval/matching.ts';
import { OWN_RULES } from '../../src/cli/commands/eval/own-format.ts';

const at = (line, path = 'a.js') => ({ path, line, endLine: line });
const isNear = (label, finding) => isAtLabel(label, finding, OWN_RULES);

test('a finding matches at most one label, and as many labels as possible are matched', () => {
  const match = (labels, findings) => matchFindings(labels, findings, isNear, OWN_RULES);
  expect(match([at(5), at(1)], [at(3), at(8)]).matched).toBe(2);
  expect(match([at(5), at(6)], [at(5), at(10)])).toEqual({ matched: 1, missed: [at(6)], unlabelled: [at(10)] });
});

test.each([
  [at(2), at(0), false],
  [at(2), at(0, ''), false],
  [at(0), at(40), true],
  [at(0), at(40, 'b.js'), false],
  [at(2), { ...at(40, 'b.js'), seenAt: { path: 'a.js', line: 3 } }, true],
  [{ ...at(9), onBase: true }, at(9), false],
  [{ ...at(9), onBase: true }, { ...at(2), deletedLine: 9 }, true],
])('the label %j is at the finding %j: %s', (label, finding, expected) => {
  expect(isNear(label, finding)).toBe(expected);
});
