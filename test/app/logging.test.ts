import { expect, it } from 'vitest';
import { createErrorLogger, debugSinkFor } from '../../src/app/service.ts';
import { SluiceError, toFailure } from '../../src/errors.ts';
import { debug, withDebugLog } from '../../src/log.ts';
import { createRedactor } from '../../src/text/redact.ts';

const SECRET = 'made-up-7f3a9c1e5b2d8046';

/** Returns the lines that `action` writes to a logger at the level `info`, or at `debug` if `verbose` is set. */
function linesOf(action, { verbose = false } = {}) {
  const lines = [];
  const log = {
    isLevelEnabled: () => verbose,
    debug: (message) => lines.push({ message }),
    error: (fields, message) => lines.push({ ...fields, message }),
  };
  const redactor = createRedactor([SECRET]);
  withDebugLog(debugSinkFor(log, redactor), () => action(createErrorLogger(log, redactor)));
  expect(JSON.stringify(lines)).not.toContain(SECRET);
  return lines;
}

it('logs an unexpected error with its stack and its cause, without secrets', () => {
  const error = new TypeError(`Bad ${SECRET}`, { cause: new Error(`Worse ${SECRET}`) });
  expect(linesOf((logError) => logError('error', error, 'Could not save.', { attempt: 2 }))).toEqual([
    { attempt: 2, message: expect.stringMatching(/^Could not save\. Bad /) },
    {
      message: 'Unexpected error',
      stack: expect.stringMatching(/^TypeError: Bad .*logging\.test\.ts.*Caused by: Error: Worse /s),
    },
  ]);
});

it('logs the stack of an unexpected error that becomes the result of a node', () => {
  expect(linesOf(() => toFailure(new RangeError(SECRET)))).toEqual([
    { message: 'Unexpected error', stack: expect.stringMatching(/^RangeError: .*logging\.test\.ts/s) },
  ]);
});

it('logs debug lines and the stack of an expected error only at the level debug', () => {
  const action = (logError) => {
    debug('queue', `Saw ${SECRET}`);
    logError('error', new SluiceError('state', 'The disk is full.'));
  };
  expect(linesOf(action)).toEqual([{ message: 'The disk is full.' }]);
  expect(linesOf(action, { verbose: true })).toEqual([
    { message: expect.stringMatching(/^\[debug\] queue: Saw /) },
    { message: 'The disk is full.' },
    { message: expect.stringMatching(/^\[debug\] error: .*logging\.test\.ts/s) },
  ]);
});
