import { posix } from 'node:path';
import type { Folder } from '../../workspace/command.ts';
import { TEST_RUNNERS } from './list.ts';
import type { RunnerResults, TestRunner } from './runner.ts';
import type { TestCommand } from './script.ts';
import { foldersIn, packageScriptIn, type Section } from './workspaces.ts';

/** What one runner printed in one section of the output. */
export interface Reading extends RunnerResults {
  runner: TestRunner;
  section: Section;
  /** The folders that its relative paths may start in, from the repository's root, likeliest first. */
  folders: string[];
  /** The command, its variables and the runner's configuration files, as one text. */
  options: string;
}

export async function readSections(
  folder: Folder,
  sections: Section[],
  { definition = '', directory = '.', env = {} }: TestCommand,
): Promise<Reading[]> {
  const readings: Reading[] = [];
  for (const section of sections) {
    const entered = [...definition.matchAll(/\bcd +([\w./-]+)/g)].map(([, path = '']) => path);
    const named = [...foldersIn(section), ...entered].map((path) =>
      path.startsWith('/') ? posix.relative(folder.root, path) || '.' : posix.join(directory, path),
    );
    const folders = [...new Set([...named, directory])].filter((path) => !path.startsWith('..'));
    let { output } = section;
    for (const runner of TEST_RUNNERS) {
      const results = runner.read(output, definition);
      if (!results) continue;
      if (runner.nestedOutput) output = output.replace(runner.nestedOutput, '');
      const configuration = results.failures.length > 0 ? await configurationOf(folder, runner, folders) : [];
      const variables = Object.entries(env).map(([name, value]) => `${name}= ${value}`);
      const options = [definition, packageScriptIn(section), ...variables, ...configuration].join('\n');
      readings.push({ ...results, runner, section, folders, options });
    }
  }
  return readings;
}

async function configurationOf(folder: Folder, { configFiles = [] }: TestRunner, folders: string[]): Promise<string[]> {
  const paths = folders.flatMap((from) => configFiles.map((file) => posix.join(from, file)));
  const files = await Promise.all(paths.map((path) => folder.read(path).catch(() => undefined)));
  // The options of other package scripts say nothing about this run.
  return files.map((bytes) => bytes?.toString().replace(/"scripts":\s*\{(?:"(?:\\.|[^"\\])*"|[^"}])*\}/, '') ?? '');
}
