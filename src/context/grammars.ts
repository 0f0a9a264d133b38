// The build copies these files from the parser's package to `grammars/` beside the bundle. Keep this free of imports.

export const GRAMMAR_FOLDER = '@vscode/tree-sitter-wasm/wasm';
export const RUNTIME_FILE = 'tree-sitter.wasm';

const GRAMMARS = ['typescript', 'tsx', 'javascript', 'python', 'go', 'rust', 'java', 'ruby'] as const;
export type Grammar = (typeof GRAMMARS)[number];

export function grammarFile(grammar: Grammar): string {
  return `tree-sitter-${grammar}.wasm`;
}

export const GRAMMAR_FILES: readonly string[] = [RUNTIME_FILE, ...GRAMMARS.map(grammarFile)];
