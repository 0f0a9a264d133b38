import { matchesAnyGlob } from '../pipeline/globs.ts';
import { GUIDELINE_FILES, RULE_FOLDERS } from './guideline-files.ts';

/** Files that control what runs, who must approve, or what a model is told. The patterns are in lower case. */
const ALWAYS_PROTECTED = [
  '.github/workflows/',
  '.github/actions/',
  '.github/sluice.{yml,yaml}',
  '.github/sluice/',
  '.claude/',
  '.cursor/',
  'codeowners',
  '.gitmodules',
  '.mcp.json',
  ...GUIDELINE_FILES.map((name) => `**/${name.toLowerCase()}`),
  ...RULE_FOLDERS.map((folder) => `**/${folder}/`),
];

/**
 * Whether a fix must not change this path. Case is ignored, because some file systems ignore it. A `!pattern` in
 * `configured` can only exclude paths that `configured` itself protects.
 */
export function isProtectedPath(path: string, configured: readonly string[]): boolean {
  const lists = [ALWAYS_PROTECTED, configured.map((pattern) => pattern.toLowerCase())];
  return lists.some((patterns) => matchesAnyGlob(path.toLowerCase(), patterns));
}
