import { sanitizeText, truncateStart } from '../../text/plain.ts';
import type { TestFailure } from '../reports/test-results.ts';

/** A report may show no more of a log than this. */
const END = { lines: 25, bytes: 4000 };
const MAX_REPEATED_FAILURES = 3;

/** People and models are shown the end of a log, and many runners print a failure where it happens. */
export function appendFailures(log: string, failures: TestFailure[]): string {
  const end = truncateStart(sanitizeText(log).trimEnd(), END.bytes).split('\n').slice(-END.lines).join('\n');
  const explained = failures.filter(({ message }) => message);
  if (explained.length === 0 || explained.some(({ name }) => mentionsTest(end, name))) return log;
  const first = explained.slice(0, MAX_REPEATED_FAILURES);
  // Each takes a line for its name and a blank one, and none may push another out of view.
  const room = Math.floor(END.lines / first.length) - 2;
  const repeated = first.map(({ name, message = '' }) =>
    [`Failed: ${name}`, ...message.split('\n', room)].join('\n  '),
  );
  return `${[log.trimEnd(), ...repeated].filter(Boolean).join('\n\n')}\n`;
}

/** A report may put a test's suite before its name in another way than the log does. One name may begin another. */
function mentionsTest(text: string, test: string): boolean {
  const [, ...following] = text.split(test.split(' > ').at(-1) ?? test);
  return following.some((rest) => !/^\w/.test(rest));
}
