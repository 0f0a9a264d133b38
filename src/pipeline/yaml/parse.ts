// Parses YAML text within Sluice's limits, and explains syntax errors.
import { Composer, type CST, type Document, isScalar, Lexer, Parser, type YAMLError } from 'yaml';
import { LIMITS } from '../limits.ts';

/** A syntax error after which the rest of the file cannot be read reliably. */
export class YamlSyntaxError extends Error {
  readonly offset: number;
  readonly hint: string;

  constructor(offset: number, message: string, hint: string) {
    super(message);
    this.offset = offset;
    this.hint = hint;
  }
}

export const QUOTE_HINT = 'If this is meant as text, put it in quotes.';
const INDENT_HINT = 'Check the indentation here and on the line above. Text that contains ": " or braces needs quotes.';
const MISSING_SEPARATOR = /^\s*[a-z][\w-]*(?::[^\s/]| ?=)/i;

// tree.ts handles duplicate keys and merge keys, because it can report both lines and takes linear time.
const OPTIONS = { schema: 'core', uniqueKeys: false, merge: false, resolveKnownTags: false } as const;

/**
 * Returns the file's only document, or undefined if the file is empty. Throws only the first syntax error, because
 * later errors are usually caused by it.
 */
export function parseYaml(text: string): Document.Parsed | undefined {
  const documents = [...new Composer(OPTIONS).compose(tokenize(text), true, text.length)];
  const error = documents.flatMap((document) => document.errors)[0];
  if (error) throw explainYamlError(error, text);

  const [first, second] = documents.filter(
    ({ contents }) => contents && !(isScalar(contents) && contents.value === null),
  );
  if (second) {
    const hint = 'Remove the "---" line, or give each document a file of its own.';
    throw new YamlSyntaxError(second.range[0], 'The file contains more than one YAML document.', hint);
  }
  return first;
}

export function yamlNestingError(offset: number): YamlSyntaxError {
  return new YamlSyntaxError(offset, `Values are nested more than ${LIMITS.nesting} levels deep.`, 'Flatten them.');
}

/** Feeds the parser one token at a time, to reject a file that is too large or too deep before a document is built. */
function* tokenize(text: string): Generator<CST.Token> {
  const parser = new Parser();
  let count = 0;
  for (const lexeme of new Lexer().lex(text)) {
    const { offset } = parser;
    if (++count > LIMITS.yamlTokens) {
      const message = `The file has more than ${LIMITS.yamlTokens} keys, values and symbols.`;
      throw new YamlSyntaxError(offset, message, 'Split it, or shorten it.');
    }
    if (parser.stack.at(-1)?.type !== 'block-scalar') rejectPasteArtifacts(lexeme, offset);
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === 'error') return;
    }
    // The stack contains the open collections, plus the document and the current scalar.
    if (parser.stack.length > LIMITS.nesting + 2) throw yamlNestingError(offset);
  }
  yield* parser.end();
}

/**
 * Rejects text that is often copied from a web page together with YAML. The parser would report a misleading error for
 * it, or accept it as a value.
 */
function rejectPasteArtifacts(lexeme: string, offset: number): void {
  if (lexeme.startsWith('```')) {
    throw new YamlSyntaxError(offset, 'This line is a Markdown code fence.', 'Remove the lines that start with ```.');
  }
  if (/^(?:[\w-]+:|-)?\u00a0/.test(lexeme)) {
    const message = 'This line has a no-break space where YAML needs a plain space.';
    throw new YamlSyntaxError(offset, message, 'Type the space again.');
  }
}

function explainYamlError({ code, message, pos: [offset] }: YAMLError, text: string): YamlSyntaxError {
  const lineStart = offset === 0 ? 0 : text.lastIndexOf('\n', offset - 1) + 1;
  const indent = /^[^\S\n]*/.exec(text.slice(lineStart))?.[0] ?? '';
  if (code === 'TAB_AS_INDENT' || indent.includes('\t')) {
    const cause = 'This line is indented with a tab, which YAML does not allow.';
    return new YamlSyntaxError(offset, cause, 'Indent with spaces.');
  }
  if (code === 'BAD_DQ_ESCAPE') {
    const cause = 'A backslash in double quotes starts an escape sequence, and this one is not valid.';
    return new YamlSyntaxError(offset, cause, 'Use single quotes, or double the backslash.');
  }
  const line = text.slice(lineStart, lineStart + 500).split('\n')[0] ?? '';
  if (MISSING_SEPARATOR.test(line)) {
    const cause = 'This line is not valid YAML, because its key is not followed by a colon and a space.';
    return new YamlSyntaxError(offset, cause, 'Write it as "key: value".');
  }
  if (/\w\[\w+\]|\[[\w ]+\] ?[\w*]/.test(line)) {
    const cause = 'This is not valid YAML, because square brackets in text without quotes start a list.';
    return new YamlSyntaxError(offset, cause, 'Put the text in quotes, as in ["renovate[bot]"].');
  }
  const hint = ['BAD_SCALAR_START', 'TAG_RESOLVE_FAILED', 'BAD_ALIAS'].includes(code) ? QUOTE_HINT : INDENT_HINT;
  return new YamlSyntaxError(offset, `This is not valid YAML: ${message.split('\n')[0]?.slice(0, 200)}.`, hint);
}
