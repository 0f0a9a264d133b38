import { exactNamesPattern, someMatch } from '../patterns.ts';
import { failureLocations, failureMessage, type ReportedFailure } from '../reports/test-results.ts';
import { asString, parseJsonObject } from '../untyped-data.ts';
import { NO_TEST_RESULTS, type TestRunner } from './runner.ts';

const PACKAGE = /^(ok {2}|FAIL|\? {3})\t(\S+)(.*)$/;
/** These markers can follow other text on a line, if a test printed something without a line break. */
const TEST_SWITCH = /=== (RUN|CONT|NAME) *(\S*)$/;
const VERDICT = /--- (PASS|FAIL|SKIP): (\S+) \([\d.]+s\)$/;
const CRASH = /^(panic: |fatal error: |signal: |\*\*\* Test killed)/;
const LOGGED_AT = /^\s*(\S+\.go):(\d+): ?/;

interface GoTest {
  name: string;
  verdict?: string;
  lines: string[];
  subtestVerdicts: Set<string>;
}

interface GoPackage {
  path: string;
  summary: string;
  failed: boolean;
  lines: string[];
  tests: GoTest[];
}

export const go: TestRunner = {
  name: 'Go',
  program: /\bgo test\b/,
  failureLine: /^FAIL\t/,
  stopsEarly: (options) => /-failfast\b/.test(options),
  parse(printed) {
    const output = withoutJson(printed);
    const packages = packagesIn(output);
    if (packages.length === 0) return undefined;
    if (packages.every(({ summary }) => /\[no test files\]|\[no tests to run\]/.test(summary))) return NO_TEST_RESULTS;
    const count = (wanted: string): number =>
      packages.flatMap(({ tests }) => tests).filter(({ verdict }) => verdict === wanted).length;
    const failures = packages.flatMap((goPackage) =>
      goPackage.tests.filter(({ verdict }) => verdict === 'FAIL').map((test) => failureOf(test, goPackage)),
    );
    // A test binary that reaches its end prints FAIL on a line of its own.
    const ranToEnd = ({ lines, tests }: GoPackage): boolean =>
      lines.includes('FAIL') && !someMatch(lines, CRASH) && tests.some((test) => test.verdict === 'FAIL');
    // Only with `-v` does Go name the tests that passed or were skipped.
    const verbose = /^=== RUN /m.test(output);
    return {
      ...(verbose && { counts: { passed: count('PASS'), failed: failures.length, skipped: count('SKIP') } }),
      failures,
      finished: packages.filter(({ failed }) => failed).every(ranToEnd) && !/\[(build|setup) failed\]$/m.test(output),
    };
  },
  hasFilter: (options) => /\s--?(test\.)?(run|bench|fuzz|args)\b/.test(options),
  filter: (selectors) => ({ args: ['-v', '-run', exactNamesPattern(selectors)], after: /\bgo test\b/ }),
};

/**
 * Converts the output of `go test -json` back to verbose output. Its events mix the packages, so they are regrouped.
 */
function withoutJson(output: string): string {
  const byPackage = new Map<string, string>();
  const others = output.split('\n').filter((line) => {
    if (!/^\{"(Time|Action|ImportPath)":/.test(line)) return true;
    // A line that was too long has been cut. It is no longer valid JSON, so it is ignored.
    const event = parseJsonObject(line);
    const path = asString(event.Package) ?? '';
    byPackage.set(path, (byPackage.get(path) ?? '') + (asString(event.Output) ?? ''));
    return false;
  });
  return [...others, ...byPackage.values()].join('\n');
}

/** Go prints each package's output in one piece, followed by a line with the package's name. */
function packagesIn(output: string): GoPackage[] {
  const packages: GoPackage[] = [];
  let lines: string[] = [];
  for (const line of output.split('\n')) {
    const [, result, path = '', summary = ''] = PACKAGE.exec(line) ?? [];
    if (result) {
      packages.push({ path, summary, failed: result === 'FAIL', lines, tests: testsIn(lines) });
      lines = [];
    } else lines.push(line);
  }
  return packages;
}

/** A test that has subtests is not counted itself, because Go passes it even if all of its subtests were skipped. */
function testsIn(lines: string[]): GoTest[] {
  const verbose = someMatch(lines, TEST_SWITCH);
  const tests: GoTest[] = [];
  const latest = new Map<string, GoTest>();
  const start = (name: string): GoTest => {
    const test = { name, lines: [], subtestVerdicts: new Set<string>() };
    latest.set(name, test);
    tests.push(test);
    return test;
  };
  let printing: GoTest | undefined;
  for (const line of lines) {
    const [, marker, switchedTo = ''] = TEST_SWITCH.exec(line) ?? [];
    const [, verdict, name = ''] = VERDICT.exec(line) ?? [];
    const isLogged = verbose && line.startsWith('    ') && printing !== undefined && !printing.verdict;
    if (line === 'FAIL') printing = undefined;
    else if (isLogged || !(marker || verdict)) printing?.lines.push(line);
    else if (marker) printing = marker === 'RUN' ? start(switchedTo) : latest.get(switchedTo);
    else if (verdict) {
      printing = verbose ? latest.get(name) : start(name);
      if (printing) printing.verdict = verdict;
      // A subtest's own name may contain slashes, so every prefix could be its parent.
      for (const { index } of name.matchAll(/\//g)) latest.get(name.slice(0, index))?.subtestVerdicts.add(verdict);
    }
  }
  // A failed test that logged something may have its own failure, in addition to a failed subtest.
  return tests.filter(({ verdict, subtestVerdicts, lines }) =>
    verdict === 'FAIL' ? !subtestVerdicts.has('FAIL') || someMatch(lines, LOGGED_AT) : subtestVerdicts.size === 0,
  );
}

function failureOf({ name, lines }: GoTest, { path }: GoPackage): ReportedFailure {
  const panic = lines.findIndex((line) => CRASH.test(line));
  const logged = lines.findIndex((line) => LOGGED_AT.test(line));
  const text = panic === -1 ? lines.slice(Math.max(0, logged)) : lines.slice(panic, panic + 1);
  const [first = '', ...rest] = text.map((line) => line.trim());
  return {
    name,
    scope: path,
    // testify starts with a trace, and puts the assertion after `Error:`.
    message: failureMessage([first.replace(LOGGED_AT, ''), ...rest.filter((line) => !line.startsWith('Error Trace:'))]),
    locations: failureLocations(lines).map((location) =>
      location.path.includes('/') ? location : { ...location, path: `${path}/${location.path}` },
    ),
    selector: name.split('/')[0],
  };
}
