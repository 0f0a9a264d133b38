import type { Node } from '@vscode/tree-sitter-wasm';
import { type CodeDefinition, MAX_DEFINITION_DEPTH } from './definitions.ts';
import { fileRoleOf } from './file-roles.ts';
import { type LanguageSyntax, languageOf } from './languages.ts';
import { COMMENT_LINE } from './lines.ts';
import { withParseTree } from './parser.ts';
import { findHeadings, findIndentedBlocks } from './plain-text.ts';

/** What is kept of a file once its parse tree is freed. */
export interface FileSyntax {
  path: string;
  lines: readonly string[];
  /** The same lines with comments, strings and imports blanked; with no grammar, only whole-line comments. */
  code: readonly string[];
  /** In the order of their first lines, outer before inner. */
  definitions: CodeDefinition[];
  /** The innermost definition at each line number. */
  definitionAtLine: (CodeDefinition | undefined)[];
}

const MAX_PREAMBLE_LINES = 20;
const MAX_SIGNATURE_LINES = 8;

export async function readSyntax(path: string, lines: readonly string[]): Promise<FileSyntax> {
  const language = languageOf(path);
  const text = lines.join('\n');
  const parsed =
    language &&
    (await withParseTree(language.grammar, text, (root) => ({
      definitions: collectDefinitions(root, language),
      code: blankNonCode(root, language, text).split('\n'),
    })));
  const { definitions, code } = parsed ?? {
    definitions: fileRoleOf(path) === 'docs' ? findHeadings(lines) : findIndentedBlocks(lines),
    code: lines.map((line) => (COMMENT_LINE.test(line) ? '' : line)),
  };
  const owners = new Array<CodeDefinition | undefined>(lines.length + 1).fill(undefined);
  for (const definition of definitions) {
    if (fileRoleOf(path) !== 'docs' && !definition.local) definition.start = preambleStart(lines, definition.line);
    owners.fill(definition, definition.start, definition.end + 1);
  }
  return { path, lines, code, definitions, definitionAtLine: owners };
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
    const kind = functions.includes(node.type) ? 'function' : types.includes(node.type) ? 'type' : 'value';
    const local = parent !== undefined && (parent.local || parent.kind !== 'type');
    if ((kind === 'value' && (local || isImport(node))) || open.length >= MAX_DEFINITION_DEPTH) continue;

    const [line, end] = [node.startPosition.row + 1, node.endPosition.row + 1];
    const bodyAt = kind === 'function' ? node.childForFieldName('body')?.previousSibling?.endPosition.row : undefined;
    const signatureEnd = bodyAt !== undefined && bodyAt - line < MAX_SIGNATURE_LINES ? bodyAt + 1 : line;
    const name = nameOf(node);
    if (parent?.kind === 'value' && parent.line === line && parent.end === end) {
      // `const parse = () => {…}` is one definition, not two.
      Object.assign(parent, { kind, signatureEnd, name: parent.name || name });
    } else if (name || end > line) {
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

/** Of `exports.parse = …`, the last part; nothing for a pattern that binds several names. */
function nameOf(node: Node): string {
  const target = node.childForFieldName('name') ?? node.childForFieldName('property') ?? node.childForFieldName('left');
  const text = target?.text ?? '';
  return text !== 'module.exports' && /^[\w$#.]+[?!]?$/.test(text) ? text.slice(text.lastIndexOf('.') + 1) : '';
}

function blankNonCode(root: Node, { nonCode: inert }: LanguageSyntax, text: string): string {
  const parts: string[] = [];
  let done = 0;
  for (const { startIndex, endIndex } of namedNodes(root, inert)) {
    if (startIndex < done) continue;
    parts.push(text.slice(done, startIndex), text.slice(startIndex, endIndex).replace(/[^\n]+/g, ' '));
    done = endIndex;
  }
  return parts.join('') + text.slice(done);
}

function preambleStart(lines: readonly string[], line: number): number {
  const belongs = (text = ''): boolean => COMMENT_LINE.test(text) || /^\s*(@|#[[:])/.test(text);
  let start = line;
  while (line - start <= MAX_PREAMBLE_LINES && belongs(lines[start - 2])) start--;
  return line - start > MAX_PREAMBLE_LINES ? line : start;
}
