// Inserts parameters into a shell command so that the shell never reads a value as code. A scanner finds the quoting
// around each placeholder. It follows only the syntax on which all shells agree, and rejects the command if anything
// else comes before a placeholder.
//
// text/shell-parser.ts answers a different question: which commands does a whole script run? It must reject scripts
// that are safe here, such as one with `case`, a function, or a here-document after the last placeholder.
import { shellQuote } from '../../text/shell-parser.ts';
import type { ParamValue } from '../config/configuration.ts';
import { placeholderNames, replacePlaceholders } from './placeholders.ts';

/** Replaces each placeholder while the command is scanned. A real command cannot contain this character. */
const SLOT = '\0';

/** The quote that is open at a slot, or `comment` if the slot is in a comment. */
type Quoting = '' | "'" | '"' | 'comment';

/** A position in the command where a value will be inserted. */
interface Slot {
  quoting: Quoting;
  /** The slot is in an assignment or in a redirection's target, where a second word would be run as a program. */
  oneWord: boolean;
}

type ScanResult = { slots: Slot[] } | { unsafeSyntax: string };

interface ScanState {
  /** The quotes and parentheses that are open, with the innermost last. */
  open: ('"' | '$(' | '(')[];
  atWordStart: boolean;
  /** The last token was a redirection's operator. */
  redirecting: boolean;
  /** For the command and for each open `$(`: whether the current word must stay a single word. */
  oneWord: boolean[];
  slots: Slot[];
}

const SEPARATORS = ' \t\n;&|<>()';
const ASSIGNMENT = /[A-Za-z_]\w*\+?=/y;

