// What a change does to the text of a project's test or lint commands.
import type { ProjectCommand } from './project.ts';

/** Calls that check nothing. A compiler's arguments change with the code that it compiles. */
const NO_CHECK =
  /^(echo|printf|true|:|exit|set|export|mkdir|rm|rimraf|cp|mv|touch|chmod|sleep|pwd|ls|cc|gcc|[gc]\+\+|clang(\+\+)?|ar|ld)$/;
const ALWAYS_SUCCEEDS = /^(true|:|exit 0)$/;

export interface CommandChanges {
  /** The calls that no longer run. A call that gained arguments, or whose options changed, still runs. */
  lost: string[];
  /** The calls that are new. */
  gained: string[];
  /** A call such as `|| true` was added. */
  hidesFailure: boolean;
}

export function compareCommands(before: readonly ProjectCommand[], after: readonly ProjectCommand[]): CommandChanges {
  const [old, current] = [callsOf(before), callsOf(after)];
  const includes = (outer: string[], inner: string[]): boolean =>
    essentials(inner).every((word) => outer.includes(word));
  const checks = (calls: string[][]): string[][] => calls.filter(([program = '']) => !NO_CHECK.test(program));
  const lost = checks(old).filter((call) => !current.some((other) => includes(other, call)));
  const gained = checks(current).filter((call) => !old.some((other) => includes(call, other)));
  const successes = (calls: string[][]): number => calls.filter((call) => ALWAYS_SUCCEEDS.test(call.join(' '))).length;
  return {
    lost: lost.map((call) => call.join(' ')),
    gained: gained.map((call) => call.join(' ')),
    hidesFailure: before.length > 0 && after.length <= before.length && successes(current) > successes(old),
  };
}

/** The program and its operands. In a call without operands, such as `node --test`, the options say what it does. */
function essentials(words: string[]): string[] {
  const withoutOptions = words.filter((word) => !word.startsWith('-'));
  return withoutOptions.length > 1 ? withoutOptions : words;
}

function callsOf(commands: readonly ProjectCommand[]): string[][] {
  // A script that Sluice wrote also selects files, which is no part of the repository's check.
  return commands.flatMap(({ calls, script, summary }) => (!summary && calls) || [(summary ?? script).split(/\s+/)]);
}
