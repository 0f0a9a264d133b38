// Parses the commands whose argument is free text. The text is kept as it was typed, and may span several lines.

import { usageError } from '../../errors.ts';
import type { TextCommand } from '../intent.ts';
import { splitCommandName, withoutDecoration } from './words.ts';

export const MAX_TEXT_CHARACTERS = 16_000;

export const TEXT_COMMAND_NAMES = ['ask', 'fix', 'prove'] as const;
type TextCommandName = (typeof TEXT_COMMAND_NAMES)[number];

/** `--commit SHA` is an option only at the start or the end. Anywhere else it is part of the text. */
const COMMIT_OPTION = String.raw`(?:--|[–—]-?)commit[ =]([0-9a-f]{7,64})`;
const COMMIT_AT_EDGE = new RegExp(String.raw`^${COMMIT_OPTION}(?=\s|$)|(?<=\s)${COMMIT_OPTION}$`, 'i');

/** Returns the name of the command on this line, if it is one that takes free text. */
export function findTextCommandName(line: string): TextCommandName | undefined {
  const name = splitCommandName(line).name.toLowerCase();
  return TEXT_COMMAND_NAMES.find((known) => known === name);
}

export function parseTextCommand(name: TextCommandName, written: string): TextCommand & { commit?: string } {
  const [option = '', atStart, commit = atStart] = COMMIT_AT_EDGE.exec(written) ?? [];
  const text = atStart ? written.slice(option.length) : written.slice(0, written.length - option.length);
  return { ...textCommand(name, text), ...(commit && { commit: commit.toLowerCase() }) };
}

export function textCommand(name: TextCommandName, written: string): TextCommand {
  if (written.length > MAX_TEXT_CHARACTERS)
    throw usageError('Nothing was done, because the text has more than 16,000 characters. Shorten it.');
  // "fix this, please" says no more than "fix".
  const text = written.length < 100 && withoutDecoration(written) === '' ? '' : written.trim();
  if (name === 'ask') {
    if (/^\?*$/.test(text)) throw usageError('Write the question after "ask", as in: ask Who calls this function?');
    return { type: 'ask', text };
  }
  if (/^(?:(?:ci|this|it) ?)?\?+$/i.test(text))
    throw usageError(`Nothing was done, because this is a question. To ${name}, leave out the question mark.`);
  return (name === 'fix' && parseFixCi(text)) || { type: name, text };
}

/** "fix ci" and "fix CI: the lint job" are about failed jobs, but "fix ci.md" and "fix ci badge" are ordinary requests. */
function parseFixCi(text: string): TextCommand | undefined {
  const [head = ''] = /^.*?(?=\n|[:,]\s| [-–—] |$)/.exec(text) ?? [];
  if (!/^(?:the )?ci$/i.test(withoutDecoration(head.slice(0, 100)))) return undefined;
  const rest = text.slice(head.length).replace(/^(?:[:,]| [-–—])/, '');
  return { type: 'fix_ci', text: withoutDecoration(rest.slice(0, 100)) === '' ? '' : rest.trim() };
}
