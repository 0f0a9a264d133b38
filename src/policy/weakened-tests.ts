// Detects patches that make tests pass by deleting or disabling them. It uses text patterns, and does not parse code.
import { splitLines } from '../text/lines.ts';
import type { Change } from '../workspace/change.ts';
import type { Files } from '../workspace/files.ts';

const TEST_PATH =
  /(^|\/)(tests?|specs?|__tests__|e2e)\/|[._-](test|spec)s?\.\w+$|(^|\/)(test_[^/]*|conftest)\.py$|(^|\/)tests?\.\w+$|Tests?\.\w+$/;
const RUNNER_SETTINGS = /(^|\/)((vitest|jest|playwright|cypress)\.config\.\w+|\.mocharc\.\w+|(pytest|tox)\.ini)$/;

const TEST_CASE = /\b(it|test)(\.\w+)*\s*\(|\bdef test_?\w*|\bfunc Test\w*|#\[(\w+::)?test\b|@Test\b/g;
const ASSERTION = /\b(assert\w*|expect|should)\b|\bt\.(Error|Fatal|Fail)\w*|\brequire\.\w+\(/g;
const DISABLES_TEST =
  /\b(it|test|describe|suite|t)\.(skip|only|todo|fails|failing|fixme|Skip)\w*|\b[xf](it|describe)\s*\(|\bxtest\s*\(|\b(skip|todo|only)\s*:|\b(pytest|mark|unittest)\.(skip|xfail|expectedFailure)\w*|#\[ignore|@(Disabled|Ignore)\b|\bprocess\.exit\s*\(/g;

/** Markers that disable only the test on their own line. */
const DISABLES_OWN_TEST = /\b(it|test)\.(skip|todo|fails|failing|fixme)\s*\(\s*['"`]|\bx(it|test)\s*\(/;
/** Code with which one file can keep the tests of other files from running. */
const DISABLES_OTHER_FILES =
  /\b(it|test|describe|suite)\.only\b|(?<![.\w])f(it|describe)\s*\(\s*['"`]|\b(process\.exit|os\._exit)\s*\(|\bcollect_ignore|\bpytest_(ignore_collect|collection_modifyitems)\b/g;

export function isTestPath(path: string): boolean {
  return TEST_PATH.test(path);
}

/** Counts the test cases, assertions and disabled tests in a file, ignoring comments. */
export function countTests(content: Buffer | undefined): { cases: number; assertions: number; disabled: number } {
  const count = (pattern: RegExp): number => countMatches(content ?? '', pattern);
  return { cases: count(TEST_CASE), assertions: count(ASSERTION), disabled: count(DISABLES_TEST) };
}

/** Whether anything in the file could keep the test that is declared on `line` from running. */
export function testMayBeSkipped(lines: readonly string[], line: number): boolean {
  const relevant = lines.filter((text, index) => index === line - 1 || !DISABLES_OWN_TEST.test(text));
  return countMatches(relevant.join('\n'), DISABLES_TEST) > 0;
}

/**
 * Returns the files in which a patch deletes or disables tests, or changes how they are run. Passing tests prove little
 * about such a patch. A false positive only means that a person is asked to approve it.
 */
export async function findWeakenedTests(edits: Change, before: Files, after: Files): Promise<string[]> {
  const weakened: string[] = [];
  for (const { path, previousPath = path, kind } of edits.files) {
    // A NUL character in a comment makes git treat a file as binary, but the test runner still runs the file.
    if (kind !== 'text' && !(kind === 'binary' && isTestPath(previousPath))) continue;
    const [oldFile, newFile] = await Promise.all([before.read(previousPath), after.read(path)]);
    if (isWeaker(path, previousPath, oldFile, newFile)) weakened.push(previousPath);
  }
  return weakened;
}

function isWeaker(path: string, previousPath: string, oldFile?: Buffer, newFile?: Buffer): boolean {
  const moved = path !== previousPath;
  if (RUNNER_SETTINGS.test(path) || RUNNER_SETTINGS.test(previousPath)) {
    return moved || withoutFormatting(oldFile) !== withoutFormatting(newFile);
  }
  if (!oldFile) return newFile !== undefined && isTestPath(path) && countMatches(newFile, DISABLES_OTHER_FILES) > 0;
  if (/(^|\/)package\.json$/.test(previousPath)) {
    return testScripts(oldFile) !== testScripts(moved ? undefined : newFile);
  }
  // Rust keeps tests in the same file as the code.
  if (!isTestPath(previousPath) && !oldFile.includes('#[cfg(test)]')) return false;
  if (!newFile || (isTestPath(previousPath) && !isTestPath(path))) return true;
  const increase = (pattern: RegExp): number => countMatches(newFile, pattern) - countMatches(oldFile, pattern);
  return increase(TEST_CASE) < 0 || increase(ASSERTION) < 0 || increase(DISABLES_TEST) > 0;
}

function countMatches(content: Buffer | string, pattern: RegExp): number {
  const withoutBlockComments = content.toString().replace(/^\s*\/\*[\s\S]*?(\*\/|$(?![\s\S]))/gm, '');
  const codeLines = splitLines(withoutBlockComments).filter((line) => !/^\s*(\/\/|#(?!\[))/.test(line));
  return codeLines.join('\n').match(pattern)?.length ?? 0;
}

/** Returns the test scripts of a package.json as one string that can be compared. */
function testScripts(manifest: Buffer | undefined): string {
  const scripts = (manifest ?? '').toString().matchAll(/"((?:pre|post)?test[\w:-]*)"\s*:\s*("(?:[^"\\]|\\.)*")/g);
  const entries = Array.from(scripts, ([, name, script]) => `${name}${script}`);
  return entries.sort().join();
}

/** Removes the characters that a formatter may change. */
function withoutFormatting(content: Buffer | undefined): string {
  return (content ?? '').toString().replace(/[\s'",;]/g, '');
}
