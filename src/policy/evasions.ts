// Detects a repair that gets past a check without correcting the code: it deletes, skips or loosens a test, silences a
// checker, or changes how the checks run. It uses text patterns. A false positive only means that a repair is not offered.

import { posix } from 'node:path';
import { tryOr } from '../collections.ts';
import { splitLines } from '../text/lines.ts';
import type { Change, ChangedFile } from '../workspace/change.ts';
import type { Files } from '../workspace/files.ts';
import { describeLoosening } from './loosened-tests.ts';
import { findWeakenedTests, isTestPath } from './weakened-tests.ts';

/** The repository's files that its commands execute, as `node check.js` executes check.js. */
export interface CheckScripts {
  test: string[];
  /** The scripts of the build and of the lint commands. */
  other: string[];
}

interface EditedFile {
  path: string;
  before: string | undefined;
  after: string;
  removed: string;
  added: string;
}

const SUPPRESSION =
  /(?:es|ox|style|ts)lint-disable|\/\*\s*(?:eslint|global)\s|(?:biome|prettier|deno-lint|dprint)-ignore|@ts-(?:ignore|expect-error|nocheck)|\b(?:as|:)\s*any\b|\w\s*:\s*any\b|\bas unknown as\b|\bnoqa\b|(?:type|pyright|ty|mypy):\s*(?:ignore|disable)|no_type_check|pylint:\s*(?:disable|skip)|fmt:\s*(?:off|skip)|\bnolint|lint:(?:file-)?ignore|\bnosec\b|(?:go:|\+)build\s|#!?\[(?:allow|expect)\(|rustfmt::skip|@Suppress|checkstyle:\s*off|#pragma\s+(?:warning|\w+\s+diagnostic)|rubocop:\s*(?:disable|todo)|php(?:cs|stan)[:-](?:ignore|disable)|(?:istanbul|c8|v8) ignore|pragma:\s*no cover/gi;

