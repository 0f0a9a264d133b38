// Parses a file with tree-sitter to find its definitions, and to tell code from comments and strings.

import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { Node, Parser } from '@vscode/tree-sitter-wasm';
import { lazy } from '../async.ts';
import { getOrCreate } from '../collections.ts';
import { ensureInstalled } from '../on-demand.ts';
import { type CodeDefinition, findHeadings, findIndentedBlocks, MAX_DEFINITION_DEPTH } from './definitions.ts';
import { fileRoleOf } from './file-roles.ts';
import { GRAMMAR_FOLDER, type Grammar, grammarFile, RUNTIME_FILE } from './grammars.ts';
import { type LanguageSyntax, languageOf } from './languages.ts';
import { COMMENT_LINE } from './lines.ts';

/** The result of parsing a file. It does not refer to the parse tree, which is freed. */
export interface FileSyntax {
  path: string;
  lines: readonly string[];
  /** The same lines with comments, strings and imports blanked. Without a grammar, only comment lines are blanked. */
  code: readonly string[];
  /** Sorted by first line. An enclosing definition comes before the definitions inside it. */
  definitions: CodeDefinition[];
  /** The innermost definition at each line number. */
  definitionAtLine: (CodeDefinition | undefined)[];
}

const MAX_PREAMBLE_LINES = 20;
const MAX_SIGNATURE_LINES = 8;

export async function readSyntax(path: string, lines: readonly string[]): Promise<FileSyntax> {
  const language = languageOf(path);
  const parsed = language && (await parseSource(language, lines.join('\n')));
  const { definitions, code } = parsed ?? {
    definitions: fileRoleOf(path) === 'docs' ? findHeadings(lines) : findIndentedBlocks(lines),
    code: lines.map((line) => (COMMENT_LINE.test(line) ? '' : line)),
  };
  const definitionAtLine = new Array<CodeDefinition | undefined>(lines.length + 1).fill(undefined);
  for (const definition of definitions) {
    if (fileRoleOf(path) !== 'docs' && !definition.local) definition.start = preambleStart(lines, definition.line);
    definitionAtLine.fill(definition, definition.start, definition.end + 1);
  }
  return { path, lines, code, definitions, definitionAtLine };
}

function namedNodes(root: Node, types: string[]): Node[] {
  // A keyword can have the name of a node type, as `class` does.
  return root.descendantsOfType(types).filter((node): node is Node => node?.isNamed === true);
}

function collectDefinitions(root: Node, { functions, types, values }: LanguageSyntax): CodeDefinition[] {
  const definitions: CodeDefinition[] = [];
  const open: { definition: CodeDefinition; endIndex: number }[] = [];
  for (const node of namedNodes(root, [...functions, ...types, ...values])) {
    while (node.startIndex >= (open.at(-1)?.endIndex ?? Infinity)) open.pop();
    const parent = open.at(-1)?.definition;
    let kind: CodeDefinition['kind'] = types.includes(node.type) ? 'type' : 'value';
    if (functions.includes(node.type) || isPrototype(node)) kind = 'function';
    const local = parent !== undefined && (parent.local || parent.kind !== 'type');
    if ((kind === 'value' && (local || isImport(node))) || isTypeReference(node) || open.length >= MAX_DEFINITION_DEPTH)
      continue;

    const line = node.startPosition.row + 1;
    // A C macro includes the line break at its end.
    const end = node.endPosition.row + (node.endPosition.column === 0 && node.endPosition.row >= line ? 0 : 1);
    const signatureEndRow =
      kind === 'function' ? node.childForFieldName('body')?.previousSibling?.endPosition.row : undefined;
    const signatureEnd =
      signatureEndRow !== undefined && signatureEndRow - line < MAX_SIGNATURE_LINES ? signatureEndRow + 1 : line;
    // A prototype belongs in the outline. It gets no name, because the function is defined elsewhere.
    const name = isPrototype(node) ? '' : nameOf(node);
    if (parent?.kind === 'value' && parent.line === line && parent.end === end) {
      // `const parse = () => {…}` is one definition, not two.
      Object.assign(parent, { kind, signatureEnd, name: parent.name || name });
    } else if (name || end > line || isPrototype(node)) {
      const definition: CodeDefinition = { name, kind, start: line, line, signatureEnd, end, parent, local };
      definitions.push(definition);
      open.push({ definition, endIndex: node.endIndex });
    }
  }
  return definitions;
}

