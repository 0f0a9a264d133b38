import { Composer, type CST, type Document, isScalar, Lexer, Parser, type YAMLError } from 'yaml';
import { LIMITS } from '../limits.ts';

/** A fault after which nothing more of the file can be trusted. */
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
const INDENT_HINT = 'Check the indentation here and on the line above. Text that holds ": " or braces needs quotes.';

// Duplicate keys and merge keys are left to the tree, which knows both lines and takes linear time.
const OPTIONS = { schema: 'core', uniqueKeys: false, merge: false, resolveKnownTags: false } as const;

/** The file's one document, or undefined if it is empty. Throws its first syntax fault, as later ones follow from it. */
export function parseYaml(text: string): Document.Parsed | undefined {
  const documents = [...new Composer(OPTIONS).compose(tokenize(text), true, text.length)];
  const error = documents.flatMap((document) => document.errors)[0];
  if (error) throw explainYamlError(error, text);

  const [first, second] = documents.filter(
    ({ contents }) => contents && !(isScalar(contents) && contents.value === null),
  );
  if (second) {
    const hint = 'Remove the "---" line, or give each document a file of its own.';
    throw new YamlSyntaxError(second.range[0], 'The file holds more than one YAML document.', hint);
  }
  return first;
}

export function nestingError(offset: number): YamlSyntaxError {
  return new YamlSyntaxError(offset, `Values are nested more than ${LIMITS.nesting} levels deep.`, 'Flatten them.');
}

/** Feeds the parser by hand, to refuse too much or too deep before anything is built from it. */
function* tokenize(text: string): Generator<CST.Token> {
  const parser = new Parser();
  let count = 0;
  for (const lexeme of new Lexer().lex(text)) {
    const { offset } = parser;
    if (++count > LIMITS.yamlTokens) {
      const message = `The file holds more than ${LIMITS.yamlTokens} keys, values and signs.`;
      throw new YamlSyntaxError(offset, message, 'Split it, or shorten it.');
    }
    if (parser.stack.at(-1)?.type !== 'block-scalar') rejectPasteArtifacts(lexeme, offset);
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === 'error') return;
    }
    // Besides the open collections, the stack holds the document and the current scalar.
    if (parser.stack.length > LIMITS.nesting + 2) throw nestingError(offset);
  }
  yield* parser.end();
}

/** What comes along when YAML is copied from a page. The parser would blame something else, or take it for text. */
function rejectPasteArtifacts(lexeme: string, offset: number): void {
  if (lexeme.startsWith('```')) {
    throw new YamlSyntaxError(offset, 'This line is a Markdown code fence.', 'Remove the lines that start with ```.');
  }
  if (/^(?:[\w-]+:|-)?\u00a0/.test(lexeme)) {
    throw new YamlSyntaxError(
      offset,
      'This line has a no-break space where YAML needs a plain one.',
      'Type the space again.',
    );
  }
}

function explainYamlError({ code, message, pos: [offset] }: YAMLError, text: string): YamlSyntaxError {
  const lineStart = offset === 0 ? 0 : text.lastIndexOf('\n', offset - 1) + 1;
  const indent = /^[^\S\n]*/.exec(text.slice(lineStart))?.[0] ?? '';
  if (code === 'TAB_AS_INDENT' || indent.includes('\t')) {
    return new YamlSyntaxError(
      offset,
      'This line is indented with a tab, which YAML does not allow.',
      'Indent with spaces.',
    );
  }
  if (code === 'BAD_DQ_ESCAPE') {
    const hint = 'Use single quotes, or double the backslash.';
    return new YamlSyntaxError(offset, 'A backslash in double quotes starts an escape, and this is not one.', hint);
  }
  const hint = ['BAD_SCALAR_START', 'TAG_RESOLVE_FAILED', 'BAD_ALIAS'].includes(code) ? QUOTE_HINT : INDENT_HINT;
  return new YamlSyntaxError(offset, `This is not valid YAML: ${message.split('\n')[0]?.slice(0, 200)}.`, hint);
}
