// Tells tests from their helpers, from manifests and from the source that they test.

import { posix } from 'node:path';
import { fileRoleOf } from '../../context/file-roles.ts';
import { languageOf } from '../../context/languages.ts';
import { COMMENT_LINE } from '../../context/lines.ts';
import { countTests } from '../../policy/weakened-tests.ts';
import { splitLines } from '../../text/lines.ts';
import { affectsInstall } from '../../toolchain/lockfiles.ts';

const OTHER_CODE = /\.(kt|scala|groovy|swift|dart|exs?|lua|sh|bats|vue|svelte|fs|zig)$/;
const FIXTURE_FOLDER = /(^|\/)(_*(fixtures?|mocks|snapshots)_*|test[-_]?(data|fixtures|utils?|helpers?))\//i;
const HELPER_NAME = /util|helper|support|common|setup|fixture|mock/i;
const RUNNER_SETTINGS =
  /(^|\/)((vitest|jest|ava|karma)\.(config|conf|setup|workspace)\.\w+|setupTests\.\w+|\.mocharc\.\w+|pytest\.ini|tsconfig[\w.-]*\.json)$/;
/** Code that no test is expected to cover: examples, benchmarks, type declarations and the settings of tools. */
const UNTESTED_CODE =
  /^(docs?|\.[^/]+)\/|^(examples?|_examples|bench(marks?)?)\/|\.d\.[cm]?ts$|\.pyi$|(^|\/)(\.[^/]+|[^/]+\.config\.[cm]?[jt]s|noxfile\.py)$/;
const TEST_CASE =
  /(?<![.\w])(it|test|describe)(\.\w+)*(\s*[(`]| ['"])|\b(t|tap)\.test\(|\b(def|void|function) test|^func (\(.*\) )?(Test|Example|Fuzz)|#\[(\w+::)?test\b|@[\w.]*Test\b|\[(Fact|Theory|Test\w*)\b|^TEST\w*\(|^@test /m;
/** In these languages, a file without a test case is never a test. Elsewhere, a script with assertions can be one. */
const NEEDS_TEST_CASE = /\.(go|java|kt|rs|cs)$/;
/** From here to its end, a source file contains tests. */
const INLINE_TESTS = /^#\[cfg\((all\()?test\b.*\s+(pub )?mod \w+ \{|^#\[test\]|^if \(import\.meta\.vitest\)/m;
/** A string that is a statement of its own, at the start of a file or of a block. */
const PYTHON_DOCSTRING = /(^(?:#.*\n)*|:\r?\n)\s*r?("""|''')[\s\S]*?\2/g;

/** A release changes only a line such as `__version__ = "1.2.3"`, and no test is expected to notice that. */
const VERSION_NUMBER = /(version_*\b[^\n=]{0,20}= *)["']v?\d+\.\d[\w.+-]*["']/gi;

export function isCode(path: string): boolean {
  return languageOf(path) !== undefined || OTHER_CODE.test(path);
}

/** Whether the file is a test, or a helper, fixture or snapshot that tests use. */
export function belongsToTests(path: string): boolean {
  return fileRoleOf(path) === 'test' || FIXTURE_FOLDER.test(path) || /(^|\/)tests?\/|\.snap$/.test(path);
}

/** Whether the file decides which packages are installed, or how the tests are run. */
export function isManifest(path: string): boolean {
  return !belongsToTests(path) && (affectsInstall(path) || RUNNER_SETTINGS.test(path));
}

export function isSource(path: string): boolean {
  return isCode(path) && !belongsToTests(path) && !isManifest(path) && !UNTESTED_CODE.test(path);
}

export function isTestFile(path: string, text: string): boolean {
  if (!isCode(path) || !belongsToTests(path) || FIXTURE_FOLDER.test(path)) return false;
  const name = posix.basename(path);
  if (name === 'conftest.py') return false;
  if (TEST_CASE.test(text)) return true;
  const isScript = /\.(sh|bats)$/.test(name) || countTests(Buffer.from(text)).assertions > 0;
  return isScript && !NEEDS_TEST_CASE.test(name) && !HELPER_NAME.test(name);
}

/** Whether the file is input or expected output for tests, such as a snapshot. */
export function isTestData(path: string): boolean {
  if (/(^|\/)README[^/]*$/.test(path)) return false;
  return belongsToTests(path) && (!isCode(path) || /(^|\/)_*(fixtures?|test[-_]?data)_*\//i.test(path));
}

/**
 * Splits a source file into its own code and the tests inside it. Comments, layout and the version number are removed,
 * so that the file can be compared before and after a change.
 */
export function splitInlineTests(path: string, text: string): { code: string; tests: string } {
  const start = INLINE_TESTS.exec(text)?.index ?? text.length;
  const doctests = path.endsWith('.py') ? (text.match(/^[ \t]*>>> .*/gm) ?? []) : [];
  return {
    code: withoutComments(path, text.slice(0, start).replace(VERSION_NUMBER, '$1')),
    tests: withoutComments(path, text.slice(start)) + doctests.join('\n'),
  };
}

/** Also removes line breaks and the space around each line, except for Python's indentation. */
export function withoutComments(path: string, text: string): string {
  const isPython = path.endsWith('.py');
  const lines = splitLines(isPython ? text.replace(PYTHON_DOCSTRING, '$1') : text);
  const code = lines.filter((line) => line.trim() && !COMMENT_LINE.test(line));
  return code.map((line) => (isPython ? line.trimEnd() : line.trim())).join('');
}
