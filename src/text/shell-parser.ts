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
  const reader: ParserState = { source, at: 0, depth: 0, commands: [], features: new Set() };
  try {
    if (source.includes('\0')) throw new UnsupportedSyntaxError('a NUL character');
    // The shell joins continued lines before it reads anything else, so they could split a keyword or a `$(`.
    if (/[^ \t]\\\n[^ \t]/.test(source)) throw new UnsupportedSyntaxError('a word that is continued on the next line');
    readList(reader, false);
    return { commands: reader.commands, features: reader.features };
  } catch (error) {
    if (error instanceof UnsupportedSyntaxError) return { uncertain: error.message };
    throw error;
  }
}

/** Consumes and returns the text that a sticky pattern matches at the current position. */
function take(reader: ParserState, pattern: RegExp): string | undefined {
  pattern.lastIndex = reader.at;
  const text = pattern.exec(reader.source)?.[0];
  reader.at += text?.length ?? 0;
  return text;
}

function readList(reader: ParserState, inBrackets: boolean): void {
  if (++reader.depth > MAX_DEPTH) throw new UnsupportedSyntaxError('too many nested brackets');
  while (!take(reader, /\)/y)) {
    if (reader.at >= reader.source.length) {
      if (inBrackets) throw new UnsupportedSyntaxError('an unclosed bracket');
      return;
    }
    if (take(reader, /&>/y)) throw new UnsupportedSyntaxError('`&>`, which shells read differently');
    if (take(reader, /\(\(/y)) throw new UnsupportedSyntaxError('arithmetic');
    const keyword = take(reader, UNSUPPORTED_KEYWORD);
    if (keyword) throw new UnsupportedSyntaxError(`\`${keyword}\``);

    if (take(reader, /[ \t\n;&|]|\\\n|#[^\n]*/y) || take(reader, KEYWORD)) continue;
    if (take(reader, /\(/y)) readList(reader, true);
    else if (take(reader, FOR_HEADER)) readLoopValues(reader);
    else reader.commands.push(readCommand(reader));
  }
  if (!inBrackets) throw new UnsupportedSyntaxError('a bracket that closes nothing');
  reader.depth--;
}

function readLoopValues(reader: ParserState): void {
  reader.features.add('an assignment');
  if (take(reader, /[ \t]+do(?=[ \t\n])/y)) return;
  if (readCommand(reader)[0]?.text === 'do') throw new UnsupportedSyntaxError('an unusual loop');
}

function readCommand(reader: ParserState): ShellWord[] {
  const words: ShellWord[] = [];
  for (;;) {
    if (take(reader, /[ \t]+|\\\n/y)) continue;
    if (take(reader, /(?=[\n;&|)#]|$)/y) !== undefined) return words;
    if (take(reader, /\(/y)) throw new UnsupportedSyntaxError('a function, or a bracket inside a command');
    if (take(reader, /\d?<</y)) throw new UnsupportedSyntaxError('a here-document');
    if (take(reader, /\d\d+[<>]/y)) throw new UnsupportedSyntaxError('a descriptor above 9');
    if (take(reader, /\d?[<>]&[ \t]*[\d-](?=[ \t\n;&|)]|$)/y)) continue;

    if (take(reader, /\d?(?:>[>|&]?|<[>&]?)[ \t]*/y)) {
      reader.features.add('a redirection to or from a file');
      readWord(reader);
    } else if (words.length === 0 && take(reader, /[A-Za-z_]\w*\+?=/y)) {
      reader.features.add('an assignment');
      readWord(reader);
    } else {
      words.push(readWord(reader));
    }
  }
}

function readWord(reader: ParserState): ShellWord {
  const word: ShellWord = { text: '' };
  const start = reader.at;
  let quoted = false;
  const markExpanded = (feature: ShellFeature, knownStart: string): void => {
    reader.features.add(feature);
    word.knownStart = knownStart === '' ? '' : (word.knownStart ?? knownStart);
  };

  while (reader.at < reader.source.length) {
    const char = reader.source.charAt(reader.at);
    if (!quoted && ' \t\n;&|()<>'.includes(char)) break;
    const from = reader.at++;
    if (char === '"') quoted = !quoted;
    else if (char === '\\') word.text += readEscaped(reader, quoted);
    else if (char === "'" && !quoted) word.text += readUntil(reader, /[^']*'/y, 'an unclosed quote');
    else {
      const feature = char === '$' || char === '`' ? readExpansion(reader, char, quoted) : undefined;
      // An unquoted expansion may split into several words, so no prefix of them is known.
      if (feature) markExpanded(feature, quoted ? word.text : '');
      else if (!quoted && isPattern(reader, char, from === start)) markExpanded('an expansion', word.text);
      word.text += reader.source.slice(from, reader.at);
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

function readEscaped(reader: ParserState, quoted: boolean): string {
  const char = take(reader, quoted ? /[$`"\\\n]/y : /./sy);
  return char === '\n' ? '' : (char ?? '\\');
}

function readUntil(reader: ParserState, pattern: RegExp, errorIfMissing: string): string {
  const text = take(reader, pattern);
  if (text === undefined) throw new UnsupportedSyntaxError(errorIfMissing);
  return text.slice(0, -1);
}

/** Reads what follows a `$` or a backtick. Returns undefined for a literal `$`. */
function readExpansion(reader: ParserState, opener: string, quoted: boolean): ShellFeature | undefined {
  if (opener === '`') {
    const source = readUntil(reader, /[^`\\]*`/y, 'backticks that are unclosed or contain a backslash');
    readList({ ...reader, source, at: 0 }, false);
    return 'a substitution';
  }
  if (take(reader, /\(\(|\[/y)) throw new UnsupportedSyntaxError('arithmetic');
  if (take(reader, /\(/y)) {
    readList(reader, true);
    return 'a substitution';
  }
  if (!quoted && take(reader, /['"]/y))
    throw new UnsupportedSyntaxError('`$` before a quote, which shells read differently');
  if (take(reader, /\{/y)) {
    readUntil(reader, /#?(?:\w+|[@*?])(?:(?::?[-+?]|[#%])[\w ./:,*@=+#%-]*)?\}/y, 'a complex `${…}`');
    return 'an expansion';
  }
  return take(reader, /\w+|[@*#?$!-]/y) ? 'an expansion' : undefined;
}
