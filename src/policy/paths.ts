import { matchesAnyGlob } from '../pipeline/globs.ts';

/** Files that decide what runs, who must approve, or what a model is told. In lower case. */
const ALWAYS_PROTECTED = [
  '.github/workflows/',
  '.github/actions/',
  '.github/sluice.{yml,yaml}',
  '.github/sluice/',
  '.github/copilot-instructions.md',
  '.github/instructions/',
  '.claude/',
  '.cursor/',
  'codeowners',
  '{agents,claude,gemini}.md',
  '.{cursorrules,windsurfrules,gitmodules}',
  '.mcp.json',
];

/** Case is ignored, because some file systems ignore it. A `!pattern` in `more` takes back only what `more` protects. */
export function isProtectedPath(path: string, more: readonly string[]): boolean {
  const lists = [ALWAYS_PROTECTED, more.map((pattern) => pattern.toLowerCase())];
  return lists.some((patterns) => matchesAnyGlob(path.toLowerCase(), patterns));
}
