import { posix } from 'node:path';
import type { Files } from '../workspace/files.ts';

/** One of the repository's files loads another. */
export interface FileImport {
  from: string;
  to: string;
  line: number;
  /** It is gone at run time, or happens only later, so it cannot make a harmful cycle. */
  weak: boolean;
}

const SCRIPT = /\.([cm]?[jt]sx?|vue|svelte)$/;
const SCRIPT_IMPORT =
  /^[ \t]*(?:import|export)( type)?\b(?:[\w\s{},*$]*?\bfrom)?\s*["'](\.[^"'\n]*)["']|^(?![ \t]*(?:\/\/|\*)).*?\b(require|import)\(\s*["'](\.[^"'\n]*)["']/gm;
const PYTHON_IMPORT = /^([ \t]*)(?:from +(\.*)([\w.]*) +import +\(?\s*([\w, ]*)|import +([\w.]+))/gm;
const EXTENSIONS = ['.ts', '.tsx', '.js', '.jsx', '.mts', '.mjs', '.cts', '.cjs'];

export function hasReadableImports(path: string): boolean {
  return SCRIPT.test(path) || path.endsWith('.py');
}

/** Relative imports in JavaScript and TypeScript, and Python's of the project's own modules. Aliases are not followed. */
export async function readImports(files: Files, paths: readonly string[]): Promise<FileImport[]> {
  const known = new Set(await files.list());
  const imports: FileImport[] = [];
  for (const from of paths.filter(hasReadableImports)) {
    const text = (await files.read(from).catch(() => undefined))?.toString() ?? '';
    const mentions = from.endsWith('.py') ? pythonImports(from, text) : scriptImports(from, text);
    for (const { candidates, at, weak } of mentions) {
      const to = candidates.find((path) => known.has(path));
      if (to && to !== from) imports.push({ from, to, weak, line: text.slice(0, at).split('\n').length });
    }
  }
  return imports;
}

interface ImportStatement {
  candidates: string[];
  at: number;
  weak: boolean;
}

function scriptImports(from: string, text: string): ImportStatement[] {
  return [...text.matchAll(SCRIPT_IMPORT)].map((match) => {
    const [, typeOnly, declared, call, called] = match;
    const path = posix.join(posix.dirname(from), declared ?? called ?? '').replace(/\/$/, '');
    const stems = [path.replace(/\.[cm]?jsx?$/, ''), posix.join(path, 'index')];
    const candidates = [path, ...stems.flatMap((stem) => EXTENSIONS.map((extension) => stem + extension))];
    return { candidates, at: match.index, weak: Boolean(typeOnly) || call === 'import' };
  });
}

function pythonImports(from: string, text: string): ImportStatement[] {
  return [...text.matchAll(PYTHON_IMPORT)].flatMap((match) => {
    const [, indent, dots = '', parent, names = '', whole] = match;
    const roots = dots ? [posix.join(from, '../'.repeat(dots.length))] : ['.', 'src'];
    const module = (parent ?? whole ?? '').replaceAll('.', '/');
    // What follows `import` may be a module, or only a name within one.
    return names.split(',').map((name) => ({
      candidates: roots
        .flatMap((root) => [posix.join(root, module, name.trim().split(' ')[0] ?? ''), posix.join(root, module)])
        .flatMap((stem) => [`${stem}.py`, posix.join(stem, '__init__.py')]),
      at: match.index,
      weak: Boolean(indent),
    }));
  });
}

/** The files that the most others import, in that order. */
export function mostImported(imports: readonly FileImport[], most: number): string[] {
  const users = new Map<string, Set<string>>();
  for (const { from, to } of imports) users.set(to, (users.get(to) ?? new Set()).add(from));
  return [...users]
    .sort(([, a], [, b]) => b.size - a.size)
    .slice(0, most)
    .map(([path]) => path);
}
