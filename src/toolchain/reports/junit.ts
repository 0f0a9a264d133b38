import { unique } from '../../collections.ts';
import { sanitizeText } from '../../text/plain.ts';
import { someMatch } from '../patterns.ts';
import { asInteger } from '../untyped-data.ts';
import { parseXml, type XmlElement } from './junit-xml.ts';
import { invalidReport } from './report-text.ts';
import { failureLocations, failureMessage } from './stack-trace.ts';
import type { ReportedFailure, TestCounts } from './test-results.ts';

/** GoogleTest and CTest mark a disabled test only by its status. */
const NOT_RUN = /^(notrun|disabled|skipped)$/;
/** The names that runners give to a file, class or hook that failed before its tests could run. */
const NOT_A_TEST =
  /^$|^\S+\.([cm]?[jt]sx?|py)$|^(initializationError|executionError|classMethod|TestMain)$|"(before|after) (all|each)" hook|Test suite failed to run|\[(build|setup) failed\]/;
const NOT_A_TEST_FAILURE = /^(collection failure|internal error|cancelledByParent|hookFailed)$/;

export interface JunitReport {
  counts: TestCounts;
  failures: ReportedFailure[];
  flaky: string[];
  /** False if the report shows that tests are missing from it. */
  finished: boolean;
}

interface TestCase {
  element: XmlElement;
  /** The names of the suites around it. */
  suites: string[];
  file?: string;
  problem?: XmlElement;
  skipped: boolean;
}

/**
 * Counts the test cases, because the totals of nested suites overlap. A test that is listed first as failed and then as
 * passed counts as retried only if the command `succeeded`. Otherwise they may be two tests with the same name.
 */
export async function parseJunit(text: string, run = { succeeded: false }): Promise<JunitReport> {
  const roots = (await parseXml(text)).filter(({ name }) => name === 'testsuites' || name === 'testsuite');
  if (roots.length === 0) throw invalidReport('it is not a JUnit report');
  const listed = roots.flatMap((root) => casesOf(root, []));
  if (listed.length === 0 && roots.some((root) => hasCount(root, 'tests')))
    throw invalidReport('it counts tests but lists none');

  const lastAttempts = new Map(listed.map((test) => [keyOf(test), test]));
  const lastAttemptOf = (test: TestCase): TestCase => lastAttempts.get(keyOf(test)) ?? test;
  const wasRetried = (test: TestCase): boolean => {
    const last = lastAttemptOf(test);
    if (last === test) return false;
    // pytest-rerunfailures lists an attempt that it repeats as an empty test case.
    return test.problem ? run.succeeded && passed(last) : test.suites[0] === 'pytest' && passed(test);
  };
  const cases = listed.filter((test) => !wasRetried(test));
  const flaky = [...listed.filter(wasRetried).map(lastAttemptOf), ...cases.filter(hasFlakyAttempt)].filter(passed);
  const failed = cases.filter(({ problem }) => problem);
  const passes = cases.filter(passed).length;
  const hidesFailures = listed.every(({ problem }) => !problem) && flaky.length === 0 && roots.some(claimsFailures);
  return {
    counts: { passed: passes, failed: failed.length, skipped: cases.length - passes - failed.length },
    failures: failed.map(failureOf),
    flaky: unique(flaky.map(nameOf)),
    finished: !hidesFailures && failed.every(isTest) && !roots.some(hasSuiteError),
  };
}

function casesOf(element: XmlElement, suites: string[], suiteFile?: string): TestCase[] {
  const file = element.attributes.file ?? suiteFile;
  if (element.name !== 'testcase') {
    const path = element.name === 'testsuite' ? [...suites, element.attributes.name ?? ''] : suites;
    return element.children.flatMap((child) => casesOf(child, path, file));
  }
  const problem = element.children.find(isProblem);
  const skip = element.children.find(({ name }) => name === 'skipped');
  const skipped = skip !== undefined || NOT_RUN.test(element.attributes.status ?? '');
  // node --test writes a failing `todo` test as both skipped and failed.
  return [{ element, suites, file, skipped, problem: skip?.attributes.type === 'todo' ? undefined : problem }];
}

const isProblem = ({ name }: XmlElement): boolean => name === 'failure' || name === 'error';
const passed = ({ problem, skipped }: TestCase): boolean => !problem && !skipped;
const claimsFailures = (suite: XmlElement): boolean => hasCount(suite, 'failures') || hasCount(suite, 'errors');

function hasCount(suite: XmlElement, attribute: string): boolean {
  return Boolean(asInteger(suite.attributes[attribute])) || suite.children.some((child) => hasCount(child, attribute));
}

function hasSuiteError(suite: XmlElement): boolean {
  return suite.name !== 'testcase' && suite.children.some((child) => isProblem(child) || hasSuiteError(child));
}

function hasFlakyAttempt({ element }: TestCase): boolean {
  return element.children.some(({ name }) => /^(flaky|rerun)(Failure|Error)$/.test(name));
}

function isTest({ element, problem }: TestCase): boolean {
  const { name = '', classname } = element.attributes;
  const { type = '', message = '' } = problem?.attributes ?? {};
  const isClass = name === classname && /^[\w$]+(\.[\w$]+)+$/.test(name);
  return !isClass && !NOT_A_TEST.test(name) && !someMatch([type, message], NOT_A_TEST_FAILURE);
}

function keyOf({ element, suites, file }: TestCase): string {
  return JSON.stringify([suites, file, element.attributes.classname, element.attributes.name]);
}

/** The class is left out if it adds nothing: node --test always uses `test`, and jest-junit repeats the name. */
function nameOf({ element }: TestCase): string {
  const { name = 'unnamed test', classname = '' } = element.attributes;
  return classname === 'test' || name.includes(classname) ? name : `${classname} > ${name}`;
}

function failureOf(test: TestCase): ReportedFailure {
  const { element, problem, file } = test;
  const name = nameOf(test);
  const text = sanitizeText(problem?.text ?? '');
  const line = asInteger(element.attributes.line);
  const suites = test.suites.filter((suite) => suite !== 'pytest' && !name.includes(suite));
  return {
    name,
    scope: suites.join(' > ') || undefined,
    message: failureMessage((sanitizeText(problem?.attributes.message ?? '') || text).split('\n')),
    file,
    locations: [...failureLocations(text.split('\n')), ...(file && line ? [{ path: file, line }] : [])],
  };
}
