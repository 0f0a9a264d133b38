// Parses a test command's output with every runner's parser, and merges the results with the JUnit reports.

import { posix } from 'node:path';
import { sum, unique } from '../../collections.ts';
import { debug } from '../../log.ts';
import type { CommandFolder, ShellCommand } from '../../workspace/command.ts';
import { readTextOrEmpty } from '../folder-view.ts';
import { captures } from '../patterns.ts';
import { sumTestCounts, type TestCounts } from '../reports/test-results.ts';
import { TEST_RUNNERS } from '../test-runners/list.ts';
import type { RunnerResults, TestRunner } from '../test-runners/runner.ts';
import type { FailureGroup } from './locate-failures.ts';
import { type OutputSection, sectionFolders, sectionScript } from './output-sections.ts';
import type { JunitFile } from './report-files.ts';

/** `definition` is the script with package scripts and Make targets expanded. */
export type TestCommand = ShellCommand & { definition?: string };

/** The results that one runner printed in one section of the output. */
export interface RunnerOutput extends RunnerResults {
  runner: TestRunner;
  section: OutputSection;
  /** The folders that its relative paths may start in, most likely first. They are paths from the repository's root. */
  folders: string[];
  /** The command, its variables and the runner's configuration files, as one text. */
  options: string;
}

/** What is known about a test command that has finished. */
export interface TestRunEvidence {
  exitCode: number;
  output: string;
  /** The fully expanded script. */
  definition: string;
  sections: OutputSection[];
  runnerOutputs: RunnerOutput[];
}

export async function readRunnerOutputs(
  folder: CommandFolder,
  sections: OutputSection[],
  command: TestCommand,
): Promise<RunnerOutput[]> {
  const { definition = '', directory = '.', env = {} } = command;
  const entered = captures(definition, /\bcd +([\w./-]+)/g);
  const variables = Object.entries(env).map(([name, value]) => `${name}= ${value}`);
  const outputs: RunnerOutput[] = [];
  for (const section of sections) {
    const mentioned = [...sectionFolders(section), ...entered].map((path) =>
      path.startsWith('/') ? posix.relative(folder.root, path) || '.' : posix.join(directory, path),
    );
    const folders = unique([...mentioned, directory]).filter((path) => !path.startsWith('..'));
    let { output } = section;
    for (const runner of TEST_RUNNERS) {
      const results = runner.parse(output, definition);
      if (!results) continue;
      debug('decision', `Recognised the output of ${runner.name}`, { ...results.counts, finished: results.finished });
      if (runner.nestedOutput) output = output.replace(runner.nestedOutput, '');
      const configuration = results.failures.length > 0 ? await readConfigFiles(folder, runner, folders) : [];
      const options = [definition, sectionScript(section), ...variables, ...configuration].join('\n');
      outputs.push({ ...results, runner, section, folders, options });
    }
  }
  return outputs;
}

async function readConfigFiles(
  folder: CommandFolder,
  { configFiles = [] }: TestRunner,
  folders: string[],
): Promise<string[]> {
  const paths = folders.flatMap((from) => configFiles.map((file) => posix.join(from, file)));
  const texts = await Promise.all(paths.map((path) => readTextOrEmpty(folder, path)));
  // The options of other package scripts say nothing about this run.
  return texts.map((text) => text.replace(/"scripts":\s*\{(?:"(?:\\.|[^"\\])*"|[^"}])*\}/, ''));
}

interface MergedTestResults {
  counts?: TestCounts;
  groups: FailureGroup[];
  flaky: string[];
  /** Whether each failure that was counted has a name. */
  allNamed: boolean;
}

/**
 * A run can report the same results twice, in its output and in JUnit reports. The failures are taken from the reports,
 * unless the output has failures that the reports lack.
 */
export function mergeTestResults(evidence: TestRunEvidence, reports: JunitFile[], directory = '.'): MergedTestResults {
  const { runnerOutputs: outputs, output } = evidence;
  const flakySources = reports.some(({ flaky }) => flaky.length > 0) ? reports : outputs;
  const flaky = unique(flakySources.flatMap(({ flaky = [] }) => flaky));
  const printed = sumTestCounts(outputs);
  const reported = sumTestCounts(reports);
  const expected = sum(outputs.map(expectedFailureCount));
  const failures = reports.flatMap((report) => report.failures);
  const reportsFinished = reports.every(({ finished }) => finished);
  const allPrinted = failures.every(({ name }) => output.includes(shortTestName(name).replace(/[([].*/, '')));
  const fromOutput = outputs.map(({ failures, folders, section }) => ({ failures, folders, label: section.label }));

  if (!reported || failures.length < expected) {
    const allNamed = outputs.every((each) => each.failures.length === expectedFailureCount(each));
    const counts = printed ?? (expected === 0 ? reported : undefined);
    return { counts, groups: fromOutput, flaky, allNamed: allNamed && reportsFinished && allPrinted };
  }

  const folders = unique([...outputs.flatMap((each) => each.folders), directory]);
  const foldersOf = (module?: string): string[] => (module ? [module, ...folders] : folders);
  const groups = reports.map(({ failures, module }) => ({ failures, folders: foldersOf(module), label: module }));
  const size = ({ passed, failed, skipped }: TestCounts): number => passed + failed + skipped;
  const counts = printed && printed.failed === reported.failed && size(printed) > size(reported) ? printed : reported;
  const agree = expected === 0 || (failures.length === expected && allPrinted);
  return { counts, groups, flaky, allNamed: agree && reportsFinished };
}

export function expectedFailureCount({ expectedFailures, counts, failures }: RunnerOutput): number {
  return expectedFailures ?? counts?.failed ?? failures.length;
}

/** Returns a test's name without its suites, which reports and logs write differently. */
export const shortTestName = (name: string): string => name.split(' > ').at(-1) ?? name;
