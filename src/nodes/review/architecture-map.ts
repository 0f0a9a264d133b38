// Analyses a repository's structure without a model: its modules, entry points, import cycles and long files.

import { posix } from 'node:path';
import { groupBy, sum, unique } from '../../collections.ts';
import { languageFamilyOf } from '../../context/languages.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import { splitLines } from '../../text/lines.ts';
import type { FileImport } from '../../toolchain/imports.ts';
import { readRootProject } from '../../toolchain/root-project.ts';
import { asObject } from '../../toolchain/untyped-data.ts';
import type { Files } from '../../workspace/files.ts';

/** One entry of the ArchitectAnalyzer's `modules` result. */
export interface ModuleSummary {
  name: string;
  files: number;
  lines?: number;
  depends_on?: string[];
}

const LONG_FILE_LINES = 1000;
const MAIN_FUNCTION_PATTERN =
  '^(if __name__ == .__main__.|func main\\(|(pub )?(async )?fn main\\(|#!/)|static void main\\(';

export async function countFileLines(files: Files, paths: readonly string[]): Promise<Map<string, number>> {
  const sizes = new Map<string, number>();
  for (const path of paths) sizes.set(path, splitLines(await files.read(path).catch(() => undefined)).length);
  return sizes;
}

export function languageName(path: string): string {
  return /\.[cm]?tsx?$/.test(path) ? 'typescript' : languageFamilyOf(path).replace(/^\./, '');
}

/** A module is a folder. Folders deeper than `depth` are counted as part of their parent. */
export function summarizeModules(
  paths: readonly string[],
  { depth, sizes, imports }: { depth: number; sizes?: Map<string, number>; imports?: FileImport[] },
): ModuleSummary[] {
  const moduleOf = (path: string): string => posix.dirname(path).split('/').slice(0, depth).join('/');
  const importsByModule = groupBy(imports ?? [], ({ from }) => moduleOf(from));
  return [...groupBy(paths, moduleOf)].map(([name, files]) => {
    const imported = unique((importsByModule.get(name) ?? []).map(({ to }) => moduleOf(to)));
    return {
      name,
      files: files.length,
      lines: sizes && sum(files.map((path) => sizes.get(path) ?? 0)),
      depends_on: imports && imported.filter((other) => other !== name).sort(),
    };
  });
}

/** Returns the files that package.json exposes, and the files that contain a main function. */
export async function findEntryPoints(files: Files, paths: readonly string[]): Promise<string[]> {
  const { main, bin, exports } = (await readRootProject(files)).manifest;
  const pathsIn = (value: unknown): string[] =>
    typeof value === 'string' ? [posix.normalize(value)] : Object.values(asObject(value)).flatMap(pathsIn);
  const mains = (await files.search(MAIN_FUNCTION_PATTERN, { limit: 500 }))
    .map(({ path }) => path)
    .filter((path) => paths.includes(path));
  return unique([...[main, bin, exports].flatMap(pathsIn), ...mains]).slice(0, 50);
}

/**
 * Reports very long files, and each import cycle at the import that closes it. The messages are part of the findings'
 * stored fingerprints, so rewording one would bring back findings that a maintainer has dismissed.
 */
export function findStructuralProblems(imports: readonly FileImport[], sizes: Map<string, number>): RawFinding[] {
  const cycles = findImportCycles(imports).map(({ edge, cycle }) => ({
    path: edge.from,
    line: edge.line,
    rule: 'import-cycle',
    severity: 'medium' as const,
    message: `These files import each other in a cycle: ${cycle.join(' → ')}. Move what they share into a file of its own.`,
  }));
  const longFiles = [...sizes]
    .filter(([, lines]) => lines > LONG_FILE_LINES)
    .map(([path, lines]) => ({
      path,
      line: 1,
      rule: 'long-file',
      severity: 'low' as const,
      message: `The file has ${lines} lines. Split it by job.`,
    }));
  return [...cycles, ...longFiles].map((finding) => ({
    ...finding,
    endLine: finding.line,
    category: 'architecture',
    source: 'structure',
  }));
}

/** A depth-first search that follows each import once. */
function findImportCycles(imports: readonly FileImport[]): { edge: FileImport; cycle: string[] }[] {
  const unvisited = groupBy(
    imports.filter(({ weak }) => !weak),
    ({ from }) => from,
  );
  const found: { edge: FileImport; cycle: string[] }[] = [];
  for (const start of unvisited.keys()) {
    const stack = [start];
    for (let current = stack.at(-1); current !== undefined; current = stack.at(-1)) {
      const edge = unvisited.get(current)?.shift();
      if (!edge) stack.pop();
      else if (stack.includes(edge.to)) found.push({ edge, cycle: [...stack.slice(stack.indexOf(edge.to)), edge.to] });
      else stack.push(edge.to);
    }
  }
  return found;
}
