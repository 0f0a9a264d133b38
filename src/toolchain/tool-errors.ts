import { stripVTControlCharacters } from 'node:util';
import { SluiceError } from '../errors.ts';
import { type CommandResult, shellQuote } from '../workspace/command.ts';

/** A script is one argument of `sh`, and Linux allows an argument 128 KB. */
const MAX_BATCH_BYTES = 48 * 1024;
const LOG_END_CHARACTERS = 2000;

export { shellQuote };

/** `command` followed by the paths, in as many scripts as it takes. `./` keeps a name from being read as an option. */
export function scriptsFor(command: string, paths: string[]): string[] {
  const batches: string[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  for (const word of paths.map((path) => shellQuote(`./${path}`))) {
    const size = Buffer.byteLength(word) + 1;
    if (bytes + size > MAX_BATCH_BYTES) {
      batches.push([command]);
      bytes = 0;
    }
    batches.at(-1)?.push(word);
    bytes += size;
  }
  return batches.map((words) => words.join(' '));
}

/** The shell could not start the program, or a signal ended it. */
export function didNotFinish({ exitCode }: CommandResult): boolean {
  return exitCode >= 126;
}

export function toolError(
  name: string,
  result: CommandResult,
  details: { reason?: string; next: string },
): SluiceError {
  const { reason, next } = details;
  const summary =
    result.exitCode === 127
      ? `${name} is not installed. Add it to the repository's dependencies, or install it with \`setup:\` in .github/sluice.yml.`
      : `${name} failed (exit code ${result.exitCode})${reason ? `: ${reason}` : ''}. ${next}`;
  // Cut at a line's start where there is one, so that the redactor does not meet half a secret.
  const log = stripVTControlCharacters(result.log).trim();
  const end = log.length > LOG_END_CHARACTERS ? log.slice(-LOG_END_CHARACTERS).replace(/^.*\n|^\S*/, '') : log;
  return new SluiceError('command_failed', end ? `${summary}\n\n${end}` : summary);
}
