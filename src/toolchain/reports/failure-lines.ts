// Counts miss a file that does not load and a program that dies, so this goes by each runner's closing words.
import { oneLine, truncateEnd } from '../../text/plain.ts';

const LINES: Record<string, RegExp> = {
  tap: /^not ok\b(?!.*# (TODO|SKIP|todo|skip))/,
  node: /^[#ℹ] (fail|cancelled) +[1-9]/,
  vitest: /^ +((Test Files|Tests) {2}[1-9]\d* failed|Errors {2}[1-9]\d* error)/,
  jest: /^(Test Suites|Tests): +[1-9]\d* failed/,
  mocha: /^ {2}[1-9]\d* failing$/,
  unittest: /^FAILED \((failures|errors)=/,
  pytest: /^(=+ )?(\d+ [a-z]+, )*[1-9]\d* (failed|errors?)(, \d+ [a-z]+)* in [\d.]+s/,
  cargo: /^(test result: FAILED|error: could not compile)/,
  go: /^FAIL\t/,
  ava: /^ {2}[1-9]\d* tests? failed$/,
  bun: /^ +[1-9]\d* fail$/,
  jasmineAndRspec: /^\d+ (spec|example)s?, [1-9]\d* failures?/,
  minitest: /^\d+ runs, \d+ assertions, (?!0 failures, 0 errors)/,
  phpunit: /^(FAILURES|ERRORS)!$/,
  maven: /^\[INFO\] BUILD FAILURE$/,
  gradle: /^BUILD FAILED in /,
  ctest: /^\d+% tests passed, [1-9]\d* tests? failed/,
  googleTest: /^ *[1-9]\d* FAILED TESTS?$/,
  dotnet: /^Failed! +- Failed: /,
  handWritten: /^((tests failed|failed tests): +[1-9]\d*|(\*+ )?[1-9]\d* tests? failed( \*+|[.!])?)$/i,
};

/** The first line in which a runner says that it failed. Each output must have been made `readable`. */
export function failureLine(outputs: string[]): string | undefined {
  const patterns = Object.values(LINES);
  const lines = outputs.flatMap((output) => output.split('\n'));
  const found = lines.find((line) => patterns.some((pattern) => pattern.test(line)));
  return found && truncateEnd(oneLine(found), 120);
}
