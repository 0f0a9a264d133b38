import { expect, test } from 'vitest';
import { createAnswerParser } from '../../src/agent/parse-answer.ts';
import { FINDINGS } from './fakes.ts';

const parse = createAnswerParser(FINDINGS);
const VALUE = { findings: [{ line: 1, message: 'a } and a " and ```' }] };
const ANSWER = JSON.stringify(VALUE);

test.each([
  ANSWER,
  `\`\`\`json\n${JSON.stringify(VALUE, null, 2)}\n\`\`\``,
  `Here it is: ${ANSWER} Anything else?`,
  `The block \`if (a) {\` is open, items[0] is {} and {"port": 80} is wrong.\n\`\`\`\n${ANSWER}\n\`\`\`\nA stray }.`,
  `\`\`\`js\nconst a = { b: "\n\`\`\`\n${ANSWER}`,
  `${ANSWER}\nOnce more: ${JSON.stringify(VALUE, null, 1)}`,
])('finds the answer in %j', (text) => {
  expect(parse(text)).toEqual({ type: 'data', value: VALUE });
});

test.each([
  ['two valid answers', `With none I would say {"findings": []}, but: ${ANSWER}`],
  ['an example beside an invalid answer', 'Not {"findings": []} but {"findings": [{"line": "x"}]}'],
  ['an example beside a broken answer', 'Not {"findings": []} but {"findings": [{"line": 1},]}'],
  ['an inner object', '{"example": {"findings": []}, "problems": [1]}'],
  ['an inner object of a broken one', '{example: {"findings": []}, findings: ['],
  ['single quotes', "{'findings': [{'line': 1}]}"],
  ['a bare list', '[{"line": 1}]'],
])('asks for a repair of %s', (_, text) => {
  expect(parse(text).type).toBe('invalid');
});

test.each([
  ['The code is fine.', 'prose'],
  ['The default {} and items[0] look odd.', 'prose'],
  ['I cannot help with that.', 'refusal'],
  ['I cannot review this code.\n{"findings": []}', 'refusal'],
])('finds no answer to repair in %j', (text, type) => {
  expect(parse(text)).toEqual({ type });
});

test('does not take code in a sentence for an empty list', () => {
  const parseList = createAnswerParser({ type: 'array' });
  expect(parseList('The line `const a = []` is wrong.')).toEqual({ type: 'prose' });
  expect(parseList('Nothing found:\n[]')).toEqual({ type: 'data', value: [] });
});

test('accepts schemas that name a newer draft or share an id', () => {
  const schema = { $schema: 'https://json-schema.org/draft/2020-12/schema', $id: 'answer' };
  expect(createAnswerParser({ ...schema, type: 'boolean' })('true')).toEqual({ type: 'data', value: true });
  expect(createAnswerParser({ ...schema, type: 'object' })('[]').type).toBe('invalid');
});
