import { expect, test } from 'vitest';
import { lazy } from '../src/async.ts';

test('lazy caches a successful result, and tries again after a failure', async () => {
  let calls = 0;
  const get = lazy(async () => (++calls === 1 ? Promise.reject(new Error('down')) : calls));
  await expect(get()).rejects.toThrow('down');
  expect([...(await Promise.all([get(), get()])), await get()]).toEqual([2, 2, 2]);
});
