// The tree-sitter files that the build copies to `grammars/` beside the bundle.
// The build script loads this file by itself, so it must not import anything.

export const GRAMMAR_FOLDER = '@vscode/tree-sitter-wasm/wasm';
export const RUNTIME_FILE = 'tree-sitter.wasm';

const GRAMMARS = [
  'typescript',
  'tsx',
  'javascript',
  'python',
  'go',
  'rust',
  'java',
  'ruby',
  'cpp',
  'c-sharp',
  'php',
] as const;
export type Grammar = (typeof GRAMMARS)[number];

export function grammarFile(grammar: Grammar): string {
  return `tree-sitter-${grammar}.wasm`;
}

export const GRAMMAR_FILES: readonly string[] = [RUNTIME_FILE, ...GRAMMARS.map(grammarFile)];
