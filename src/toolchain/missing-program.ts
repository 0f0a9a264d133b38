import { sanitizeText } from '../text/plain.ts';
import { firstMatch, matchesAny, someMatch } from './patterns.ts';

const COMMAND_NOT_FOUND = 127;

/** How shells, Make and `env` report a program that is not on the PATH. */
const NOT_FOUND = [
  /(?:^|[\s/])(?:ba|da|a)?sh: (?:(?:line )?\d+: )?(?:exec: )?([^\s:]+): (?:command )?not found$/,
  /^\S+: (?:line )?\d+: (?:exec: )?([^\s:]+): (?:command )?not found$/,
  /(?:^|\s)g?make(?:\[\d+\])?: ([^\s:/]+): (?:No such file or directory|Command not found)$/,
  /(?:^|[\s/])env: ['‘]?([^\s:'’]+)['’]?: No such file or directory$/,
  /command not found: (\S+)$/,
];
/** Make, pnpm and Yarn exit with their own code, and print the shell's exit code in these words. */
const REPORTS_EXIT_127 =
  /\bError 127\b|(?:exit code|exit status|exited with code|exited \(|code) ?:? ?127\b|\bspawn ENOENT\b/i;

/** These messages show a missing program whatever the exit code is. */
const NOT_INSTALLED = [
  /^\S*python[\d.]*: No module named ([\w-]+)$/,
  /^error: '([\w-]+)' is not installed for the toolchain/,
  /^error: toolchain '([^']+)' is not installed/,
  /^error: rustup could not choose a version of (\S+) to run/,
  /^error: Failed to spawn: `([^`/]+)`$/,
  /ERR_PNPM_RECURSIVE_EXEC_FIRST_FAIL.*Command "([^"]+)" not found/,
  /^Command not found: (\S+)$/,
];
const NO_CARGO_COMMAND = /^error: no such (?:sub)?command: `([\w-]+)`/;
const NO_JAVA = /JAVA_HOME (?:is not set and no 'java' command|environment variable is not defined correctly)/;

/** If a command failed because a program or runtime is not installed, returns its name. */
export function missingProgram({ exitCode, log }: { exitCode: number; log: string }): string | undefined {
  if (exitCode === 0) return undefined;
  // Only the last lines count, because the command continued after any earlier message.
  const lastLines = sanitizeText(log)
    .split('\n')
    .map((line) => line.slice(0, 500).trim())
    .filter(Boolean)
    .slice(-20)
    .reverse();
  const find = (patterns: RegExp[]): string | undefined =>
    lastLines.flatMap((line) => firstMatch(line, patterns)?.[1] ?? [])[0];

  // For a script called `test`, pnpm prints no exit code. The shell's message is then the line before pnpm's own.
  const lifecycle = lastLines.findIndex((line) => /^\[?ELIFECYCLE\b/.test(line));
  const endsScript = lifecycle !== -1 && matchesAny(lastLines[lifecycle + 1] ?? '', NOT_FOUND);
  if (exitCode === COMMAND_NOT_FOUND || endsScript || someMatch(lastLines, REPORTS_EXIT_127)) {
    const program = find(NOT_FOUND);
    // A relative path names a file of the repository, so installing a program would not help.
    if (program && /^(?!\/).*\//.test(program) && !/(node_modules\/\.bin|venv\/bin|vendor\/bin)\//.test(program))
      return undefined;
    if (program) return program.split('/').at(-1);
  }
  if (someMatch(lastLines, /\b[1-9]\d* (failed|failing)\b|^[#ℹ] fail [1-9]|^FAIL/)) return undefined;
  if (someMatch(lastLines, NO_JAVA)) return 'java';
  const subcommand = find([NO_CARGO_COMMAND]);
  return subcommand ? `cargo-${subcommand}` : find(NOT_INSTALLED);
}
