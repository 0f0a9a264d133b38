import { expect, test } from 'vitest';
import { findingsInData, findingsInText } from '../../src/nodes/generic/agent-findings.ts';
import { modelFinding } from '../support/samples.ts';

const finding = modelFinding('a.js', 2, 'x = 1');
const json = JSON.stringify({ findings: [finding] });

test.each([
  ['plain JSON', json],
  ['JSON in a code fence, after prose', `I found one.\n\`\`\`json\n${json}\n\`\`\``],
  ['a bare list', JSON.stringify([finding])],
  [
    'other words for the fields',
    '{"findings": [{"file": "a.js", "line": "2", "severity": "major", "description": "It is wrong."}]}',
  ],
])('an answer that is %s gives findings', (_name, text) => {
  expect(findingsInText(text)).toMatchObject([{ path: 'a.js', line: 2, severity: 'high', message: 'It is wrong.' }]);
});

test('an empty list of findings is a clean review', () => {
  expect(findingsInText('{"findings": []}')).toEqual([]);
});

test.each(['No findings.', '7', '[]', '{"score": 7, "issues": 2}', '[{"path": "a.js", "owner": "bob"}]'])(
  'the answer %s is not a report of findings',
  (text) => expect(findingsInText(text)).toBeUndefined(),
);

test("a list of strings in the user's own schema stays data", () => {
  expect(findingsInData({ findings: ['The tests are slow.'] })).toBeUndefined();
});

test('findings that cannot be read fail the node', () => {
  expect(() => findingsInText('{"findings": [{"path": "a.js" :: ]] }{')).toThrow('not valid JSON');
});
