import { posix } from 'node:path';
import { groupBy, unique } from '../collections.ts';
import { type Files, joinPath } from '../workspace/files.ts';
import { readTextOrEmpty } from './folder-view.ts';

/** An import of one of the repository's files by another. */
export interface FileImport {
  from: string;
  to: string;
  line: number;
  /** The import is type-only or deferred, so it cannot cause a harmful cycle. */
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

/**
 * Finds relative imports in JavaScript and TypeScript, and imports of the project's own modules in Python. Path aliases
 * are not resolved.
 */
export async function readImports(files: Files, paths: readonly string[]): Promise<FileImport[]> {
  const known = new Set(await files.list());
  const imports: FileImport[] = [];
  for (const from of paths.filter(hasReadableImports)) {
    const text = await readTextOrEmpty(files, from);
    const statements = from.endsWith('.py') ? pythonImports(from, text) : scriptImports(from, text);
    for (const { candidates, offset, weak } of statements) {
      const to = candidates.find((path) => known.has(path));
      if (to && to !== from) imports.push({ from, to, weak, line: text.slice(0, offset).split('\n').length });
    }
  }
  return imports;
}

interface ImportStatement {
  candidates: string[];
  offset: number;
  weak: boolean;
}

function scriptImports(from: string, text: string): ImportStatement[] {
  return [...text.matchAll(SCRIPT_IMPORT)].map((match) => {
    const [, typeOnly, declared, call, called] = match;
    const path = joinPath(posix.dirname(from), declared ?? called ?? '');
    const stems = [path.replace(/\.[cm]?jsx?$/, ''), posix.join(path, 'index')];
    const candidates = [path, ...stems.flatMap((stem) => EXTENSIONS.map((extension) => stem + extension))];
    return { candidates, offset: match.index, weak: Boolean(typeOnly) || call === 'import' };
  });
}

/** Gives the script's imports of renamed files their new extension. `newPaths` maps each old path to its new path. */
export function renameImports(from: string, text: string, newPaths: ReadonlyMap<string, string>): string {
  return text.replace(SCRIPT_IMPORT, (statement: string, _typeOnly, declared?: string, _call?, called?: string) => {
    const specifier = declared ?? called ?? '';
    const path = joinPath(posix.dirname(from), specifier);
    const newPath = newPaths.get(path) ?? newPaths.get(`${path}.js`);
    if (!newPath) return statement;
    const start = statement.lastIndexOf(specifier);
    const renamed = specifier.replace(/\.[cm]?jsx?$/, '') + posix.extname(newPath);
    return statement.slice(0, start) + renamed + statement.slice(start + specifier.length);
  });
}

function pythonImports(from: string, text: string): ImportStatement[] {
  return [...text.matchAll(PYTHON_IMPORT)].flatMap((match) => {
    const [, indent, dots = '', parent, names = '', whole] = match;
    const roots = dots ? [posix.join(from, '../'.repeat(dots.length))] : ['.', 'src'];
    const module = (parent ?? whole ?? '').replaceAll('.', '/');
    // A name after `import` can be a submodule or a member of the module.
    return names.split(',').map((name) => ({
      candidates: roots
        .flatMap((root) => [posix.join(root, module, name.trim().split(' ')[0] ?? ''), posix.join(root, module)])
        .flatMap((stem) => [`${stem}.py`, posix.join(stem, '__init__.py')]),
      offset: match.index,
      weak: Boolean(indent),
    }));
  });
}

/** Returns the files that have the most importers, starting with the most imported. */
export function mostImported(imports: readonly FileImport[], limit: number): string[] {
  const importsByTarget = groupBy(imports, ({ to }) => to);
  const importerCount = (path: string): number => unique(importsByTarget.get(path) ?? [], ({ from }) => from).length;
  return [...importsByTarget.keys()].sort((a, b) => importerCount(b) - importerCount(a)).slice(0, limit);
}
