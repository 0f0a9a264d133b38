import { unique } from '../../collections.ts';
import { messageOf } from '../../errors.ts';
import { sanitizeText, truncateEnd } from '../../text/plain.ts';
import { someMatch } from '../patterns.ts';
import { asArray, asInteger, asObject, asObjects, asString, type JsonObject } from '../untyped-data.ts';
import { invalidReport, MAX_REPORT_NESTING, reportNestingError } from './report-text.ts';
import { failureLocations, failureMessage, type ReportedFailure, type TestCounts } from './test-results.ts';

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

const ESCAPES = new Map(Object.entries({ lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" }));

interface XmlElement {
  name: string;
  attributes: Record<string, string>;
  children: XmlElement[];
  text: string;
}

async function parseXml(text: string): Promise<XmlElement[]> {
  const { XMLParser, XMLValidator } = await import('fast-xml-parser');
  const xml = text.trim();
  if (xml.slice(0, xml.search(/<testsuite|$/)).includes('<!ENTITY')) throw invalidReport('it declares XML entities');
  const parser = new XMLParser({
    preserveOrder: true,
    ignoreAttributes: false,
    attributeNamePrefix: '@',
    removeNSPrefix: true,
    parseTagValue: false,
    processEntities: false,
    cdataPropName: '#cdata',
    maxNestedTags: MAX_REPORT_NESTING + 1,
  });
  try {
    // Without validation, the parser would accept a file that is cut off.
    const validation = XMLValidator.validate(xml);
    if (validation !== true) throw new Error(`line ${validation.err.line}: ${validation.err.msg}`);
    return elementsOf(parser.parse(xml));
  } catch (error) {
    if (/nested tags/i.test(messageOf(error))) throw reportNestingError();
    throw invalidReport(`it is not valid XML (${truncateEnd(messageOf(error), 200)})`, error);
  }
}

function elementsOf(nodes: unknown): XmlElement[] {
  return asObjects(nodes).flatMap((node) => {
    const name = Object.keys(node).find((key) => !/^[:#?]/.test(key));
    if (!name) return [];
    const attributes = Object.entries(asObject(node[':@'])).map(([key, value]) => [key.slice(1), unescaped(value)]);
    const text = asObjects(node[name]).map(textOf).join('');
    return [{ name, attributes: Object.fromEntries(attributes), children: elementsOf(node[name]), text }];
  });
}

function textOf(node: JsonObject): string {
  return asString(asObject(asArray(node['#cdata'])[0])['#text']) ?? unescaped(node['#text']);
}

function unescaped(value: unknown): string {
  return (asString(value) ?? '').replace(/&(?:#(\d+|x[\da-fA-F]+)|(\w+));/g, (whole, code?: string, name?: string) => {
    if (name) return ESCAPES.get(name) ?? whole;
    const point = Number(`0${code}`);
    return point <= 0x10ffff ? String.fromCodePoint(point) : whole;
  });
}