function isImport(node: Node): boolean {
  return /^(require|await import)\(/.test(node.childForFieldName('value')?.text ?? '');
}

function isPrototype(node: Node): boolean {
  return node.type === 'declaration' && node.descendantsOfType('function_declarator').length > 0;
}

/** In C and C++, `struct point p;` has the same node type as the definition of `point`, but no body. */
function isTypeReference(node: Node): boolean {
  return node.type.endsWith('_specifier') && !node.childForFieldName('body');
}

/** Returns `parse` for `exports.parse = …` and for `Lexer::parse`, and the empty string for a destructuring pattern. */
function nameOf(node: Node): string {
  const text = (nameNodeOf(node)?.text ?? '').replace(/^.*::/s, '');
  return text !== 'module.exports' && /^[\w$#.]+[?!]?$/.test(text) ? text.slice(text.lastIndexOf('.') + 1) : '';
}

function nameNodeOf(node: Node): Node | null {
  if (node.type === 'const_element') return node.firstNamedChild;
  const name = node.childForFieldName('name') ?? node.childForFieldName('property') ?? node.childForFieldName('left');
  if (name) return name;
  // C and C++ put the name inside a declarator for each pointer, reference and parameter list.
  let inner = node.childForFieldName('declarator');
  while (inner?.type.endsWith('_declarator')) inner = inner.childForFieldName('declarator') ?? inner.lastNamedChild;
  return inner;
}

function blankNonCode(root: Node, { nonCode }: LanguageSyntax, text: string): string {
  const parts: string[] = [];
  let offset = 0;
  for (const { startIndex, endIndex } of namedNodes(root, nonCode)) {
    if (startIndex < offset) continue;
    parts.push(text.slice(offset, startIndex), text.slice(startIndex, endIndex).replace(/[^\n]+/g, ' '));
    offset = endIndex;
  }
  return parts.join('') + text.slice(offset);
}

/** Returns the first line of the comments and decorators above `line`. */
function preambleStart(lines: readonly string[], line: number): number {
  const isPreamble = (text = ''): boolean => COMMENT_LINE.test(text) || /^\s*(@|#[[:])/.test(text);
  let start = line;
  while (line - start <= MAX_PREAMBLE_LINES && isPreamble(lines[start - 2])) start--;
  return line - start > MAX_PREAMBLE_LINES ? line : start;
}

/** A parse tree needs many times the memory of its text, and WebAssembly never frees memory. */
const MAX_PARSED_CHARACTERS = 500_000;

const parsers = new Map<Grammar, Promise<Parser>>();

const loadTreeSitter = lazy(async () => {
  await ensureInstalled('@vscode/tree-sitter-wasm');
  const { default: treeSitter } = await import('@vscode/tree-sitter-wasm');
  await treeSitter.Parser.init({ locateFile: () => locateWasmFile(RUNTIME_FILE) });
  return treeSitter;
});

/** Returns undefined if the text is too large or takes too many steps to parse. The parse tree is freed afterwards. */
async function parseSource(
  language: LanguageSyntax,
  text: string,
): Promise<{ definitions: CodeDefinition[]; code: string[] } | undefined> {
  if (text.length > MAX_PARSED_CHARACTERS) return undefined;
  const parser = await getOrCreate(parsers, language.grammar, () => loadParser(language.grammar));
  // The limit is in steps and not in time, so that a busy machine gives the same result. Real code needs a tenth of it.
  let steps = 100 + text.length / 5;
  const tree = parser.parse(text, null, { progressCallback: () => steps-- < 0 });
  try {
    if (!tree) return undefined;
    const root = tree.rootNode;
    return { definitions: collectDefinitions(root, language), code: blankNonCode(root, language, text).split('\n') };
  } finally {
    tree?.delete();
    parser.reset();
  }
}

async function loadParser(grammar: Grammar): Promise<Parser> {
  const { Language, Parser } = await loadTreeSitter();
  const language = await Language.load(locateWasmFile(grammarFile(grammar)));
  return new Parser().setLanguage(language);
}

function locateWasmFile(file: string): string {
  const bundled = fileURLToPath(new URL(`grammars/${file}`, import.meta.url));
  return existsSync(bundled) ? bundled : createRequire(import.meta.url).resolve(`${GRAMMAR_FOLDER}/${file}`);
}
