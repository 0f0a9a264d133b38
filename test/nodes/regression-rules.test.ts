import { expect, it } from 'vitest';
import { findRefactoringDeclaration } from '../../src/nodes/regression/declared-refactoring.ts';
import { isManifest, isSource, isTestFile, splitInlineTests } from '../../src/nodes/regression/file-kinds.ts';
import { failsForMissingCode } from '../../src/nodes/regression/missing-code.ts';
import { selectTestFiles } from '../../src/nodes/regression/select-tests.ts';

const GO_TEST = 'func TestTax(t *testing.T) {}\nfunc helper() {}\n';

it.each([
  ['mocha --require test/env --check-leaks test/', 'test/a.js', 'mocha --require test/env --check-leaks test/a.js'],
  ['node --import tsx --test test/*.ts', 'test/a.ts', 'node --import tsx --test test/a.ts'],
  ['jest --ci', 'a.test.js', 'jest --ci --coverage=false --runTestsByPath a.test.js'],
  ['vitest --run', 'a.test.ts', 'vitest --run --coverage.enabled=false a.test.ts'],
  [
    'python -m pytest --cov src -m fast tests',
    'tests/test_a.py',
    'python -m pytest -m fast --continue-on-collection-errors tests/test_a.py',
  ],
  ['python -m unittest discover -s tests', 'tests/test_a.py', 'python -m unittest tests/test_a.py'],
  ['go test -tags unit ./...', 'cart/a_test.go', "go test -tags unit -v -run '^(TestTax)$' ./cart"],
  ['./gradlew test', 'src/test/java/ATest.java', './gradlew test --tests ATest*'],
  ['mvn test', 'src/test/java/ATest.java', expect.stringContaining("mvn test '-Dtest=ATest,ATest$*'")],
  ['mocha test/unit', 'test/e2e/a.js', undefined],
  ['go test -run Fast ./...', 'a_test.go', undefined],
  ['node test/run.js', 'test/run.js', undefined],
  ['mvn verify', 'src/test/java/ShopIT.java', undefined],
])('limits `%s` to %s', (script, path, expected) => {
  const commands = [{ script, source: 'test', calls: [script.split(' ')] }];
  expect(selectTestFiles(commands, [{ path, text: GO_TEST }])?.[0]?.script).toEqual(expected);
});

it.each([
  [{ title: 'refactor(cart): split total' }, 'its title'],
  [{ title: 'Simplify the parser' }, 'its title'],
  [{ labels: ['type: refactoring'] }, 'the label type: refactoring'],
  [{ description: 'No functional changes.' }, 'its description'],
  [{ subjects: ['perf: cache it', 'test: add a case'] }, 'its commit messages'],
  [{ description: '- [ ] Refactoring (no functional changes)' }, undefined],
  [{ subjects: ['refactor: move it', 'Round the tax'] }, undefined],
  [{ title: 'fix: crash since the refactoring' }, undefined],
  [{ title: 'Run cleanup handlers in reverse order' }, undefined],
])('finds whether %j declares a refactoring', (given, expected) => {
  const pull = { title: 'Change the cart', labels: [], description: '', subjects: [], ...given };
  expect(findRefactoringDeclaration(pull)).toBe(expected);
});

it.each([
  ['TypeError: shop.fee is not a function', true],
  ["AttributeError: module 'shop' has no attribute 'fee'", true],
  ["TypeError: tax() got an unexpected keyword argument 'rate'", true],
  ["AttributeError: 'NoneType' object has no attribute 'price'", false],
  ['AssertionError: ImportError not raised', false],
  ['expected: <2> but was: <3>', false],
])('decides whether "%s" means missing code', (message, expected) => {
  expect(failsForMissingCode({ name: 'rounds', message }, 'Cannot find module')).toBe(expected);
});

it('tells tests from helpers, and source from manifests and examples', () => {
  expect(isTestFile('cart_test.go', GO_TEST)).toBe(true);
  expect(isTestFile('src/test/java/ATest.java', '@org.junit.Test void adds() {}')).toBe(true);
  expect(isTestFile('cart_test.go', 'func BenchmarkTax(b *testing.B) {}')).toBe(false);
  expect(isTestFile('test/utils.js', 'export const same = (a, b) => assert(/x/.test(a), b);')).toBe(false);
  expect(isTestFile('test/fixtures/a.test.js', "test('a', () => {});")).toBe(false);
  const paths = ['src/a.ts', 'a.d.ts', 'setup.py', 'examples/a.js', 'jest.config.js', 'README.md', '__mocks__/fs.js'];
  expect(paths.filter(isSource)).toEqual(['src/a.ts']);
  expect(paths.filter(isManifest)).toEqual(['setup.py', 'jest.config.js']);
});

it('does not count a docstring as code, but counts its examples as tests', () => {
  const [before, after] = ['Old.', 'New.\n    >>> one()\n'].map((text) =>
    splitInlineTests('a.py', `def one():\n    """${text}"""\n    return 1\n`),
  );
  expect(after.code).toBe(before.code);
  expect(after.tests).toContain('>>> one()');
});

it('does not count a new version number as a change to the code', () => {
  const code = (name, value) => splitInlineTests('a.py', `${name} = "${value}"\n`).code;
  expect(code('__version__', '7.0.3')).toBe(code('__version__', '7.0.2'));
  expect(code('rate', '0.3')).not.toBe(code('rate', '0.2'));
});
