// Finds how `sh` would read each place in a command where a value is to go. It follows only the syntax on which all
// shells agree. Once it meets anything else it stops, and vouches for no later place.

/** Marks a place for a value. No command can hold this character itself. */
export const SLOT = '\0';

/** The quote that is open at a place, or `comment` where the shell reads nothing. */
export type Quoting = '' | "'" | '"' | 'comment';

interface Slot {
  quoting: Quoting;
  /** The place is in an assignment or a redirection's target, after which a second word would be the program. */
  oneWord: boolean;
}

type Scan = { slots: Slot[] } | { obstacle: string };

interface State {
  /** What is open, innermost last. */
  open: ('"' | '$(' | '(')[];
  atWordStart: boolean;
  /** The last token was a redirection's operator. */
  redirecting: boolean;
  /** For the command and each open `$(`: whether the current word must stay one. */
  oneWord: boolean[];
  slots: Slot[];
}

const SEPARATORS = ' \t\n;&|<>()';
const ASSIGNMENT = /[A-Za-z_]\w*\+?=/y;

/** Expansions so simple that their end is certain, and that hold no place for a value. */
const CLOSED_EXPANSION = /`[\w ./=:,+%$@-]*`|\$\{[\w #%:=?+*/.,@!-]*\}|\$\(\([\w +*/%$-]*\)\)|\$\$/y;

const OBSTACLES: [RegExp, string][] = [
  [/`/y, 'backticks'],
  [/\$\{/y, 'a ${...} expansion'],
  [/\$\(\(|\$\[/y, 'arithmetic'],
  [new RegExp(`[$\\\\]${SLOT}`, 'y'), 'a "$" or "\\" that stands right before a parameter'],
  // A continued line is joined before it is read, so `$\⏎(` opens a substitution.
  [/(?<![ \t])\\\n/y, 'a line that is continued in the middle of a word'],
];

const UNQUOTED_OBSTACLES: [RegExp, string][] = [
  [/<</y, 'a here-document'],
  [/\$['"]/y, "$'...' quoting"],
  [/\(\(/y, 'arithmetic'],
  [/[<>]&(?![\d-]+(?:[\s;&|)]|$))/y, 'a redirection with "&"'],
  // Where `sh` is bash, these evaluate even quoted text as arithmetic.
  [/\[\[|(?<=\w)\[|=\(/y, 'a [[ test or an array'],
];

/** Inside `$(...)`, these may hold a ")" that closes nothing. */
const UNBALANCED = /case[ \t\n]|#/y;

export function scanSlots(command: string): Scan {
  const state: State = { open: [], atWordStart: true, redirecting: false, oneWord: [false], slots: [] };
  const lastSlot = command.lastIndexOf(SLOT);
  let index = 0;
  while (index <= lastSlot) {
    const expansion = matchAt(CLOSED_EXPANSION, command, index);
    const obstacle = expansion ? undefined : obstacleAt(command, index, state);
    if (obstacle) return { obstacle };
    if (state.atWordStart) noteWord(command, index, state);
    if (expansion) state.atWordStart = false;
    index += expansion?.length ?? step(command, index, state);
  }
  return { slots: state.slots };
}

function matchAt(pattern: RegExp, text: string, index: number): string | undefined {
  pattern.lastIndex = index;
  return pattern.exec(text)?.[0];
}

function obstacleAt(command: string, index: number, { open, atWordStart }: State): string | undefined {
  const find = (obstacles: [RegExp, string][]): string | undefined =>
    obstacles.find(([pattern]) => matchAt(pattern, command, index))?.[1];
  if (open.at(-1) === '"') return find(OBSTACLES);
  if (atWordStart && matchAt(UNBALANCED, command, index) && open.includes('$(')) {
    return 'a "case" or a comment inside $(...)';
  }
  return find(OBSTACLES) ?? find(UNQUOTED_OBSTACLES);
}

function noteWord(command: string, index: number, state: State): void {
  if (SEPARATORS.includes(command.charAt(index)) || command.startsWith('\\\n', index)) return;
  state.oneWord.splice(-1, 1, state.redirecting || matchAt(ASSIGNMENT, command, index) !== undefined);
  state.redirecting = false;
}

/** Reads one token, and returns its length. */
function step(command: string, index: number, state: State): number {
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
  if (!quoted && character === "'") return span(command, index, "'", state) + 1;
  if (!quoted && character === '#' && atWordStart) return span(command, index, 'comment', state);

  if (character === SLOT) addSlot(quoted ? '"' : '', state);
  else if (character === '"' && quoted) open.pop();
  else if (character === '"') open.push('"');
  else if (!quoted && SEPARATORS.includes(character)) separate(character, state);
  return 1;
}

function separate(character: string, state: State): void {
  if (character === '(') state.open.push('(');
  if (character === '<' || character === '>') state.redirecting = true;
  // A substitution is part of a word, which goes on after it.
  if (character === ')' && state.open.pop() === '$(') state.oneWord.pop();
  else state.atWordStart = true;
}

/** Single quotes and comments hold no syntax: records their places, and returns the distance to their end. */
function span(command: string, start: number, quoting: "'" | 'comment', state: State): number {
  const found = command.indexOf(quoting === "'" ? "'" : '\n', start + 1);
  const end = found < 0 ? command.length : found;
  for (const character of command.slice(start, end)) if (character === SLOT) addSlot(quoting, state);
  return end - start;
}

function addSlot(quoting: Quoting, { slots, oneWord }: State): void {
  slots.push({ quoting, oneWord: oneWord.at(-1) ?? false });
}
