import type { CommandFolder, CommandResult, ShellCommand } from '../../workspace/command.ts';
import type { Files } from '../../workspace/files.ts';
import { findInvocations, outputDirectory } from '../linters/invocations.ts';
import { readLintText } from '../reports/lint-text/lint-output.ts';
import { didNotFinish } from '../tool-errors.ts';
import type { Formatter } from './formatter.ts';
import { FORMATTERS } from './list.ts';

/** A formatter's command that failed to run properly. */
export interface FormatterFailure {
  command: ShellCommand;
  result: CommandResult;
}

/** This output explains a non-zero exit code, although it names no file in a form that Sluice can parse. */
const RAN_NORMALLY = /files were modified by this hook|^\[\{"filePath":|No files found to lint/m;

/** Whether the script directly runs one of the built-in formatters. */
export function runsFormatter(script: string): boolean {
  return FORMATTERS.some(({ invokedAs }) => findInvocations([{ script, source: '' }], invokedAs).length > 0);
}

/**
 * Rewrites files in the folder, and returns the first failure. A fixer exits non-zero if problems remain, and a
 * formatter does so if a file has a syntax error. Neither counts as a failure: the output names a tracked file, and the
 * review reports the problem.
 */
export async function runFormatter(
  formatter: Formatter,
  { folder, files, paths }: { folder: CommandFolder; files: Files; paths: string[] },
): Promise<FormatterFailure | undefined> {
  for (const command of await formatter.commands(paths)) {
    const result = await folder.run(command);
    if (result.exitCode === 0) continue;
    if (didNotFinish(result)) return { command, result };
    const output = `${result.stdout}\n${result.log}`;
    const options = { name: command.script, root: folder.root, directory: outputDirectory(command), files };
    if (!RAN_NORMALLY.test(output) && (await readLintText(output, options)).length === 0) return { command, result };
  }
  return undefined;
}
