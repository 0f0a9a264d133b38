// A GitHub Actions runner executes a line of a step's output that starts with `::`, after any white space, or that
// contains `##[`. These functions keep Sluice's output from being read in that way.

/** The runner's comparison of strings can ignore these characters, and a colour code is not visible to a reader. */
const INVISIBLE = String.raw`(?:\x1b\[[\d;]*m|[\p{Cf}\p{M}])`;
const LEADING_COLONS = new RegExp(String.raw`^((?:[^\S\r\n\ufeff]|${INVISIBLE})*:)(?=${INVISIBLE}*:)`, 'gmu');
const HASHES_BEFORE_BRACKET = new RegExp(String.raw`(#${INVISIBLE}*#)(?=${INVISIBLE}*\[)`, 'gu');

/** Inserts a space into each `::` and `##[` that the runner would execute. Other colons, as in `std::vector`, are kept. */
export function escapeWorkflowCommands(text: string): string {
  return text.replace(LEADING_COLONS, '$1 ').replace(HASHES_BEFORE_BRACKET, '$1 ');
}

/**
 * Formats JSON in which neither a runner nor a terminal finds a command. The characters in question can only occur
 * inside strings, where they are written as `\uXXXX`, so the parsed value is unchanged.
 */
export function jsonForLog(value: unknown): string {
  const escapeUnit = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value, null, 2).replace(/#(?=\p{M}*\[)|[\x7f-\x9f\u2028\u2029\p{Cf}]/gu, (character) =>
    character.split('').map(escapeUnit).join(''),
  );
}