/** Expansions that contain no slot, and are so simple that it is certain where they end. */
const CLOSED_EXPANSION = /`[\w ./=:,+%$@-]*`|\$\{[\w #%:=?+*/.,@!-]*\}|\$\(\([\w +*/%$-]*\)\)|\$\$/y;

const UNSAFE_SYNTAX: [RegExp, string][] = [
  [/`/y, 'backticks'],
  [/\$\{/y, 'a ${...} expansion'],
  [/\$\(\(|\$\[/y, 'arithmetic'],
  [new RegExp(`[$\\\\]${SLOT}`, 'y'), 'a "$" or "\\" directly before a parameter'],
  // The shell joins a continued line before it reads it, so `$\⏎(` opens a substitution.
  [/(?<![ \t])\\\n/y, 'a line that is continued in the middle of a word'],
];

const UNSAFE_UNQUOTED_SYNTAX: [RegExp, string][] = [
  [/<</y, 'a here-document'],
  [/\$['"]/y, "$'...' quoting"],
  [/\(\(/y, 'arithmetic'],
  [/[<>]&(?![\d-]+(?:[\s;&|)]|$))/y, 'a redirection with "&"'],
  // Where `sh` is bash, these evaluate even quoted text as arithmetic.
  [/\[\[|(?<=\w)\[|=\(/y, 'a [[ test or an array'],
];

/** Inside `$(...)`, a `case` or a comment may contain a ")" that closes nothing. */
const UNBALANCED = /case[ \t\n]|#/y;

/**
 * Inserts parameters into a command for `sh -c`. A value becomes one argument, and a list becomes one argument for each
 * item, as with `"$@"`. Null becomes empty text. If safe quoting is not certain, the result names the syntax that
 * prevents it. That depends only on the command, and never on the values.
 */
export function substituteInCommand(
  template: string,
  params: Readonly<Record<string, ParamValue>>,
): { command: string } | { unsafeSyntax: string } {
  if (template.includes(SLOT)) return { unsafeSyntax: 'a NUL character' };
  const marked = replacePlaceholders(template, () => SLOT);
  const scan = scanSlots(marked);
  if ('unsafeSyntax' in scan) return scan;

  const parts = marked.split(SLOT);
  // The padding marks the two ends of the command. An empty part then always means that two placeholders are adjacent.
  const paddedParts = ` ${marked} `.split(SLOT);
  let command = parts[0] ?? '';
  for (const [index, name] of placeholderNames(template).entries()) {
    const { quoting, oneWord } = scan.slots[index] ?? { quoting: 'comment', oneWord: true };
    const given = Object.hasOwn(params, name) ? params[name] : null;
    const value = oneWord && Array.isArray(given) ? given.join(' ') : given;
    const after = parts[index + 1] ?? '';
    const isEmptyList = Array.isArray(value) && value.length === 0;
    if (quoting === 'comment') {
      command += after;
    } else if (isEmptyList && isWholeWord(quoting, paddedParts[index], paddedParts[index + 1])) {
      // An empty list gives no argument, so the quotes around its placeholder are removed too.
      command = command.slice(0, command.length - quoting.length) + after.slice(quoting.length);
    } else {
      // Close the open quote, insert the value in its own quotes, and open the quote again.
      command += quoting + quoteWords(value) + quoting + after;
    }
  }
  return { command };
}

function quoteWords(value: ParamValue | undefined): string {
  const words = [value].flat().map((item) => shellQuote(String(item ?? '')));
  return words.join(' ') || "''";
}

/** Only a whole word may be removed. Removing part of a word could join the text around it into new syntax. */
function isWholeWord(quoting: Quoting, before = '', after = ''): boolean {
  const startsWord = new RegExp(`(?<!\\\\)[ \\t\\n]${quoting}$`).test(before);
  return startsWord && new RegExp(`^${quoting}[ \\t\\n;&|)]`).test(after);
}

/** Returns the quoting of each slot. Syntax after the last slot cannot affect a value, so it is not scanned. */
function scanSlots(command: string): ScanResult {
  const state: ScanState = { open: [], atWordStart: true, redirecting: false, oneWord: [false], slots: [] };
  const lastSlot = command.lastIndexOf(SLOT);
  let index = 0;
  while (index <= lastSlot) {
    const expansion = matchAt(CLOSED_EXPANSION, command, index);
    const unsafeSyntax = expansion ? undefined : unsafeSyntaxAt(command, index, state);
    if (unsafeSyntax) return { unsafeSyntax };
    if (state.atWordStart) startWord(command, index, state);
    if (expansion) state.atWordStart = false;
    index += expansion?.length ?? readToken(command, index, state);
  }
  return { slots: state.slots };
}

function matchAt(pattern: RegExp, text: string, index: number): string | undefined {
  pattern.lastIndex = index;
  return pattern.exec(text)?.[0];
}

function unsafeSyntaxAt(command: string, index: number, { open, atWordStart }: ScanState): string | undefined {
  const find = (patterns: [RegExp, string][]): string | undefined =>
    patterns.find(([pattern]) => matchAt(pattern, command, index))?.[1];
  if (open.at(-1) === '"') return find(UNSAFE_SYNTAX);
  if (atWordStart && matchAt(UNBALANCED, command, index) && open.includes('$(')) {
    return 'a "case" or a comment inside $(...)';
  }
  return find(UNSAFE_SYNTAX) ?? find(UNSAFE_UNQUOTED_SYNTAX);
}

/** At the start of a word, records whether the word must stay a single word. */
function startWord(command: string, index: number, state: ScanState): void {
  if (SEPARATORS.includes(command.charAt(index)) || command.startsWith('\\\n', index)) return;
  state.oneWord.splice(-1, 1, state.redirecting || matchAt(ASSIGNMENT, command, index) !== undefined);
  state.redirecting = false;
}

/** Reads one token, and returns its length. */
function readToken(command: string, index: number, state: ScanState): number {
  const { open, atWordStart } = state;
  const character = command.charAt(index);
  const quoted = open.at(-1) === '"';
  state.atWordStart = false;

  if (character === '\\') {
    state.atWordStart = atWordStart && command[index + 1] === '\n';
    return 2;
  }
  if (command.startsWith('$(', index)) {
    open.push('$(');
    state.oneWord.push(false);
    state.atWordStart = true;
    return 2;
  }
  if (!quoted && character === "'") return readLiteralSpan(command, index, "'", state) + 1;
  if (!quoted && character === '#' && atWordStart) return readLiteralSpan(command, index, 'comment', state);

  if (character === SLOT) addSlot(quoted ? '"' : '', state);
  else if (character === '"' && quoted) open.pop();
  else if (character === '"') open.push('"');
  else if (!quoted && SEPARATORS.includes(character)) readSeparator(character, state);
  return 1;
}

function readSeparator(character: string, state: ScanState): void {
  if (character === '(') state.open.push('(');
  if (character === '<' || character === '>') state.redirecting = true;
  // A substitution is part of a word, and that word continues after the closing parenthesis.
  if (character === ')' && state.open.pop() === '$(') state.oneWord.pop();
  else state.atWordStart = true;
}

/** Records the slots in a single-quoted string or a comment, where no other syntax applies. Returns its length. */
function readLiteralSpan(command: string, start: number, quoting: "'" | 'comment', state: ScanState): number {
  const found = command.indexOf(quoting === "'" ? "'" : '\n', start + 1);
  const end = found < 0 ? command.length : found;
  for (const character of command.slice(start, end)) if (character === SLOT) addSlot(quoting, state);
  return end - start;
}

function addSlot(quoting: Quoting, { slots, oneWord }: ScanState): void {
  slots.push({ quoting, oneWord: oneWord.at(-1) ?? false });
}
