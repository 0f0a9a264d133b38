import { sanitizeText } from '../text/plain.ts';

const COMMAND_NOT_FOUND = 127;

/** How shells, Make and `env` report a program that is not on the PATH. */
const NOT_FOUND = [
  /(?:^|[\s/])(?:ba|da|a)?sh: (?:(?:line )?\d+: )?(?:exec: )?([^\s:]+): (?:command )?not found$/,
  /^\S+: (?:line )?\d+: (?:exec: )?([^\s:]+): (?:command )?not found$/,
  /(?:^|\s)g?make(?:\[\d+\])?: ([^\s:/]+): (?:No such file or directory|Command not found)$/,
  /(?:^|[\s/])env: ['‘]?([^\s:'’]+)['’]?: No such file or directory$/,
  /command not found: (\S+)$/,
];
/** Make, pnpm and Yarn exit with a code of their own, and report the shell's in these words. */
const REPORTS_EXIT_127 =
  /\bError 127\b|(?:exit code|exit status|exited with code|exited \(|code) ?:? ?127\b|\bspawn ENOENT\b/i;

/** These messages are certain whatever the exit code is. */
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

/** The program or runtime that is not installed, if that is why a command failed. */
export function missingProgram({ exitCode, log }: { exitCode: number; log: string }): string | undefined {
  if (exitCode === 0) return undefined;
  // A message further up comes from a step or a test that the command went on from.
  const end = sanitizeText(log)
    .split('\n')
    .map((line) => line.slice(0, 500).trim())
    .filter(Boolean)
    .slice(-20)
    .reverse();
  const find = (patterns: RegExp[]): string | undefined =>
    end.flatMap((line) => patterns.flatMap((pattern) => pattern.exec(line)?.[1] ?? []))[0];

  // For a script called `test`, pnpm gives no exit code. The shell's message then comes just before its own.
  const lifecycle = end.findIndex((line) => /^\[?ELIFECYCLE\b/.test(line));
  const endsScript = lifecycle !== -1 && NOT_FOUND.some((pattern) => pattern.test(end[lifecycle + 1] ?? ''));
  if (exitCode === COMMAND_NOT_FOUND || endsScript || end.some((line) => REPORTS_EXIT_127.test(line))) {
    const program = find(NOT_FOUND);
    // A relative path names a file of the repository, which no installation provides.
    if (program && /^(?!\/).*\//.test(program) && !/(node_modules\/\.bin|venv\/bin|vendor\/bin)\//.test(program)) {
      return undefined;
    }
    if (program) return program.split('/').at(-1);
  }
  if (end.some((line) => /\b[1-9]\d* (failed|failing)\b|^[#ℹ] fail [1-9]|^FAIL/.test(line))) return undefined;
  if (end.some((line) => NO_JAVA.test(line))) return 'java';
  const subcommand = find([NO_CARGO_COMMAND]);
  return subcommand ? `cargo-${subcommand}` : find(NOT_INSTALLED);
}
