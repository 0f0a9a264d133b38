import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { Node, Parser } from '@vscode/tree-sitter-wasm';
import { GRAMMAR_FOLDER, type Grammar, grammarFile, RUNTIME_FILE } from './grammars.ts';

type TreeSitter = typeof import('@vscode/tree-sitter-wasm');

/** A tree takes many times its text's size, and WebAssembly never gives memory back. */
const MAX_CHARACTERS = 500_000;

let runtime: Promise<TreeSitter> | undefined;
const parsers = new Map<Grammar, Promise<Parser>>();

/** Lends the text's tree to `read`, which must keep no node. Undefined for a text too large or too tangled to parse. */
export async function withParseTree<Result>(
  grammar: Grammar,
  text: string,
  read: (root: Node) => Result,
): Promise<Result | undefined> {
  if (text.length > MAX_CHARACTERS) return undefined;
  const loading = parsers.get(grammar) ?? loadParser(grammar);
  parsers.set(grammar, loading);
  const parser = await loading;
  // Steps are counted, not time, so that a busy machine gives the same result. Real code needs a tenth of these.
  let steps = 100 + text.length / 5;
  const tree = parser.parse(text, null, { progressCallback: () => steps-- < 0 });
  try {
    return tree ? read(tree.rootNode) : undefined;
  } finally {
    tree?.delete();
    parser.reset();
  }
}

async function loadParser(grammar: Grammar): Promise<Parser> {
  runtime ??= loadRuntime();
  const { Language, Parser } = await runtime;
  const language = await Language.load(locateWasmFile(grammarFile(grammar)));
  return new Parser().setLanguage(language);
}

async function loadRuntime(): Promise<TreeSitter> {
  const { default: loaded } = await import('@vscode/tree-sitter-wasm');
  await loaded.Parser.init({ locateFile: () => locateWasmFile(RUNTIME_FILE) });
  return loaded;
}

function locateWasmFile(file: string): string {
  const bundled = fileURLToPath(new URL(`grammars/${file}`, import.meta.url));
  return existsSync(bundled) ? bundled : createRequire(import.meta.url).resolve(`${GRAMMAR_FOLDER}/${file}`);
}
