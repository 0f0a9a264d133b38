// What can be said of a repository's structure without a model.
import { posix } from 'node:path';
import { languageFamilyOf } from '../../context/languages.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import { splitLines } from '../../text/lines.ts';
import type { FileImport } from '../../toolchain/imports.ts';
import { readRootProject } from '../../toolchain/root-project.ts';
import { asObject } from '../../toolchain/untyped-data.ts';
import type { Files } from '../../workspace/files.ts';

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

/** A module is a folder, with all that lies deeper than `depth` counted into it. */
export function summarizeModules(
  paths: readonly string[],
  { depth, sizes, imports }: { depth: number; sizes?: Map<string, number>; imports?: FileImport[] },
): ModuleSummary[] {
  const moduleOf = (path: string): string => posix.dirname(path).split('/').slice(0, depth).join('/');
  const modules = new Map<string, { files: number; lines: number; uses: Set<string> }>();
  for (const path of paths) {
    const { files = 0, lines = 0 } = modules.get(moduleOf(path)) ?? {};
    modules.set(moduleOf(path), { files: files + 1, lines: lines + (sizes?.get(path) ?? 0), uses: new Set() });
  }
  for (const { from, to } of imports ?? []) modules.get(moduleOf(from))?.uses.add(moduleOf(to));
  return [...modules].map(([name, { files, lines, uses }]) => ({
    name,
    files,
    lines: sizes && lines,
    depends_on: imports && [...uses].filter((other) => other !== name).sort(),
  }));
}

/** What package.json exposes, and the files that hold a main function. */
export async function findEntryPoints(files: Files, paths: readonly string[]): Promise<string[]> {
  const { main, bin, exports } = (await readRootProject(files)).manifest;
  const leaves = (value: unknown): string[] =>
    typeof value === 'string' ? [posix.normalize(value)] : Object.values(asObject(value)).flatMap(leaves);
  const mains = (await files.search(MAIN_FUNCTION_PATTERN, { limit: 500 }))
    .map(({ path }) => path)
    .filter((path) => paths.includes(path));
  return [...new Set([...[main, bin, exports].flatMap(leaves), ...mains])].slice(0, 50);
}

/** Files that load each other, each cycle at the import that closes it, and files too long to hold one job. */
export function findStructuralProblems(imports: readonly FileImport[], sizes: Map<string, number>): RawFinding[] {
  const observe = (path: string, line: number, rule: string): Omit<RawFinding, 'message' | 'severity'> => ({
    path,
    line,
    endLine: line,
    rule,
    category: 'architecture',
    source: 'structure',
  });
  const cycles = findImportCycles(imports).map(({ edge, cycle }): RawFinding => {
    const message = `These files import each other in a cycle: ${cycle.join(' → ')}. Move what they share into a file of its own.`;
    return { ...observe(edge.from, edge.line, 'import-cycle'), severity: 'medium', message };
  });
  const long = [...sizes].filter(([, lines]) => lines > LONG_FILE_LINES);
  return [
    ...cycles,
    ...long.map(([path, lines]): RawFinding => {
      const message = `The file has ${lines} lines. Split it by job.`;
      return { ...observe(path, 1, 'long-file'), severity: 'low', message };
    }),
  ];
}

function findImportCycles(imports: readonly FileImport[]): { edge: FileImport; cycle: string[] }[] {
  const unvisited = new Map<string, FileImport[]>();
  for (const edge of imports.filter(({ weak }) => !weak))
    unvisited.set(edge.from, [...(unvisited.get(edge.from) ?? []), edge]);
  const found: { edge: FileImport; cycle: string[] }[] = [];
  for (const start of unvisited.keys()) {
    const trail = [start];
    for (let at = trail.at(-1); at !== undefined; at = trail.at(-1)) {
      const edge = unvisited.get(at)?.shift();
      if (!edge) trail.pop();
      else if (trail.includes(edge.to)) found.push({ edge, cycle: [...trail.slice(trail.indexOf(edge.to)), edge.to] });
      else trail.push(edge.to);
    }
  }
  return found;
}
