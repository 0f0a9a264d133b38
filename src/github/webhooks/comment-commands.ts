// Finds the commands in the text of a comment or a review.

import { findTextCommandName, MAX_TEXT_CHARACTERS } from '../../runs/commands/text-commands.ts';
import { inlineCode } from '../../text/markdown.ts';
import { type CommentLine, readCommentLines, withoutEmailHistory } from './comment-lines.ts';
import { findIntendedCommand } from './near-misses.ts';

/** `/sluice` at the start of a line, which may be bold. */
const COMMAND = /^ {0,3}(\*\*|__|)\/sluice(?=\1?(?:[ \t:,]|$))/i;
const CODE_SPAN = /^(`+) ?(\/sluice\b[^`]*)\1[.!]?$/i;
const MAX_COMMANDS = 3;
/** Only the start of a comment is read. Parsing Markdown can take quadratic time, and anyone can comment. */
const MAX_CHARACTERS = 8000;

export interface CommentCommands {
  /** The text after `/sluice` in each command. */
  lines: string[];
  /** Set if the comment has a near miss: text that was probably meant as a command, but is not carried out. */
  hint?: string;
}

/** A command starts a line of its own. In a quote, a list, code or HTML, it may be only a mention, so it is not carried out. */
export async function findCommands(body: string): Promise<CommentCommands> {
  const whole = withoutEmailHistory(withPlainSpaces(body));
  const end = whole.length > MAX_CHARACTERS ? whole.lastIndexOf('\n', MAX_CHARACTERS) + 1 : whole.length;
  const text = whole.slice(0, end);
  const mayHaveCommand = /\/sluice/i.test(text) || text.split('\n').some(findIntendedCommand);
  const written = mayHaveCommand ? await readCommentLines(text) : [];
  const commands = findCommandSpans(written, whole.split('\n'));
  const lines = commands.map((command) => command.text);

  const nearMisses = written
    .filter(({ index }) => !commands.some(({ start, end }) => start <= index && index < end))
    .map((line) => nearMissOn(line, written));
  const missed = nearMisses.find((command) => command !== undefined && !lines.includes(command));
  const isCutShort = lines.length > MAX_COMMANDS || /^\/sluice\b/im.test(whole.slice(end));
  const limits = `Sluice reads only the first ${MAX_COMMANDS} commands in the first 8,000 characters of a comment. Put the others in a new comment.`;
  return { lines: lines.slice(0, MAX_COMMANDS), hint: isCutShort ? limits : missed && nearMissHint(missed) };
}

/** A command, and the lines of the comment that it takes up. `end` is the index of the line after it. */
interface CommandSpan {
  text: string;
  start: number;
  end: number;
}

/** Most commands are one line. Free text continues until the next command, or else to the end of the comment. */
function findCommandSpans(written: readonly CommentLine[], source: readonly string[]): CommandSpan[] {
  const firstLines = written.flatMap((line) => {
    const text = commandOn(line, written);
    return text === undefined ? [] : { text, start: line.index };
  });
  return firstLines.map(({ text, start }, position) => {
    if (!findTextCommandName(text)) return { text, start, end: start + 1 };
    const end = firstLines[position + 1]?.start ?? source.length;
    const whole = [text, ...source.slice(start + 1, end)].join('\n').trimEnd();
    // This keeps enough of a text that is too long for the parser to refuse it.
    return { text: whole.slice(0, MAX_TEXT_CHARACTERS + 1000), start, end };
  });
}

function nearMissHint(command: string): string {
  return `Sluice did not take this as a command. To give one, post a new comment that starts with ${inlineCode(`/sluice ${command}`)}.`;
}

/** Phones and email programs add invisible characters, other kinds of space, and other line endings. */
function withPlainSpaces(text: string): string {
  return text
    .replace(/\r\n?/g, '\n')
    .replace(/[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]/g, '')
    .replace(/\p{Zs}|&nbsp;/gu, ' ');
}

function commandOn(line: CommentLine, all: readonly CommentLine[]): string | undefined {
  if (line.place !== 'paragraph') return undefined;
  // In code formatting, a command counts only if its author wrote nothing else. Other text may be explaining it.
  const isAlone = all.every((other) => other === line || other.place === 'quote');
  const text = (isAlone && CODE_SPAN.exec(line.text.trim())?.[2]) || line.text;
  const [prefix, bold] = COMMAND.exec(text) ?? [];
  if (prefix === undefined) return undefined;
  const command = text.slice(prefix.length);
  return (bold ? command.replace(bold, '') : command).trim();
}

function nearMissOn(line: CommentLine, all: readonly CommentLine[]): string | undefined {
  if (line.place === 'quote') return undefined;
  // The report shows its command in a code block, which people copy. With other text, the block is an example.
  if (line.place === 'code')
    return all.length === 1 && /^\s*\//.test(line.text) ? findIntendedCommand(line.text) : undefined;
  // "LGTM" followed by a command in code formatting is a near miss, but "To approve, comment:" explains the command.
  const endsComment = line === all.at(-1) && !all.at(-2)?.text.endsWith(':');
  return findIntendedCommand((endsComment && CODE_SPAN.exec(line.text.trim())?.[2]) || line.prose);
}
