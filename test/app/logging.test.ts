import { expect, it } from 'vitest';
import { createErrorLogger } from '../../src/app/logging.ts';
import { SluiceError } from '../../src/errors.ts';
import { createRedactor } from '../../src/text/redact.ts';

const SECRET = 'made-up-7f3a9c1e5b2d8046';

function logged(error: unknown) {
  const lines = [];
  const log = { error: (fields, message) => lines.push({ ...fields, message }) };
  createErrorLogger(log, createRedactor([SECRET]))('error', error, 'Could not save.', { attempt: 2 });
  return lines[0];
}

it('logs an unexpected error with its stack and its cause, without secrets', () => {
  const line = logged(new TypeError(`Bad ${SECRET}`, { cause: new Error(`Worse ${SECRET}`) }));
  expect(line).toMatchObject({ attempt: 2, message: expect.stringMatching(/^Could not save\. Bad /) });
  expect(line.stack).toMatch(/^TypeError: Bad .*logging\.test\.ts.*Caused by: Error: Worse /s);
  expect(JSON.stringify(line)).not.toContain(SECRET);
});

it('logs only the message of an expected error', () => {
  expect(logged(new SluiceError('state', 'The disk is full.'))).toEqual({
    attempt: 2,
    message: 'Could not save. The disk is full.',
  });
});
