// Recognizes text that was probably meant as a command, but is not written as one.

import { distance } from 'fastest-levenshtein';
import { COMMAND_NAMES } from '../../runs/commands/parse.ts';

const NOT_IN_A_PATH = String.raw`(?<![\w./~@-])`;
/** A way to address a bot, such as `/sluice`, `@sluice[bot]` or `\slucie`. */
const BOT = String.raw`(?<sign>[/／\\@!] ?|^ *)(?<bot>[a-z]{4,8}?)(?:-(?:bot|app)|\[bot\])?`;
const REQUEST = String.raw`(?:please |(?:can|could) you )*(?<word>[a-z]+)\b(?<argument> budget\b| [0-9a-f]{6,}\b)?`;
/** The whole pattern is a lookahead, so that one match cannot hide another that starts inside it. */
const ADDRESSED = new RegExp(String.raw`${NOT_IN_A_PATH}(?=${BOT}[ \t:,*/_-]+${REQUEST}(?<after>.{0,40}))`, 'gi');
const RUN_TOGETHER = new RegExp(`${NOT_IN_A_PATH}/sluice(?=[a-z])`, 'gi');

/** Returns the command that a line seems to ask for, such as "approve" for "LGTM /sluice approve". */
export function findIntendedCommand(line: string): string | undefined {
  for (const { groups = {} } of line.replace(RUN_TOGETHER, '$& ').matchAll(ADDRESSED)) {
    const { sign = '', bot = '', word = '', argument = '', after = '' } = groups;
    // Without a sign, "Sluice run failed" is an ordinary sentence, so the command must be the whole line.
    const isAddressed = sign.trim() !== '' || /^[\s.!]*$/.test(after);
    const isPath = /^[./-]\w/.test(after);
    const command = COMMAND_NAMES.find((name) => isSpellingOf(word, name));
    if (command && isAddressed && !isPath && isSpellingOf(bot, 'sluice')) return command + argument;
  }
  return undefined;
}

/** A short name must be exact, because many ordinary words are one letter away from it. */
function isSpellingOf(word: string, name: string): boolean {
  const typed = word.toLowerCase();
  if (name.length < 6 || typed[0] !== name[0]) return typed === name;
  const sorted = (text: string): string => [...text].sort().join('');
  return distance(typed, name) <= (sorted(typed) === sorted(name) ? 2 : 1);
}
