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

/** Marks that disable the test on their own line, and no other. */
const DISABLES_OWN_TEST = /\b(it|test)\.(skip|todo|fails|failing|fixme)\s*\(\s*['"`]|\bx(it|test)\s*\(/;
/** What lets one file keep other files' tests from running. */
const DISABLES_OTHER_FILES =
  /\b(it|test|describe|suite)\.only\b|(?<![.\w])f(it|describe)\s*\(\s*['"`]|\b(process\.exit|os\._exit)\s*\(|\bcollect_ignore|\bpytest_(ignore_collect|collection_modifyitems)\b/g;

export function isTestPath(path: string): boolean {
  return TEST_PATH.test(path);
}

/** What a file's text holds, outside comments. */
export function countTests(content: Buffer | undefined): { cases: number; assertions: number; disabled: number } {
  const of = (pattern: RegExp): number => (content ? countMatches(content, pattern) : 0);
  return { cases: of(TEST_CASE), assertions: of(ASSERTION), disabled: of(DISABLES_TEST) };
}

/** Whether anything in the file could keep the test that is declared on `line` from running. */
export function testMayBeSkipped(lines: readonly string[], line: number): boolean {
  const bearing = lines.filter((text, index) => index === line - 1 || !DISABLES_OWN_TEST.test(text));
  return countMatches(Buffer.from(bearing.join('\n')), DISABLES_TEST) > 0;
}

/**
 * The files in which a patch deletes or disables tests, or changes how they are run. Passing tests prove little
 * about such a patch. This reads text, not meaning: it errs towards asking a person.
 */
export async function findWeakenedTests(edits: Change, before: Files, after: Files): Promise<string[]> {
  const weakened: string[] = [];
  for (const { path, previousPath = path, kind } of edits.files) {
    // One NUL in a comment makes a file binary to git, and leaves it a test to its runner.
    if (kind !== 'text' && !(kind === 'binary' && isTestPath(previousPath))) continue;
    const [old, now] = await Promise.all([before.read(previousPath), after.read(path)]);
    if (isWeaker({ path, previousPath }, old, now)) weakened.push(previousPath);
  }
  return weakened;
}

function isWeaker({ path, previousPath }: { path: string; previousPath: string }, old?: Buffer, now?: Buffer): boolean {
  const moved = path !== previousPath;
  if (RUNNER_SETTINGS.test(path) || RUNNER_SETTINGS.test(previousPath))
    return moved || withoutFormatting(old) !== withoutFormatting(now);
  if (!old) return now !== undefined && isTestPath(path) && countMatches(now, DISABLES_OTHER_FILES) > 0;
  if (/(^|\/)package\.json$/.test(previousPath)) return testScripts(old) !== testScripts(moved ? undefined : now);
  // Rust keeps tests beside the code.
  if (!isTestPath(previousPath) && !old.includes('#[cfg(test)]')) return false;
  if (!now || (isTestPath(previousPath) && !isTestPath(path))) return true;
  const gain = (pattern: RegExp): number => countMatches(now, pattern) - countMatches(old, pattern);
  return gain(TEST_CASE) < 0 || gain(ASSERTION) < 0 || gain(DISABLES_TEST) > 0;
}

function countMatches(content: Buffer, pattern: RegExp): number {
  const code = splitLines(content.toString().replace(/^\s*\/\*[\s\S]*?(\*\/|$(?![\s\S]))/gm, ''));
  return (
    code
      .filter((line) => !/^\s*(\/\/|#(?!\[))/.test(line))
      .join('\n')
      .match(pattern)?.length ?? 0
  );
}

function testScripts(manifest: Buffer | undefined): string {
  const scripts = (manifest ?? '').toString().matchAll(/"((?:pre|post)?test[\w:-]*)"\s*:\s*("(?:[^"\\]|\\.)*")/g);
  return [...scripts]
    .map(([, name, script]) => `${name}${script}`)
    .sort()
    .join();
}

/** Without what a formatter may change. */
function withoutFormatting(content: Buffer | undefined): string {
  return (content ?? '').toString().replace(/[\s'",;]/g, '');
}
