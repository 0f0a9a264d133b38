import { messageOf } from '../../errors.ts';
import { head } from '../../text/plain.ts';
import { type Fields, fields, integer, list, string } from './json.ts';
import { isInstalledPackage, type PathResolver } from './paths.ts';
import { MAX_MESSAGE_BYTES, type TestCounts, type TestFailure, type TestResults } from './test-results.ts';
import { MAX_NESTING, nestedTooDeeply, unreadable } from './text.ts';

/** GoogleTest and CTest mark a disabled test by its status alone. */
const NOT_RUN = /^(notrun|disabled|skipped)$/;
const ESCAPES = new Map(Object.entries({ lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" }));

interface Element {
  name: string;
  attributes: Record<string, string>;
  children: Element[];
  text: string;
}

/** Counts the test cases themselves, as the totals that runners write on nested suites overlap. */
export async function readJunit(text: string, resolve: PathResolver): Promise<Required<TestResults>> {
  const suites = (await parse(text)).filter(({ name }) => name === 'testsuites' || name === 'testsuite');
  if (suites.length === 0) throw unreadable('it is not a JUnit report');
  const counts: TestCounts = { passed: 0, failed: 0, skipped: 0 };
  const failures: TestFailure[] = [];
  const cases = suites.flatMap(casesOf);
  if (cases.length === 0 && suites.some(claimsTests)) throw unreadable('it counts tests but lists none');
  for (const test of cases) {
    const problem = test.children.find(({ name }) => name === 'failure' || name === 'error');
    // node --test writes a failing `todo` test as both skipped and failed.
    const skipped = test.children.find(({ name }) => name === 'skipped');
    if (problem && skipped?.attributes.type !== 'todo') failures.push(failureOf(test, problem, resolve));
    else counts[skipped || NOT_RUN.test(test.attributes.status ?? '') ? 'skipped' : 'passed']++;
  }
  return { counts: { ...counts, failed: failures.length }, failures };
}

async function parse(text: string): Promise<Element[]> {
  const { XMLParser, XMLValidator } = await import('fast-xml-parser');
  const xml = text.trim();
  if (xml.slice(0, xml.search(/<testsuite|$/)).includes('<!ENTITY')) throw unreadable('it declares XML entities');
  const parser = new XMLParser({
    preserveOrder: true,
    ignoreAttributes: false,
    attributeNamePrefix: '@',
    removeNSPrefix: true,
    parseTagValue: false,
    processEntities: false,
    cdataPropName: '#cdata',
    maxNestedTags: MAX_NESTING + 1,
  });
  try {
    // The parser alone would take a file that is cut off for a shorter one.
    const verdict = XMLValidator.validate(xml);
    if (verdict !== true) throw new Error(`line ${verdict.err.line}: ${verdict.err.msg}`);
    return elementsOf(parser.parse(xml));
  } catch (error) {
    if (/nested tags/i.test(messageOf(error))) throw nestedTooDeeply();
    throw unreadable(`it is not valid XML (${head(messageOf(error), 200)})`, error);
  }
}

function elementsOf(nodes: unknown): Element[] {
  return list(nodes)
    .map(fields)
    .flatMap((node) => {
      const name = Object.keys(node).find((key) => !/^[:#?]/.test(key));
      if (!name) return [];
      const attributes = Object.entries(fields(node[':@'])).map(([key, value]) => [key.slice(1), unescaped(value)]);
      const text = list(node[name]).map(fields).map(textOf).join('');
      return [{ name, attributes: Object.fromEntries(attributes), children: elementsOf(node[name]), text }];
    });
}

function textOf(node: Fields): string {
  return string(fields(list(node['#cdata'])[0])['#text']) ?? unescaped(node['#text']);
}

function unescaped(value: unknown): string {
  return (string(value) ?? '').replace(/&(?:#(\d+|x[\da-fA-F]+)|(\w+));/g, (whole, code?: string, name?: string) => {
    if (name) return ESCAPES.get(name) ?? whole;
    const point = Number(`0${code}`);
    return point <= 0x10ffff ? String.fromCodePoint(point) : whole;
  });
}

function casesOf(element: Element): Element[] {
  return element.name === 'testcase' ? [element] : element.children.flatMap(casesOf);
}

function claimsTests(suite: Element): boolean {
  return Boolean(integer(suite.attributes.tests)) || suite.children.some(claimsTests);
}

function failureOf(test: Element, problem: Element, resolve: PathResolver): TestFailure {
  const { name = 'unnamed test', classname = '', file, line } = test.attributes;
  const message = head((problem.attributes.message || problem.text).trim(), MAX_MESSAGE_BYTES);
  const frames = framesOf(problem.text, resolve);
  const path = file ? resolve(file) : frames[0]?.path;
  const lineNumber = frames.find((frame) => frame.path === path)?.line ?? integer(line);
  // node --test gives every case the class `test`, and jest-junit repeats the name there.
  const qualified = classname !== 'test' && !name.includes(classname);
  return {
    name: qualified ? `${classname} > ${name}` : name,
    ...(message && { message }),
    ...(path && { path }),
    ...(path && lineNumber && { line: lineNumber }),
  };
}

/** The places in a stack trace that lie in the repository's own files. */
function framesOf(trace: string, resolve: PathResolver): { path: string; line: number }[] {
  return trace
    .split('\n')
    .filter((line) => line.length < 1000)
    .flatMap((line) => {
      const [, written, number] = /^(?:\s*(?:at|❯) (?:[^(]*\(|\S+ )?)?([^\s(]+\.[a-z]+):(\d+)/.exec(line) ?? [];
      return written ? [{ path: resolve(written), line: Number(number) }] : [];
    })
    .filter(({ path }) => !/^(\/|\.\.|\w+:)/.test(path) && !isInstalledPackage(path));
}
