import { expect, test } from 'vitest';
import { createAnswerParser } from '../../src/agent/parse-answer.ts';
import { outlineSchema } from '../../src/agent/schema-outline.ts';
import {
  ANSWER_SCHEMA,
  normalizeFindingsAnswer,
  normalizeJudgementsAnswer,
} from '../../src/nodes/review/model-answer.ts';

const readFindings = createAnswerParser(ANSWER_SCHEMA, normalizeFindingsAnswer);
const readJudgements = createAnswerParser(ANSWER_SCHEMA, normalizeJudgementsAnswer);
const FINDING = { path: 'a.js', line: 4, quote: 'run();', severity: 'high', category: 'bugs', message: 'It fails.' };
const json = JSON.stringify;

test.each([
  [{ category: 'correctness' }, { category: 'bugs' }],
  [{ category: 'SQL Injection' }, { category: 'security' }],
  [
    { category: null, severity: undefined },
    { category: 'bugs', severity: 'medium' },
  ],
  [{ severity: 'Major' }, { severity: 'high' }],
  [{ severity: 'BLOCKER' }, { severity: 'critical' }],
  [{ severity: 'non-blocking' }, { severity: 'low' }],
  [{ severity: 'Critical (buffer overflow)' }, { severity: 'critical' }],
  [{ severity: 'high: information leak' }, { severity: 'high' }],
  [{ severity: 'allows anyone in, so SEVERITY_HIGH' }, { severity: 'high' }],
  [{ severity: 'not critical' }, { severity: 'low' }],
  [{ comments: ['See above.'] }, FINDING],
  [
    { end_line: null, memory: null, confidence: 0.9 },
    { line: 4, end_line: undefined },
  ],
  [{ line: 'L4-L6' }, { line: 4, end_line: 6 }],
  [{ line: [4, 6] }, { line: 4, end_line: 6 }],
  [
    { line: null, quote: null },
    { line: 0, quote: '' },
  ],
  [
    { path: 'a.js:9', line: undefined },
    { path: 'a.js', line: 9 },
  ],
  [
    { path: undefined, line: undefined, location: { file: 'b.js', startLine: 2 } },
    { path: 'b.js', line: 2 },
  ],
  [
    { message: undefined, description: 'Why.', suggestion: 'How.' },
    { message: 'Why.', remedy: 'How.' },
  ],
  [
    { message: '', title: 'Only a title' },
    { message: 'Only a title', title: undefined },
  ],
  [{ seen_at: { path: 'b.js', line: 3 } }, { seen_at: 'b.js:3' }],
])('a finding with %j is kept', (written, expected) => {
  const { value } = readFindings(json({ findings: [{ ...FINDING, ...written }, FINDING] }));
  expect(value.findings).toMatchObject([expected, FINDING]);
});

test.each([
  ['a bare list', json([FINDING])],
  ['one bare finding', json(FINDING)],
  ['another name for the list', json({ Issues: [FINDING] })],
  ['a wrapper', json({ review: { findings: [FINDING] } })],
  ['a list for each file', json({ findings: { 'a.js': [FINDING] } })],
  ['an empty list beside a full one', json({ findings: [], issues: [FINDING] })],
  ['a list for one category', json({ findings: [], security_findings: [FINDING] })],
  ['only a list for one severity', json({ criticalIssues: [FINDING] })],
  ['only a list of comments', json({ comments: [FINDING] })],
  ['praise and statistics', json({ findings: [FINDING], comments: ['Nice work.'], results: { files: ['a.js'] } })],
  ['a group for each file', json({ findings: [{ file: 'a.js', issues: [{ ...FINDING, path: undefined }] }] })],
  ['a list inside a string', json({ findings: json([FINDING]) })],
  ['a trailing comma', `{"findings": [${json(FINDING)},]}`],
  ['single quotes', json({ findings: [FINDING] }).replaceAll('"', "'")],
  ['prose around it', `I found one.\n\`\`\`json\n${json([FINDING])}\n\`\`\`\nThat is all.`],
])('reads an answer with %s', (_, text) => {
  expect(readFindings(text).value.findings).toMatchObject([FINDING]);
});

test('a finding that is only a sentence keeps its text and the place that it names', () => {
  const message = 'The loop in src/a.js:12 never ends.';
  expect(readFindings(json({ findings: [message] })).value.findings).toMatchObject([
    { path: 'src/a.js', line: 12, message },
  ]);
});

test.each([
  '{}',
  '{"error": "overloaded"}',
  '{"findings": [',
  `{"findings": [${json(FINDING)}`,
  '{"findings": "see above"}',
])('%s is not a clean review', (text) => expect(readFindings(text).type).not.toBe('data'));

test.each([
  [{ holds: true }, { holds: true, unsure: undefined }],
  [{ holds: 'No' }, { holds: false, unsure: undefined }],
  [{ verdict: 'false positive' }, { holds: false, unsure: undefined }],
  [{ holds: null }, { unsure: true }],
  [{ holds: 'maybe' }, { unsure: true }],
  [{ holds: false, uncertain: true }, { unsure: true }],
  [{ holds: true, severity: 'Minor' }, { severity: 'low' }],
])('reads the judgement %j', (written, expected) => {
  expect(readJudgements(json({ judgements: [{ finding: '1', ...written }] })).value.judgements).toMatchObject([
    { finding: 1, ...expected },
  ]);
});

test('keeps the findings of an answer that comes in several parts', () => {
  const other = { ...FINDING, line: 9 };
  expect(readFindings(`${json(FINDING)}\n${json(other)}`).value.findings).toMatchObject([FINDING, other]);
  expect(readFindings(`${json({ findings: [FINDING], summary: 'Adds.' })}\n${json(other)}`).value).toMatchObject({
    findings: [FINDING, other],
    summary: 'Adds.',
  });
  expect(readFindings(`Not {"findings": []}, but ${json({ findings: [other] })}`).value.findings).toMatchObject([
    other,
  ]);
});

test("the outline of the answer's schema names every field, its choices and whether it is optional", () => {
  const outline = outlineSchema(ANSWER_SCHEMA);
  expect(outline).toMatch(/^{findings: Array<{path: string, line: number, end_line\?: number, quote: string \/\* /);
  expect(outline).toContain(
    'holds: boolean, unsure?: boolean, severity?: "low"|"medium"|"high"|"critical"}>, summary?: string}',
  );
});