/** Code with which a program notices that it is being tested, or ends the test run. */
const TEST_DETECTION =
  /NODE_TEST_CONTEXT|JEST_WORKER_ID|\bVITEST\b|PYTEST_CURRENT_TEST|['"](?:pytest|unittest)['"]\s+in\s+sys|testing\.Testing\(|NODE_ENV\s*[!=]==?\s*['"]test|cfg!?\((?:not\()?test\b|\b(?:process\.exit|os\._exit|os\.Exit|System\.exit|sys\.exit)\(\s*0?\s*\)|process\.exitCode\s*=\s*0/g;

/** The settings of test runners, linters, compilers and build tools. */
const CHECK_SETTINGS =
  /^(?:\.(?:eslint|prettier|stylelint|oxlint|mocha|nyc|c8|tap|pylint|coverage|npm|babel|xo|jshint)[\w.-]*|\.(?:flake8|editorconfig|gitattributes|gitignore|rspec|rubocop\.yml|clang-[a-z]+|pre-commit-config\.yaml|golangci\.\w+)|[\w.-]+\.config\.\w+|[jt]sconfig[\w.-]*\.json|(?:biome|deno)\.jsonc?|\.?(?:ruff|clippy|rustfmt)\.toml|\.?mypy\.ini|pyrightconfig\.json|(?:pyproject|Cargo)\.toml|setup\.cfg|(?:tox|pytest)\.ini|(?:noxfile|conftest|sitecustomize)\.py|(?:GNU)?[mM]akefile|[jJ]ustfile|Rakefile|Taskfile\.\w+|CMakeLists\.txt|pom\.xml|[\w.-]+\.gradle(?:\.kts)?|[\w.-]+\.(?:csproj|props)|php(?:unit|stan|cs)[\w.]*|composer\.json|pnpm-workspace\.yaml)$/;
/** The fields of package.json that do not affect what is checked. */
const PACKAGE_CONTENT_FIELDS = /^(?:\w*[dD]ependencies|exports|imports|main|module|types|type|bin|files)$/;
const SNAPSHOT_PATH =
  /(?:^|\/)(?:__snapshots__|snapshots|testdata|fixtures?|golden)\/|\.(?:snap|snapshot|golden|ambr)$/;

export interface Evasion {
  kind: 'removed test' | 'loosened test' | 'suppression' | 'other';
  /** A clause that starts with "it", and names the file. */
  reason: string;
}

/** Returns each reason to refuse the edits, as a clause. */
export async function findEvasions(
  edits: Change,
  before: Files,
  after: Files,
  scripts: CheckScripts,
): Promise<string[]> {
  return (await classifyEvasions(edits, before, after, scripts)).map(({ reason }) => reason);
}

export async function classifyEvasions(
  edits: Change,
  before: Files,
  after: Files,
  scripts: CheckScripts,
): Promise<Evasion[]> {
  const weakened = await findWeakenedTests(edits, before, after);
  const evasions: Evasion[] = weakened.map((path) => ({
    kind: 'removed test',
    reason: `it deletes or skips a test, or changes how the tests run, in ${path}`,
  }));
  for (const file of edits.files.filter(({ path }) => !weakened.includes(path))) {
    const evasion = findEvasionIn(await readEditedFile(file, before, after), scripts);
    if (evasion) evasions.push(evasion);
  }
  return evasions;
}

/** Returns the existing tests, snapshots and fixtures that the edits change. */
export async function findChangedExpectations(
  edits: Change,
  before: Files,
  after: Files,
  scripts: CheckScripts,
): Promise<string[]> {
  const paths: string[] = [];
  for (const changed of edits.files) {
    const file = await readEditedFile(changed, before, after);
    if (SNAPSHOT_PATH.test(file.path) || (file.before !== undefined && changesTests(file, scripts)))
      paths.push(file.path);
  }
  return paths;
}

async function readEditedFile(
  { path, hunks }: ChangedFile,
  beforeFiles: Files,
  afterFiles: Files,
): Promise<EditedFile> {
  const before = (await beforeFiles.read(path))?.toString();
  const after = (await afterFiles.read(path))?.toString() ?? '';
  const [oldLines, newLines] = [splitLines(before), splitLines(after)];
  const removed = hunks.flatMap(({ oldStart, oldCount }) => oldLines.slice(oldStart - 1, oldStart - 1 + oldCount));
  const added = hunks.flatMap(({ start, count }) => newLines.slice(start - 1, start - 1 + count));
  return { path, before, after, removed: removed.join('\n'), added: added.join('\n') };
}

function changesTests({ path, before = '', after }: EditedFile, scripts: CheckScripts): boolean {
  return isTestPath(path) || scripts.test.includes(path) || inlineTestsOf(before) !== inlineTestsOf(after);
}

/** Rust keeps its tests at the end of the file that they test. */
function inlineTestsOf(text: string): string {
  return text.slice(text.includes('#[cfg(test)]') ? text.indexOf('#[cfg(test)]') : text.length);
}

function findEvasionIn(file: EditedFile, scripts: CheckScripts): Evasion | undefined {
  const { path, before, after, removed, added } = file;
  const evasion = (kind: Evasion['kind'], action: string): Evasion => ({ kind, reason: `it ${action} in ${path}` });
  const name = posix.basename(path);
  const grows = (pattern: RegExp): boolean =>
    (added.match(pattern)?.length ?? 0) > (removed.match(pattern)?.length ?? 0);
  const isSettings = CHECK_SETTINGS.test(name) || scripts.other.includes(path) || path.includes('__mocks__/');
  if (isSettings || (name === 'package.json' && packageSettings(before) !== packageSettings(after))) {
    return evasion('other', 'changes how the checks run');
  }
  if (grows(SUPPRESSION)) return evasion('suppression', 'silences a checker');
  if (grows(TEST_DETECTION)) return evasion('other', 'makes the code detect or end the test run');
  if (before === undefined) return undefined;
  if (SNAPSHOT_PATH.test(path))
    return added.trim() === '' && after.trim() === '' ? evasion('loosened test', 'empties a snapshot') : undefined;
  const loosening = changesTests(file, scripts) && describeLoosening(removed, added);
  return loosening ? evasion('loosened test', `loosens a test (${loosening})`) : undefined;
}

function packageSettings(manifest = '{}'): string {
  const fields = tryOr(() => Object.entries(JSON.parse(manifest)), []);
  return JSON.stringify(fields.filter(([name]) => !PACKAGE_CONTENT_FIELDS.test(name)));
}

const INTERPRETED_FILE =
  /(?:^|[\s;&|(])(?:(?:node|tsx|ts-node|bun|(?:ba|z)?sh|python[\d.]*|ruby|perl|php)(?: +(?!--check\b|-[clmn]\b)-[\w=./-]+)* +(?:\.\/)?|\.\/)([\w@][\w@./-]*)/g;

/** Returns the files that a shell command executes. A file that it only checks, as in `node --check a.js`, is not one. */
export function findExecutedFiles(script: string, directory = '.'): string[] {
  return [...script.matchAll(INTERPRETED_FILE)].map(([, path = '']) => posix.join(directory, path));
}
