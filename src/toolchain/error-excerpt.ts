import { sanitizeText, truncateEnd } from '../text/plain.ts';
import { matchesAny } from './patterns.ts';

const MAX_LINES = 12;
const MAX_BYTES = 1500;
const MAX_LINE_LENGTH = 300;

/** Lines that never show a cause: usage text, pointers to logs, progress, and stack frames outside the repository. */
const NOISE = [
  /^npm (error|ERR!)( (code|errno|syscall|path|workspace|location) .*| A complete log .*| Log files .*)?$/,
  /^npm (warn|WARN|notice)\b/,
  /^(Progress: |\s*(Downloading|Downloaded|Compiling|Collecting|Requirement already|go: downloading)\b)/,
  /^\[(INFO|WARNING)\]|^\[ERROR\]( *| -> \[Help.*| \[Help.*| (To see the full|Re-run Maven|For more information).*)$/,
  /^\s+at .*(\bnode:|node_modules\/)|^node:internal|^Node\.js v\d|^\s*(throw (\w+|new AssertionError\(obj\));|triggerUncaughtException\()$/,
  /^g?make(\[\d+\])?: (Entering|Leaving) directory|^\[notice\]|^info Visit https/,
];

/** Patterns for the first line of a cause, the most specific first. */
const CAUSES: RegExp[] = [
  // Compilers: gcc, Clang, javac, tsc, MSBuild, Maven, Kotlin, rustc, Go, CMake and the linker.
  /\S:\d+(:\d+)?:? (- )?(fatal )?error\b|\(\d+,\d+\): error\b|^\[ERROR\] \S+:\[\d+,\d+\]|^e: \S+:|^error\[E\d+\]|^\S+\.go:\d+:\d+: |^CMake Error|undefined reference to/,
  // Assertions, and the failure lines of hand-written test programs.
  /\bAssertion\w*(Error\b| .*failed)|\bassertion .*failed|\bpanicked at\b|^panic: |\bERROR: \w+Sanitizer/,
  /^(?!.*\b0 (\w+ )?FAIL)(?!FAILURE: Build|BUILD FAILED|> Task ).*\bFAIL(ED|URE)?\b|^\s*not ok\b/,
  // Exceptions, and the errors of installers.
  /^(E )?\s*([\w.]+\.)?[A-Z]\w*(Error|Exception)( \[\w+\])?: |^(Uncaught )?Error( \[\w+\])?: /,
  /\bERR_PNPM_(?!RECURSIVE)|\bYN00(01|09|16|18|28|35|82)\b|^\s*× |^\* What went wrong|^Because .* depends on|changed significantly since/,
  /^npm (error|ERR!) (?!Lifecycle script|command )|^(ERROR|error|fatal)\b(?! Command failed)|^\[ERROR\]|^go: |: (command )?not found$/,
  /^\s*\S+\.\w+:\d+:\d+: /,
  /Segmentation fault|^Aborted|^Killed|\b([Ee]rror|[Ff]ailed|[Ff]ailure|[Cc]annot|[Cc]ould not)\b(?! \d+$| with exit code)/,
];

/** Returns the few lines of a failed command's log that most likely show the cause, or else its last lines. */
export function errorExcerpt(log: string): string {
  const lines = withoutNpmUsage(sanitizeText(log).split('\n'))
    .map((line) => truncateEnd(line, MAX_LINE_LENGTH).trimEnd())
    .filter((line) => line && !matchesAny(line, NOISE));
  for (const cause of CAUSES) {
    const index = lines.findIndex((line) => cause.test(line));
    if (index === -1) continue;
    const start = index - locationLinesBefore(lines, index);
    return truncateEnd(lines.slice(start, start + MAX_LINES).join('\n'), MAX_BYTES);
  }
  return truncateEnd(lines.slice(-MAX_LINES / 2).join('\n'), MAX_BYTES);
}

/** Counts the lines above the error that belong to it. Python and Node print the file and line there. */
function locationLinesBefore(lines: string[], index: number): number {
  const before = lines.slice(Math.max(0, index - 4), index).reverse();
  return before.findIndex((line) => /^\s*File ".*", line \d+|^\S+\.[cm]?[jt]s:\d+$/.test(line)) + 1;
}

/** After the error, npm prints the command's one-line description and then its usage. */
function withoutNpmUsage(lines: string[]): string[] {
  const start = lines.findIndex((line) => /^npm (error|ERR!) Usage:$/.test(line));
  const end = lines.findIndex((line) => /^npm (error|ERR!) Run "npm help/.test(line));
  return start >= 2 && end > start ? lines.toSpliced(start - 2, end - start + 3) : lines;
}
