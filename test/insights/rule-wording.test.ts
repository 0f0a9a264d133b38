import { expect, it } from 'vitest';
import { isObjection } from '../../src/insights/rules/judgements.ts';
import { belongsToGroup, buildPattern, matchesPattern, resemblesPattern } from '../../src/insights/rules/patterns.ts';

const finding = (message) => ({ path: 'api/a.js', severity: 'medium', category: 'bugs', source: 'model', message });

/** Returns the pattern that is learned from the template, with each of the values in place of its `%`. */
function learn(template, values = ['', '', '']) {
  const [first, ...others] = values.map((value) => finding(template.replace('%', value)));
  expect(others.every((other) => belongsToGroup([first], other))).toBe(true);
  return buildPattern([first, ...others]);
}

it.each([
  ['Missing null check for `%`.', ['options', 'opts', 'params'], 'findUser()'],
  ['Missing null check for `%`.', ['options.limit', 'options.name'], 'findUser(options.name)'],
  ['The return value of `%` is ignored.', ['log()', 'metrics.add()'], 'db.commit()'],
  ['Missing error handling around the % call.', ['fetch', 'parse', 'log'], 'payment'],
  ['%`track()` is called without await.', ['', ''], '`db.save()` in '],
  ['The error is logged and %rethrown.', ['', ''], 'not '],
])('a rule learned from "%s" with %j does not hide the finding with "%s"', (template, dismissed, real) => {
  const pattern = learn(template, dismissed);
  const matches = (value) => matchesPattern(pattern, finding(template.replace('%', value)));
  expect([matches(dismissed[0]), matches(real)]).toEqual([true, false]);
});

it.each([
  ['Function `%` has no JSDoc comment.', ['getUser', 'listOrders'], 'saveCart'],
  ['Null dereference: options may be undefined in %.', ['getUser', 'listOrders'], 'saveCart'],
  ['`%` does not validate its options.', ['getUser', 'listOrders'], 'saveCart'],
  ['Missing null check for `options.%`.', ['limit', 'name'], 'page'],
  ['`options` may be undefined here.', ['', ''], ''],
  ['此函数缺少注释', ['', ''], ''],
])('a rule learned from "%s" with %j hides the finding with "%s"', (template, dismissed, next) => {
  expect(matchesPattern(learn(template, dismissed), finding(template.replace('%', next)))).toBe(true);
});

it('does not let the verifier apply a rule to a finding about another name', () => {
  const pattern = learn('Missing null check for `options`.');
  const messages = ['There is no null check for options.', 'Missing null check for `findUser()`.'];
  expect(messages.map((message) => resemblesPattern(pattern, finding(message)))).toEqual([true, false]);
});

it.each([
  'This is expected behaviour.',
  'Intended.',
  'Noise. Please ignore.',
  'Not true, the router validates them.',
  'The router validates options, so this is fine.',
  "I don't agree, this is not a real bug.",
  'nit, not worth it',
])('reads "%s" as an objection', (text) => expect(isObjection(text)).toBe(true));

it.each([
  'Oops, I intended to use <=.',
  'Thanks! Removed the unnecessary check.',
  'The intended result is 5.',
  'Expected 5, and got 4.',
  'We must always check this.',
  'I thought it was already validated, but it is not.',
  'Is this intentional? If not, change it.',
  'I doubt this is intentional.',
  'Valid finding, but not a problem in this PR.',
  'Please make sure that it is always set.',
  'The patch is not needed in this form.',
])('does not read "%s" as an objection', (text) => expect(isObjection(text)).toBe(false));
