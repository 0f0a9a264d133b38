import { fields, string } from '../reports/json.ts';
import { messageIn, placesIn } from '../reports/stack-trace.ts';
import type { ReportedFailure } from '../reports/test-results.ts';
import { exactly } from './output.ts';
import { NO_TESTS, type TestRunner } from './runner.ts';

const PACKAGE = /^(ok {2}|FAIL|\? {3})\t(\S+)(.*)$/;
/** Either may follow what a test printed without a line end. */
const TURN = /=== (RUN|CONT|NAME) *(\S*)$/;
const VERDICT = /--- (PASS|FAIL|SKIP): (\S+) \([\d.]+s\)$/;
const CRASH = /^(panic: |fatal error: |signal: |\*\*\* Test killed)/;
const LOGGED_AT = /^\s*(\S+\.go):(\d+): ?/;

interface Test {
  name: string;
  verdict?: string;
  lines: string[];
  subtestVerdicts: Set<string>;
}

interface Package {
  path: string;
  summary: string;
  failed: boolean;
  lines: string[];
}

export const go: TestRunner = {
  name: 'Go',
  program: /\bgo test\b/,
  stopsEarly: (options) => /-failfast\b/.test(options),
  read(printed) {
    const output = withoutJson(printed);
    const packages = packagesIn(output);
    if (packages.length === 0) return undefined;
    if (packages.every(({ summary }) => /\[no test files\]|\[no tests to run\]/.test(summary))) return NO_TESTS;
    const read = packages.map((one) => ({ ...one, tests: testsIn(one.lines) }));
    const count = (wanted: string): number =>
      read.flatMap(({ tests }) => tests).filter(({ verdict }) => verdict === wanted).length;
    const failures = read.flatMap((one) =>
      one.tests.filter(({ verdict }) => verdict === 'FAIL').map((test) => failureOf(test, one)),
    );
    // A test binary that reaches its end prints FAIL on a line of its own.
    const ranToEnd = ({ lines, tests }: (typeof read)[number]): boolean =>
      lines.includes('FAIL') &&
      !lines.some((line) => CRASH.test(line)) &&
      tests.some((test) => test.verdict === 'FAIL');
    // Only with `-v` does Go name the tests that passed or were skipped.
    const verbose = /^=== RUN /m.test(output);
    return {
      ...(verbose && { counts: { passed: count('PASS'), failed: failures.length, skipped: count('SKIP') } }),
      failures,
      expectedFailures: failures.length,
      finished: read.filter(({ failed }) => failed).every(ranToEnd) && !/\[(build|setup) failed\]$/m.test(output),
    };
  },
  hasFilter: (options) => /\s--?(test\.)?(run|bench|fuzz|args)\b/.test(options),
  filter: (selectors) => ({ args: ['-v', '-run', exactly(selectors)], after: /\bgo test\b/ }),
};

/** `go test -json` wraps each piece of the verbose output in an event, and mixes the packages. */
function withoutJson(output: string): string {
  const byPackage = new Map<string, string>();
  const others = output.split('\n').filter((line) => {
    if (!/^\{"(Time|Action|ImportPath)":/.test(line)) return true;
    const event = eventIn(line);
    const path = string(event.Package) ?? '';
    byPackage.set(path, (byPackage.get(path) ?? '') + (string(event.Output) ?? ''));
    return false;
  });
  return [...others, ...byPackage.values()].join('\n');
}

/** A line that was too long has been cut, and is no longer JSON. */
function eventIn(line: string): ReturnType<typeof fields> {
  try {
    return fields(JSON.parse(line));
  } catch {
    return {};
  }
}

/** Go prints each package's output whole, and names the package below it. */
function packagesIn(output: string): Package[] {
  const packages: Package[] = [];
  let lines: string[] = [];
  for (const line of output.split('\n')) {
    const [, result, path = '', summary = ''] = PACKAGE.exec(line) ?? [];
    if (result) {
      packages.push({ path, summary, failed: result === 'FAIL', lines });
      lines = [];
    } else lines.push(line);
  }
  return packages;
}

/** A test with subtests is not counted beside them: Go passes it even if it skipped them all. */
function testsIn(lines: string[]): Test[] {
  const verbose = lines.some((line) => TURN.test(line));
  const tests: Test[] = [];
  const latest = new Map<string, Test>();
  const start = (name: string): Test => {
    const test = { name, lines: [], subtestVerdicts: new Set<string>() };
    latest.set(name, test);
    tests.push(test);
    return test;
  };
  let printing: Test | undefined;
  for (const line of lines) {
    const [, turn, whose = ''] = TURN.exec(line) ?? [];
    const [, verdict, name = ''] = VERDICT.exec(line) ?? [];
    const isLogged = verbose && line.startsWith('    ') && printing !== undefined && !printing.verdict;
    if (line === 'FAIL') printing = undefined;
    else if (isLogged || !(turn || verdict)) printing?.lines.push(line);
    else if (turn) printing = turn === 'RUN' ? start(whose) : latest.get(whose);
    else if (verdict) {
      printing = verbose ? latest.get(name) : start(name);
      if (printing) printing.verdict = verdict;
      // A subtest's own name may hold slashes.
      for (const { index } of name.matchAll(/\//g)) latest.get(name.slice(0, index))?.subtestVerdicts.add(verdict);
    }
  }
  // A test that logs something itself may have failed for a reason of its own, beside its subtest.
  return tests.filter(({ verdict, subtestVerdicts, lines }) =>
    verdict === 'FAIL'
      ? !subtestVerdicts.has('FAIL') || lines.some((line) => LOGGED_AT.test(line))
      : subtestVerdicts.size === 0,
  );
}

function failureOf({ name, lines }: Test, { path }: Package): ReportedFailure {
  const panic = lines.findIndex((line) => CRASH.test(line));
  const logged = lines.findIndex((line) => LOGGED_AT.test(line));
  const text = panic === -1 ? lines.slice(Math.max(0, logged)) : lines.slice(panic, panic + 1);
  const [first = '', ...rest] = text.map((line) => line.trim());
  return {
    name,
    scope: path,
    // testify starts with a trace, and puts the assertion after `Error:`.
    message: messageIn([first.replace(LOGGED_AT, ''), ...rest.filter((line) => !line.startsWith('Error Trace:'))]),
    places: placesIn(lines).map((place) =>
      place.path.includes('/') ? place : { ...place, path: `${path}/${place.path}` },
    ),
    selector: name.split('/')[0],
  };
}
