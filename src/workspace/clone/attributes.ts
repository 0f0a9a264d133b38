// Git reads attributes from the checked-out files, which a pull request can change. The file `info/attributes`
// overrides those files, so this module converts the default branch's `.gitattributes` files into the content of
// `info/attributes`.

import { posix } from 'node:path';
import type { Repository } from '../repository.ts';
import type { TreeEntry } from '../tree-files.ts';

/** The attributes that change a file's bytes between the repository and the disk. */
const CONVERSIONS = ['text', 'crlf', 'eol', 'ident', 'working-tree-encoding'];

/**
 * Cancels the conversions that the checked-out files ask for. The empty macros stop those files from redefining the
 * names.
 */
export const RESET_ATTRIBUTES = [
  ...CONVERSIONS.map((name) => `[attr]${name}\n`),
  `* ${CONVERSIONS.map((name) => `!${name}`).join(' ')}\n`,
].join('');

interface GitAttributes {
  /** The conversion rules, with patterns that start at the repository's root. Empty if there are none. */
  rules: string;
  /** The patterns of the files that are stored in Git LFS. */
  lfsPatterns: string[];
}

export async function readAttributes({ git }: Repository, entries: TreeEntry[]): Promise<GitAttributes> {
  // Later rules override earlier ones, so the files in deeper folders must come last.
  const files = entries
    .filter(({ path, mode }) => posix.basename(path) === '.gitattributes' && mode.startsWith('100'))
    .sort((a, b) => a.path.length - b.path.length);
  const macros = new Map([['binary', ['-text']]]);
  const found: GitAttributes = { rules: '', lfsPatterns: [] };
  for (const { path, object } of files) {
    const folder = posix.dirname(path);
    const lines = parseLines(await git.text(['cat-file', 'blob', object]));
    for (const { pattern, states } of lines)
      if (folder === '.' && pattern.startsWith('[attr]')) macros.set(pattern.slice('[attr]'.length), states);
    for (const { pattern, states } of lines.filter((line) => !/^"?(\[attr\]|!)/.test(line.pattern))) {
      const expanded = expandMacros(states, macros);
      const kept = expanded.filter((state) => CONVERSIONS.includes(state.replace(/^[-!]|=.*/g, '')));
      if (kept.length > 0) found.rules += `${patternFromRoot(folder, pattern)} ${kept.join(' ')}\n`;
      if (expanded.includes('filter=lfs')) found.lfsPatterns.push(posix.join(folder, pattern));
    }
  }
  return found;
}

function parseLines(text: string): { pattern: string; states: string[] }[] {
  return text.split('\n').flatMap((line) => {
    const [, pattern, rest = ''] = /^("(?:[^"\\]|\\.)*"|[^#\s]\S*)(.*)$/.exec(line.trim()) ?? [];
    return pattern ? [{ pattern, states: rest.split(/\s+/).filter(Boolean) }] : [];
  });
}

/** As in git, a macro is expanded at most once in a line, at its last use. */
function expandMacros(states: string[], macros: Map<string, string[]>, seen = new Set<string>()): string[] {
  return states.reduceRight<string[]>((later, state) => {
    if (seen.has(state)) return later;
    seen.add(state);
    return expandMacros(macros.get(state) ?? [], macros, seen).concat(state, later);
  }, []);
}

function patternFromRoot(folder: string, pattern: string): string {
  if (folder === '.') return pattern;
  const inner = /^".*"$/.test(pattern) ? pattern.slice(1, -1) : escapeInQuotes(pattern);
  // A pattern with no slash before its end matches at any depth.
  const rest = inner.slice(0, -1).includes('/') ? inner.replace(/^\//, '') : `**/${inner}`;
  return `${attributePatternFor(folder).slice(0, -1)}/${rest}"`;
}

/** Returns the quoted pattern that matches exactly this path. */
export function attributePatternFor(path: string): string {
  return `"/${escapeInQuotes(path.replace(/[\\*?[]/g, '\\$&'))}"`;
}

/** Escapes text for use between double quotes in an attributes file or a git configuration file. */
export function escapeInQuotes(text: string): string {
  return text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n');
}
