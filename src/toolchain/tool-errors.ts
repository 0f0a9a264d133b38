import { stripVTControlCharacters } from 'node:util';
import { SluiceError } from '../errors.ts';
import type { CommandResult } from '../workspace/command.ts';

const LOG_END_CHARACTERS = 2000;

/** Whether the shell could not start the program, or a signal ended it. */
export function didNotFinish({ exitCode }: CommandResult): boolean {
  return exitCode >= 126;
}

/** Builds the error for a tool that failed, with the end of its log. `next` tells the user what to do. */
export function toolError(name: string, result: CommandResult, advice: { reason?: string; next: string }): SluiceError {
  const { reason, next } = advice;
  const summary =
    result.exitCode === 127
      ? `${name} is not installed. Add it to the repository's dependencies, or install it with \`setup:\` in .github/sluice.yml.`
      : `${name} failed (exit code ${result.exitCode})${reason ? `: ${reason}` : ''}. ${next}`;
  // Cut at the start of a line if possible. The redactor would not recognise half of a secret.
  const log = stripVTControlCharacters(result.log).trim();
  const end = log.length > LOG_END_CHARACTERS ? log.slice(-LOG_END_CHARACTERS).replace(/^.*\n|^\S*/, '') : log;
  return new SluiceError('command_failed', end ? `${summary}\n\n${end}` : summary);
}
