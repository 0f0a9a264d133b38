import { expect, it } from 'vitest';
import { openAttemptReplies } from '../../src/runs/paid-replies.ts';
import { createRedactor } from '../../src/text/redact.ts';

const SECRET = 'hunter2-hunter2';
const open = (stored, node = 'review') => openAttemptReplies(stored, node, createRedactor([SECRET]));

function storedAfter(...entries) {
  const stored = {};
  const attempt = open(stored);
  for (const [key, reply] of entries) attempt.set(key, reply);
  expect(attempt.get(entries[0][0])).toBeUndefined();
  attempt.keep();
  return stored;
}

it('replays each reply once and in order, and only to a later attempt of the same node', () => {
  const stored = storedAfter(['a', 'first'], ['a', 'second']);
  expect(open(stored, 'scan').get('a')).toBeUndefined();
  const later = open(stored);
  expect([later.get('a'), later.get('a'), later.get('a')]).toEqual(['first', 'second', undefined]);
});

it('keeps replayed replies over a second stop, and deletes all replies when the node ends', () => {
  const stored = storedAfter(['a', 1]);
  const second = open(stored);
  second.get('a');
  second.set('b', 2);
  second.keep();
  const third = open(stored);
  expect([third.get('a'), third.get('b')]).toEqual([1, 2]);
  third.discard();
  expect(stored).toEqual({});
});

it('redacts a reply, and does not keep a signed reply that redaction would change', () => {
  const signed = (text) => ({ text, signature: 'abc' });
  const { review } = storedAfter(['a', { text: SECRET }], ['b', signed(SECRET)], ['c', signed('Fine')]);
  expect(Object.fromEntries(review)).toEqual({ a: { text: '[redacted]' }, c: signed('Fine') });
});

it('keeps the earliest replies that fit the size limit', () => {
  const large = 'word '.repeat(150_000);
  const { review } = storedAfter(['a', large], ['b', large], ['c', large]);
  expect(review.map(([key]) => key)).toEqual(['a', 'b']);
});
