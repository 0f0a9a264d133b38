import { expect, test } from 'vitest';
import { mergeDuplicateFindings } from '../../src/engine/findings/duplicates.ts';
import { fingerprintAt, identifyFindings } from '../../src/nodes/shared/identify-findings.ts';

const lines = ['run(user.name);'];
const raw = (message, category = 'bugs') => ({
  ...{ path: 'a.js', line: 1, endLine: 1, severity: 'high', source: 'sonnet', engine: 'model' },
  ...{ message, category },
});
const from = (node, findings, previous = []) => identifyFindings(findings, { lines, previous, node });
const asPrevious = ({ fingerprint, category, path, message, node }) => ({
  ...{ fingerprint, category },
  open: { path, message, reportedBy: [{ node, fingerprint }] },
});

const TWO_PROBLEMS = [
  ['`user.name` can be null here.', '`user.name` is not escaped.'],
  ['The promise is never awaited.', 'The file is never closed.'],
  ['The discount is added instead of subtracted from the total.', 'The total is rounded before the discount applies.'],
  ['The name is concatenated into the SQL query.', 'The password is written to the log.'],
];

test.each([
  ['The password is written to the log.', 'Sensitive credentials leak through debugging output.', 'bugs'],
  ['An attacker controls the statement: SQL injection.', 'The name is concatenated into the query.', 'bugs'],
  ['The connection leaks on every failed login.', 'On an error the socket is never closed.', 'performance'],
  ['Anyone can read it.', 'This gives the report to every visitor.', 'security'],
])('the scan and the review report one problem: %s / %s', (a, b, category) => {
  expect(
    mergeDuplicateFindings([...from('scan', [raw(a, 'security')]), ...from('review', [raw(b, category)])]),
  ).toHaveLength(1);
});

test.each(TWO_PROBLEMS)('one line has two problems: %s / %s', (a, b) => {
  const messagesOf = (findings) => mergeDuplicateFindings(findings).map(({ message }) => message);
  expect(messagesOf(from('review', [raw(a), raw(b)]))).toEqual([a, b]);
  expect(messagesOf([...from('hunt', [raw(a)]), ...from('review', [raw(b)])])).toEqual([a, b]);
});

test('two problems on one line keep their fingerprints when they are reworded and reordered', () => {
  const first = from('review', [raw('The name can be null.'), raw('The name is not escaped.')]);
  const second = from('review', [raw('This allows injection.'), raw('It may be undefined.')], first.map(asPrevious));
  expect(second.map(({ fingerprint }) => fingerprint)).toEqual([first[1].fingerprint, first[0].fingerprint]);
});

test('a finding keeps a fingerprint that came only from its line and category', () => {
  const posted = { fingerprint: fingerprintAt(raw(''), lines), category: 'bugs' };
  expect(from('review', [raw('It is wrong.')], [posted])).toMatchObject([{ fingerprint: posted.fingerprint }]);
});

test('another kind of problem on the line of an earlier finding is new', () => {
  const [first] = from('review', [raw('The name can be null.')]);
  expect(from('review', [raw('The name is not escaped.')], [asPrevious(first)])[0].fingerprint).not.toBe(
    first.fingerprint,
  );
});
