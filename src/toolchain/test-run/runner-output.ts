import { posix } from 'node:path';
import type { CommandFolder } from '../../workspace/command.ts';
import { TEST_RUNNERS } from '../test-runners/list.ts';
import type { RunnerResults, TestRunner } from '../test-runners/runner.ts';
import { type OutputSection, sectionFolders, sectionScript } from './output-sections.ts';
import type { TestCommand } from './test-command.ts';

/** What one runner printed in one section of the output. */
export interface RunnerOutput extends RunnerResults {
  runner: TestRunner;
  section: OutputSection;
  /** The folders that its relative paths may start in, from the repository's root, likeliest first. */
  folders: string[];
  /** The command, its variables and the runner's configuration files, as one text. */
  options: string;
}

export async function readRunnerOutputs(
  folder: CommandFolder,
  sections: OutputSection[],
  { definition = '', directory = '.', env = {} }: TestCommand,
): Promise<RunnerOutput[]> {
  const readings: RunnerOutput[] = [];
  for (const section of sections) {
    const entered = [...definition.matchAll(/\bcd +([\w./-]+)/g)].map(([, path = '']) => path);
    const named = [...sectionFolders(section), ...entered].map((path) =>
      path.startsWith('/') ? posix.relative(folder.root, path) || '.' : posix.join(directory, path),
    );
    const folders = [...new Set([...named, directory])].filter((path) => !path.startsWith('..'));
    let { output } = section;
    for (const runner of TEST_RUNNERS) {
      const results = runner.parse(output, definition);
      if (!results) continue;
      if (runner.nestedOutput) output = output.replace(runner.nestedOutput, '');
      const configuration = results.failures.length > 0 ? await readConfigFiles(folder, runner, folders) : [];
      const variables = Object.entries(env).map(([name, value]) => `${name}= ${value}`);
      const options = [definition, sectionScript(section), ...variables, ...configuration].join('\n');
      readings.push({ ...results, runner, section, folders, options });
    }
  }
  return readings;
}

async function readConfigFiles(
  folder: CommandFolder,
  { configFiles = [] }: TestRunner,
  folders: string[],
): Promise<string[]> {
  const paths = folders.flatMap((from) => configFiles.map((file) => posix.join(from, file)));
  const files = await Promise.all(paths.map((path) => folder.read(path).catch(() => undefined)));
  // The options of other package scripts say nothing about this run.
  return files.map((bytes) => bytes?.toString().replace(/"scripts":\s*\{(?:"(?:\\.|[^"\\])*"|[^"}])*\}/, '') ?? '');
}
