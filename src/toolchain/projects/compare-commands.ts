// Compares a project's test or lint commands before and after a change, to notice checks that were removed.

import { operands } from '../shell-scripts.ts';
import type { ProjectCommand } from './project.ts';

/** These programs check nothing. Compilers are included, because their arguments change with the code. */
const NO_CHECK =
  /^(echo|printf|true|:|exit|set|export|mkdir|rm|rimraf|cp|mv|touch|chmod|sleep|pwd|ls|cc|gcc|[gc]\+\+|clang(\+\+)?|ar|ld)$/;
const ALWAYS_SUCCEEDS = /^(true|:|exit 0)$/;

interface CommandChanges {
  /** The calls that no longer run. A call that gained arguments, or whose options changed, still runs. */
  lost: string[];
  /** The calls that are new. */
  gained: string[];
  /** A call such as `|| true` was added. */
  hidesFailure: boolean;
}

export function compareCommands(before: readonly ProjectCommand[], after: readonly ProjectCommand[]): CommandChanges {
  const old = callsOf(before);
  const current = callsOf(after);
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

/** Returns the program and its operands. For a call without operands, such as `node --test`, the options are kept. */
function essentials(words: string[]): string[] {
  const withoutOptions = operands(words);
  return withoutOptions.length > 1 ? withoutOptions : words;
}

function callsOf(commands: readonly ProjectCommand[]): string[][] {
  // A script that Sluice generated also selects files, so its summary is compared instead.
  return commands.flatMap(({ calls, script, summary }) => (!summary && calls) || [(summary ?? script).split(/\s+/)]);
}
