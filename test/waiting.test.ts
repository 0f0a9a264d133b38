import { expect, test } from 'vitest';
import { onDemand } from '../src/waiting.ts';

test('work on demand is shared once it has succeeded, and tried again after a failure', async () => {
  let calls = 0;
  const get = onDemand(async () => (++calls === 1 ? Promise.reject(new Error('down')) : calls));
  await expect(get()).rejects.toThrow('down');
  expect([...(await Promise.all([get(), get()])), await get()]).toEqual([2, 2, 2]);
});
