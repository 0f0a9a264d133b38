// Reads the part of `sh` whose meaning is certain, and gives up on the rest. A tokenizer such as shell-quote will not
// do: it passes over newlines, backticks and open quotes, and takes `a#b` for a comment, so commands could hide.

export interface ShellWord {
  /** With quotes removed. */
  text: string;
  /** Set if the shell expands the word: the start of it that is known beforehand. */
  knownStart?: string;
}

type Feature = 'a substitution' | 'an expansion' | 'an assignment' | 'a redirection to or from a file';

interface Script {
  /** Every simple command, those in substitutions too, without its assignments and redirections. */
  commands: ShellWord[][];
  features: Set<Feature>;
}

interface Reader extends Script {
  source: string;
  at: number;
  depth: number;
}

class UnsupportedSyntaxError extends Error {}

const MAX_DEPTH = 20;

/** Reserved words after which a command, or nothing, follows. */
const KEYWORD = /(?:if|then|elif|else|fi|while|until|do|done|[!{}])(?=[ \t\n;&|()<>]|$)/y;
const UNSUPPORTED_KEYWORD = /(?:case|function|select|coproc|\[\[)(?=[ \t\n])/y;
const FOR_HEADER = /for[ \t]+\w+(?:[ \t]+in(?=[ \t\n;]))?/y;

export function parseShellScript(source: string): Script | { uncertain: string } {
  const reader: Reader = { source, at: 0, depth: 0, commands: [], features: new Set() };
  try {
    if (source.includes('\0')) throw new UnsupportedSyntaxError('a NUL character');
    // The shell joins such lines before it reads anything else, so they could split a keyword or a `$(`.
    if (/[^ \t]\\\n[^ \t]/.test(source)) throw new UnsupportedSyntaxError('a word that is continued on the next line');
    readList(reader, false);
    return { commands: reader.commands, features: reader.features };
  } catch (error) {
    if (error instanceof UnsupportedSyntaxError) return { uncertain: error.message };
    throw error;
  }
}

function take(reader: Reader, pattern: RegExp): string | undefined {
  pattern.lastIndex = reader.at;
  const text = pattern.exec(reader.source)?.[0];
  reader.at += text?.length ?? 0;
  return text;
}

function readList(reader: Reader, inBrackets: boolean): void {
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

function readLoopValues(reader: Reader): void {
  reader.features.add('an assignment');
  if (take(reader, /[ \t]+do(?=[ \t\n])/y)) return;
  if (readCommand(reader)[0]?.text === 'do') throw new UnsupportedSyntaxError('an unusual loop');
}

function readCommand(reader: Reader): ShellWord[] {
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

function readWord(reader: Reader): ShellWord {
  const word: ShellWord = { text: '' };
  const start = reader.at;
  let quoted = false;
  const expands = (feature: Feature, knownStart: string): void => {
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
      // An unquoted value may split into several words, of which nothing is known.
      if (feature) expands(feature, quoted ? word.text : '');
      else if (!quoted && isPattern(reader, char, from === start)) expands('an expansion', word.text);
      word.text += reader.source.slice(from, reader.at);
    }
  }
  if (quoted) throw new UnsupportedSyntaxError('an unclosed quote');
  return word;
}

/** Globs, `~`, and the braces that bash expands even as `sh`. A lone `[` or `{}` is plain. */
function isPattern({ source, at }: Reader, char: string, first: boolean): boolean {
  if (char === '[' || char === '{') return !/^(\}?[ \t\n]|\}?$)/.test(source.slice(at, at + 2));
  return char === '*' || char === '?' || (char === '~' && first);
}

function readEscaped(reader: Reader, quoted: boolean): string {
  const char = take(reader, quoted ? /[$`"\\\n]/y : /./sy);
  return char === '\n' ? '' : (char ?? '\\');
}

function readUntil(reader: Reader, throughCloser: RegExp, otherwise: string): string {
  const text = take(reader, throughCloser);
  if (text === undefined) throw new UnsupportedSyntaxError(otherwise);
  return text.slice(0, -1);
}

/** Reads on from a `$` or a backtick. Undefined for a `$` that stands for itself. */
function readExpansion(reader: Reader, opener: string, quoted: boolean): Feature | undefined {
  if (opener === '`') {
    const source = readUntil(reader, /[^`\\]*`/y, 'backticks that are unclosed or hold a backslash');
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
