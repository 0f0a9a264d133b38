// Runs before each test file, and hands its requests to whole-run.js.
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { afterAll, expect, inject } from 'vitest';
import { allRequests } from './recording.ts';

afterAll(() => {
  const test = relative(join(import.meta.dirname, '../..'), expect.getState().testPath);
  const requests = allRequests();
  // The tests of the local GitHub itself send wrong requests on purpose.
  if (test.startsWith('test/support/') || requests.length === 0) return;
  writeFileSync(join(inject('requestsFolder'), randomUUID()), JSON.stringify({ test, requests }));
});
