// Rewrites a test command so that it runs only some test files.

import { posix } from 'node:path';
import { minimatch } from 'minimatch';
import { unique } from '../../collections.ts';
import { isInside } from '../../paths.ts';
import { captures, exactNamesPattern } from '../../toolchain/patterns.ts';
import type { ProjectCommand } from '../../toolchain/projects/project.ts';
import { commandLine } from '../../toolchain/shell-scripts.ts';
import { SCRIPT_FILE } from '../../toolchain/test-runners/runner.ts';

/** A test file. Its path starts in the folder of the command. */
interface TestFile {
  path: string;
  text: string;
}

/** How to make one test runner run only some files. */
interface FileSelector {
  /** Matches the start of a call, up to and including the word that makes it a test run. */
  call: RegExp;
  files: RegExp;
  /** Matches an option whose value is the next word. */
  withValue?: RegExp;
  /** False if the runner's operands are goals or tasks, and not paths. */
  takesPaths?: false;
  select(files: TestFile[]): string[];
}

const paths = (files: TestFile[]): string[] => files.map(({ path }) => path);
const JVM_TEST = /(^|\/)src\/test\/.*(?<!IT)\.(java|kt|groovy|scala)$/;

const SELECTORS: FileSelector[] = [
  {
    call: /^(jest|react-scripts test)/,
    files: SCRIPT_FILE,
    withValue: /^(-c|-w|--(config|env|rootDir|maxWorkers|selectProjects|reporters|testTimeout))$/,
    select: (files) => ['--coverage=false', '--runTestsByPath', ...paths(files)],
  },
  {
    call: /^vitest( run)?/,
    files: SCRIPT_FILE,
    withValue: /^(-c|-r|--(config|root|dir|project|reporter|environment|pool|mode))$/,
    select: (files) => ['--coverage.enabled=false', ...paths(files)],
  },
  {
    call: /^(_?mocha|ava|tap|tape|jasmine|borp|bun test|node|tsx)/,
    files: SCRIPT_FILE,
    withValue:
      /^(-[rRutsgf]|--(require|import|loader|reporter|ui|timeout|slow|config|file|extension|ignore|exclude|grep|test-reporter(-destination)?))$/,
    select: paths,
  },
  {
    call: /^((python[\d.]*|coverage run)( \S+)*? -m )?(pytest|py\.test)/,
    files: /\.py$/,
    withValue: /^(-[cmkpnoWr]|--(tb|ignore|deselect|rootdir|durations|timeout|basetemp|color|maxfail|cov[\w-]*))$/,
    select: (files) => ['--continue-on-collection-errors', ...paths(files)],
  },
  {
    call: /^(python[\d.]*|coverage run)( \S+)*? -m unittest( discover)?/,
    files: /\.py$/,
    withValue: /^-[spt]$/,
    select: paths,
  },
  {
    call: /^go test/,
    files: /_test\.go$/,
    withValue: /^--?(tags|timeout|count|p|parallel|cpu|skip|shuffle|cover(profile|mode|pkg)|ldflags|gcflags|mod|vet)$/,
    select(files) {
      const names = files.flatMap(({ text }) => captures(text, /^func ((?:Test|Example|Fuzz)\w*)\(/gm));
      // The methods of a test suite are started by a function that may be in another file.
      const hasSuite = files.some(({ text }) => /^func \(.*\) Test/m.test(text));
      const packages = unique(files.map(({ path }) => `./${posix.dirname(path)}`));
      return ['-v', ...(hasSuite ? [] : ['-run', exactNamesPattern(unique(names))]), ...packages];
    },
  },
  {
    call: /^(sh )?mvnw?/,
    files: JVM_TEST,
    takesPaths: false,
    select: (files) => [
      `-Dtest=${files.map(({ path }) => `${posix.parse(path).name},${posix.parse(path).name}$*`).join(',')}`,
      '-DfailIfNoTests=false',
      '-Dsurefire.failIfNoSpecifiedTests=false',
      '-DskipITs',
    ],
  },
  {
    call: /^(sh )?gradlew?(?=.* \S*test$)/,
    files: JVM_TEST,
    takesPaths: false,
    select: (files) => files.flatMap(({ path }) => ['--tests', `${posix.parse(path).name}*`]),
  },
  { call: /^rspec/, files: /\.rb$/, withValue: /^(-[frIt]|--(format|require|tag))$/, select: paths },
];

/** These options of pytest-cov would fail a run of only some tests. */
const PYTEST_COVERAGE = /^--cov\b/;
const TEST_NAME_FILTER = /^(--?run\b|-Dtest=|--tests\b)/;

/**
 * Returns commands that call the test runners directly, for only these files. Returns undefined unless that is possible
 * for every file. A file that is outside the paths which the repository's command names is never selected.
 */
export function selectTestFiles(commands: ProjectCommand[], files: TestFile[]): ProjectCommand[] | undefined {
  const selected: ProjectCommand[] = [];
  let remaining = files;
  for (const { calls = [], definition: _, parts: __, ...command } of commands) {
    const directory = command.directory ?? '.';
    for (const words of calls) {
      const call = parseRunnerCall(words);
      if (!call) continue;
      const relative = (path: string): string => posix.relative(directory, path);
      const own = remaining.filter(({ path }) => isInside(path, directory) && call.runs(relative(path)));
      if (own.length === 0) continue;
      remaining = remaining.filter((file) => !own.includes(file));
      selected.push({
        ...command,
        script: call.scriptFor(own.map(({ path, text }) => ({ path: relative(path), text }))),
      });
    }
  }
  return remaining.length === 0 ? selected : undefined;
}

interface RunnerCall {
  runs(path: string): boolean;
  scriptFor(files: TestFile[]): string;
}

function parseRunnerCall(words: string[]): RunnerCall | undefined {
  const [program = '', ...args] = words;
  const line = [posix.basename(program), ...args].join(' ');
  if (/^(node|tsx) /.test(`${line} `) && !args.includes('--test')) return undefined;
  if (args.some((word) => TEST_NAME_FILTER.test(word) && program !== 'vitest')) return undefined;
  for (const selector of SELECTORS) {
    const start = new RegExp(`${selector.call.source}(?= |$)`).exec(line)?.[0];
    if (start === undefined) continue;
    const length = start.split(' ').length;
    const rest = words.slice(length);
    const isValue = (index: number): boolean => selector.withValue?.test(rest[index - 1] ?? '') === true;
    const isPath = (word: string, index: number): boolean =>
      selector.takesPaths !== false && !word.startsWith('-') && !isValue(index);
    const isDropped = (word: string, index: number): boolean =>
      isPath(word, index) || PYTEST_COVERAGE.test(word.startsWith('-') ? word : (rest[index - 1] ?? ''));
    const scopes = rest.filter(isPath);
    // `unittest discover` takes no files, and its options do not apply without it.
    const kept = start.endsWith(' discover')
      ? words.slice(0, length - 1)
      : [...words.slice(0, length), ...rest.filter((word, index) => !isDropped(word, index))];
    return {
      runs: (path) =>
        selector.files.test(path) && (scopes.length === 0 || scopes.some((scope) => isInScope(path, scope))),
      scriptFor: (files) => commandLine([...kept, ...selector.select(files)]),
    };
  }
  return undefined;
}

/** `scope` is a file, a folder, a glob or a Go package pattern. */
function isInScope(path: string, scope: string): boolean {
  const normalized = posix.normalize(scope.replace(/\.\.\.$/, '')).replace(/\/$/, '');
  return isInside(path, normalized) || minimatch(path, normalized);
}
