import { randomUUID } from 'node:crypto';
import { decodeText } from '../text/decode.ts';
import type { CommandResult, Folder } from '../workspace/command.ts';
import { percentByFile, percentCovered } from './reports/lcov.ts';
import { readSummaries } from './reports/summaries.ts';
import { combineResults, type TestCounts, type TestFailure, type TestResults } from './reports/test-results.ts';
import { quote } from './shell.ts';
import { createdReports, earlierReports, readTestReports } from './test-reports.ts';

export { findTestCommand } from './test-command.ts';

export interface TestRun {
  /** `none`: the runner said that it found no tests. */
  outcome: 'passed' | 'failed' | 'none';
  exitCode: number;
  log: string;
  counts?: TestCounts;
  failures: TestFailure[];
  /** Per cent of lines. */
  coverage?: number;
  /** The same for each file that a report names. */
  coverageByFile?: Map<string, number>;
  warnings: string[];
}

interface TestCommand {
  command: string;
  env?: Record<string, string>;
}

const PYTEST_USAGE_ERROR = 4;
const PYTEST_NO_TESTS = 5;

/** The exit code decides; reports only add detail. */
export async function runTests(folder: Folder, test: TestCommand): Promise<TestRun> {
  const earlier = await earlierReports(folder);
  const pytestReport = `${folder.scratch}/pytest-junit-${randomUUID()}.xml`;
  const result = await runAskingPytest(folder, test, pytestReport);

  const own = await readTestReports(folder, await createdReports(folder), earlier);
  const pytest = await readTestReports(folder, [pytestReport]);
  const others = own.junit.length > 0 ? own.junit : readSummaries([decodeText(result.stdout), result.log]);
  const results = combineResults([...others, ...pytest.junit]);
  const coverage = percentCovered(own.lcov);
  const warnings = [...own.warnings, ...pytest.warnings];
  const outcome = outcomeOf(result, results, pytest.junit.length > 0);
  if (outcome === 'passed' && results.counts?.failed) {
    warnings.push('The command succeeded although tests failed. Check that it passes on the exit code of its runner.');
  } else if (outcome === 'passed' && results.counts?.passed === 0) {
    warnings.push('Every test was skipped.');
  }
  const { exitCode, log } = result;
  return {
    outcome,
    exitCode,
    log,
    ...results,
    ...(coverage !== undefined && { coverage, coverageByFile: percentByFile(own.lcov) }),
    warnings,
  };
}

/** Only pytest reads this variable, so it can go to any command, such as a `make test` that ends in pytest. */
async function runAskingPytest(folder: Folder, { command, env }: TestCommand, report: string): Promise<CommandResult> {
  const asWritten = { script: command, env };
  const options = env?.PYTEST_ADDOPTS ?? '';
  if (/junit/.test(command + options)) return folder.run(asWritten);
  const PYTEST_ADDOPTS = `${options} --junitxml=${quote(report)}`.trim();
  const result = await folder.run({ script: command, env: { ...env, PYTEST_ADDOPTS } });
  // A repository can switch pytest's JUnit plugin off.
  const refused = result.exitCode === PYTEST_USAGE_ERROR && /unrecognized arguments: .*--junitxml/.test(result.log);
  return refused ? folder.run(asWritten) : result;
}

function outcomeOf({ exitCode, log }: CommandResult, { counts }: TestResults, pytestRan: boolean): TestRun['outcome'] {
  const ran = counts ? counts.passed + counts.failed : 0;
  if (exitCode === 0) return counts && ran + counts.skipped === 0 ? 'none' : 'passed';
  const saysPytest = pytestRan || /\b(no tests ran|deselected) in [\d.]+s/.test(log);
  return exitCode === PYTEST_NO_TESTS && saysPytest && ran === 0 ? 'none' : 'failed';
}
