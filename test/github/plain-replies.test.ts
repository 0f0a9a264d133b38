import { expect, test } from 'vitest';
import { isMeantForSluice, readPlainReply } from '../../src/github/webhooks/plain-replies.ts';

test.each([
  'Thanks!',
  'done',
  'Fixed in abc123',
  'fixed in deadbeef',
  'Good catch, thank you. Addressed in https://example.com/commit/1 and #12.',
  '👍🏽',
  ':+1: :tada:',
  'I’ll fix it in a follow-up PR',
  '> Why is `user` read here?\n\nDone.\n\nSent from my iPhone',
  'Is that so?\n\n<!-- sluice-reply:comment:1 -->',
])('the reply %j needs no model', (body) => {
  expect(readPlainReply(body)).toBeUndefined();
});

test.each([
  'Why?',
  'Fixed?',
  'Thanks, but this is wrong.',
  'No.',
  'This is correct',
  "It's ok",
  'This is already fixed',
  'これは間違いです',
])('the reply %j may ask or object', (body) => {
  expect(readPlainReply(body)).toBe(body);
});

const FINDING = { author: 'acme-ci[bot]', authorKind: 'sluice', body: 'The user can be missing.' };
const byBob = (body) => ({ author: 'bob', authorKind: 'person', body });

test.each([
  ['Why?', [], true],
  ['It has `@nullable`, see a@b.example.', [], true],
  ['@bob and @acme-ci, why?', [], true],
  ['Why is that a problem?', [byBob('I doubt it.')], true],
  ['> The user can be missing.\n\nYou are wrong.', [byBob('Is it?')], true],
  ['Are you sure?', [byBob('Is it?'), FINDING], true],
  ['@bob why?', [], false],
  ['Over to @acme/core', [], false],
  ['Bob, why?', [byBob('I doubt it.')], false],
  ['> I doubt it.\n\nWhy?', [byBob('I doubt it.')], false],
  ['It is a real problem.', [byBob('Is it real?')], false],
  ['Can you add a check?', [byBob('I doubt it.')], false],
])('whether %j is meant for Sluice (%#)', (text, comments, expected) => {
  const thread = { fingerprint: 'f', comments: [FINDING, ...comments] };
  expect(isMeantForSluice({ by: 'alice', text, thread }, 'acme-ci[bot]')).toBe(expected);
});

test('no reply is meant for Sluice in a thread that is not one of its findings', () => {
  const thread = { comments: [byBob('Rename this.')] };
  expect(isMeantForSluice({ by: 'alice', text: 'Why?', thread }, 'sluice[bot]')).toBe(false);
});
