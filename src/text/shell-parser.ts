// Parses the subset of `sh` whose meaning is certain, and reports anything else as unsupported. The command policy
// relies on this parser to find every command in a script. A tokenizer such as shell-quote is not enough: it ignores
// newlines, backticks and unclosed quotes, and reads `a#b` as a comment, so commands could be hidden from it.

/** One word of a shell command. */
export interface ShellWord {
  /** The word without its quotes. */
  text: string;
  /** Set only if the shell expands the word. It is the prefix that is known before the expansion, and may be empty. */
  knownStart?: string;
}

type ShellFeature = 'a substitution' | 'an expansion' | 'an assignment' | 'a redirection to or from a file';

interface ParsedScript {
  /** Every simple command, including those in substitutions, without its assignments and redirections. */
  commands: ShellWord[][];
  features: Set<ShellFeature>;
}

interface ParserState extends ParsedScript {
  source: string;
  at: number;
  depth: number;
}

class UnsupportedSyntaxError extends Error {}

const MAX_DEPTH = 20;

/** Reserved words that can be skipped, because only a command or nothing can follow them. */
const KEYWORD = /(?:if|then|elif|else|fi|while|until|do|done|[!{}])(?=[ \t\n;&|()<>]|$)/y;
const UNSUPPORTED_KEYWORD = /(?:case|function|select|coproc|\[\[)(?=[ \t\n])/y;
const FOR_HEADER = /for[ \t]+\w+(?:[ \t]+in(?=[ \t\n;]))?/y;

/** Quotes a value so that `sh` reads it as exactly one word, with no expansion. */
export function shellQuote(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/** If the script cannot be parsed with certainty, `uncertain` names the syntax that is the cause. */
export function parseShellScript(source: string): ParsedScript | { uncertain: string } {
  const state: ParserState = { source, at: 0, depth: 0, commands: [], features: new Set() };
  try {
    if (source.includes('\0')) throw new UnsupportedSyntaxError('a NUL character');
    // The shell joins continued lines before it reads anything else, so they could split a keyword or a `$(`.
    if (/[^ \t]\\\n[^ \t]/.test(source)) throw new UnsupportedSyntaxError('a word that is continued on the next line');
    readList(state, false);
    return { commands: state.commands, features: state.features };
  } catch (error) {
    if (error instanceof UnsupportedSyntaxError) return { uncertain: error.message };
    throw error;
  }
}

/** Consumes and returns the text that a sticky pattern matches at the current position. */
function take(state: ParserState, pattern: RegExp): string | undefined {
  pattern.lastIndex = state.at;
  const text = pattern.exec(state.source)?.[0];
  state.at += text?.length ?? 0;
  return text;
}

function readList(state: ParserState, inBrackets: boolean): void {
  if (++state.depth > MAX_DEPTH) throw new UnsupportedSyntaxError('too many nested brackets');
  while (!take(state, /\)/y)) {
    if (state.at >= state.source.length) {
      if (inBrackets) throw new UnsupportedSyntaxError('an unclosed bracket');
      return;
    }
    if (take(state, /&>/y)) throw new UnsupportedSyntaxError('`&>`, which shells read differently');
    if (take(state, /\(\(/y)) throw new UnsupportedSyntaxError('arithmetic');
    const keyword = take(state, UNSUPPORTED_KEYWORD);
    if (keyword) throw new UnsupportedSyntaxError(`\`${keyword}\``);

    if (take(state, /[ \t\n;&|]|\\\n|#[^\n]*/y) || take(state, KEYWORD)) continue;
    if (take(state, /\(/y)) readList(state, true);
    else if (take(state, FOR_HEADER)) readLoopValues(state);
    else state.commands.push(readCommand(state));
  }
  if (!inBrackets) throw new UnsupportedSyntaxError('a bracket that closes nothing');
  state.depth--;
}

function readLoopValues(state: ParserState): void {
  state.features.add('an assignment');
  if (take(state, /[ \t]+do(?=[ \t\n])/y)) return;
  if (readCommand(state)[0]?.text === 'do') throw new UnsupportedSyntaxError('an unusual loop');
}

function readCommand(state: ParserState): ShellWord[] {
  const words: ShellWord[] = [];
  for (;;) {
    if (take(state, /[ \t]+|\\\n/y)) continue;
    if (take(state, /(?=[\n;&|)#]|$)/y) !== undefined) return words;
    if (take(state, /\(/y)) throw new UnsupportedSyntaxError('a function, or a bracket inside a command');
    if (take(state, /\d?<</y)) throw new UnsupportedSyntaxError('a here-document');
    if (take(state, /\d\d+[<>]/y)) throw new UnsupportedSyntaxError('a descriptor above 9');
    if (take(state, /\d?[<>]&[ \t]*[\d-](?=[ \t\n;&|)]|$)/y)) continue;

    if (take(state, /\d?(?:>[>|&]?|<[>&]?)[ \t]*/y)) {
      state.features.add('a redirection to or from a file');
      readWord(state);
    } else if (words.length === 0 && take(state, /[A-Za-z_]\w*\+?=/y)) {
      state.features.add('an assignment');
      readWord(state);
    } else {
      words.push(readWord(state));
    }
  }
}

function readWord(state: ParserState): ShellWord {
  const word: ShellWord = { text: '' };
  const start = state.at;
  let quoted = false;
  const markExpanded = (feature: ShellFeature, knownStart: string): void => {
    state.features.add(feature);
    word.knownStart = knownStart === '' ? '' : (word.knownStart ?? knownStart);
  };

  while (state.at < state.source.length) {
    const char = state.source.charAt(state.at);
    if (!quoted && ' \t\n;&|()<>'.includes(char)) break;
    const from = state.at++;
    if (char === '"') quoted = !quoted;
    else if (char === '\\') word.text += readEscaped(state, quoted);
    else if (char === "'" && !quoted) word.text += readUntil(state, /[^']*'/y, 'an unclosed quote');
    else {
      const feature = char === '$' || char === '`' ? readExpansion(state, char, quoted) : undefined;
      // An unquoted expansion may split into several words, so no prefix of them is known.
      if (feature) markExpanded(feature, quoted ? word.text : '');
      else if (!quoted && isPattern(state, char, from === start)) markExpanded('an expansion', word.text);
      word.text += state.source.slice(from, state.at);
    }
  }
  if (quoted) throw new UnsupportedSyntaxError('an unclosed quote');
  return word;
}

/** Whether `char` starts a glob, a `~`, or braces, which bash expands even as `sh`. A lone `[` or `{}` is literal. */
function isPattern({ source, at }: ParserState, char: string, first: boolean): boolean {
  if (char === '[' || char === '{') return !/^(\}?[ \t\n]|\}?$)/.test(source.slice(at, at + 2));
  return char === '*' || char === '?' || (char === '~' && first);
}

function readEscaped(state: ParserState, quoted: boolean): string {
  const char = take(state, quoted ? /[$`"\\\n]/y : /./sy);
  return char === '\n' ? '' : (char ?? '\\');
}

function readUntil(state: ParserState, pattern: RegExp, errorIfMissing: string): string {
  const text = take(state, pattern);
  if (text === undefined) throw new UnsupportedSyntaxError(errorIfMissing);
  return text.slice(0, -1);
}

/** Reads what follows a `$` or a backtick. Returns undefined for a literal `$`. */
function readExpansion(state: ParserState, opener: string, quoted: boolean): ShellFeature | undefined {
  if (opener === '`') {
    const source = readUntil(state, /[^`\\]*`/y, 'backticks that are unclosed or contain a backslash');
    readList({ ...state, source, at: 0 }, false);
    return 'a substitution';
  }
  if (take(state, /\(\(|\[/y)) throw new UnsupportedSyntaxError('arithmetic');
  if (take(state, /\(/y)) {
    readList(state, true);
    return 'a substitution';
  }
  if (!quoted && take(state, /['"]/y))
    throw new UnsupportedSyntaxError('`$` before a quote, which shells read differently');
  if (take(state, /\{/y)) {
    readUntil(state, /#?(?:\w+|[@*?])(?:(?::?[-+?]|[#%])[\w ./:,*@=+#%-]*)?\}/y, 'a complex `${…}`');
    return 'an expansion';
  }
  return take(state, /\w+|[@*#?$!-]/y) ? 'an expansion' : undefined;
}
