import { posix } from 'node:path';
import { wrapUntrusted } from '../../agent/untrusted.ts';
import { groupBy, sum, unique } from '../../collections.ts';
import { languageFamilyOf } from '../../context/languages.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import { failedResult, skippedResult } from '../../engine/result.ts';
import type { Choices } from '../../pipeline/node-descriptor.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { inlineCode, joinMarkdownBlocks, markdownTable } from '../../text/markdown.ts';
import { type FileImport, hasReadableImports, mostImported, readImports } from '../../toolchain/imports.ts';
import { readRootProject } from '../../toolchain/root-project.ts';
import { asObject } from '../../toolchain/untyped-data.ts';
import type { Files } from '../../workspace/files.ts';
import { defineNode } from '../define-node.ts';
import { generateDocument } from '../generate/shared/generate-document.ts';
import {
  booleanKey,
  configKey,
  enumKey,
  globListKey,
  integerKey,
  stringChoice,
  stringKey,
} from '../shared/config-keys.ts';
import { summarizeFindings } from '../shared/findings.ts';
import { paragraphs, readFilesForPrompt } from '../shared/prompt-parts.ts';
import { reportSkippedCount } from '../shared/skipped.ts';
import { listSourceFiles, readLinesOrEmpty } from '../shared/source-files.ts';
import type { ReviewEngine } from './review-engine.ts';
import { runReview } from './run-review.ts';

const SYSTEM_PROMPT = `You describe a repository's design for someone who is about to change it. You are given a measured map of \
its modules and its most central files. In under 400 words, say what the layers are and which way they depend, which \
patterns recur, and where the code departs from its own design. Do not repeat the map, and give no general advice.`;

const MAX_MODULES = 200;

/** The names that `languageName` returns for source files, with their other usual names. */
const LANGUAGE_NAMES: Choices = {
  auto: ['all'],
  javascript: ['js', 'node'],
  typescript: ['ts'],
  python: ['py'],
  go: ['golang'],
  rust: [],
  java: [],
  ruby: [],
  cpp: ['c', 'c++'],
  'c-sharp': ['c#'],
  php: [],
  kt: ['kotlin'],
  kts: [],
  swift: [],
  scala: [],
  ex: ['elixir'],
  exs: [],
  dart: [],
  lua: [],
  vue: [],
  svelte: [],
};

export const architectAnalyzer = defineNode({
  name: 'ArchitectAnalyzer',
  description:
    'Maps modules, imports and entry points, and finds import cycles. If a model is configured, it also describes the design, unless the nodes after it lack what they need to start.',
  capabilities: ['read'],
  model: { need: 'optional', tier: 'standard', onlyWith: { detect_patterns: [true] } },
  traits: ['advisory'],
  role: () => 'check',
  preparesLaterNodes: true,
  resultKeys: ['description', 'languages', 'modules', 'entry_points'],
  keys: {
    target_path: stringKey('./', 'The folder to map.'),
    analyze_dependencies: booleanKey(
      true,
      'List what each module imports. This works for JavaScript, TypeScript and Python.',
    ),
    detect_patterns: booleanKey(
      true,
      'Ask the model to describe the layers and patterns. Its links to the code are checked.',
    ),
    detect_antipatterns: booleanKey(true, 'Report import cycles and files of over 1,000 lines as findings.'),
    map_entry_points: booleanKey(true, 'List the entry points in package.json, and the files with a main function.'),
    language_detection: configKey(
      stringChoice(LANGUAGE_NAMES),
      'auto',
      'The only language to map. `auto` maps all of them.',
    ),
    max_depth: integerKey(2, 'Folders deeper than this are counted as part of their parent module.'),
    include_metrics: booleanKey(true, "Count each module's lines."),
    output_format: enumKey(
      ['structured', 'markdown'],
      'structured',
      "The map is always in the node's result. `markdown` also shows it in the report.",
    ),
    ignore_paths: globListKey(
      ['dist/', 'build/'],
      'Paths to leave out. Tests, node_modules and vendor are always left out.',
    ),
  },
  async run(context) {
    const { config, files } = context;
    const language = config.language_detection;
    const sources = await listSourceFiles(context, { target: config.target_path, ignore: config.ignore_paths });
    const paths = sources.filter((path) => language === 'auto' || languageName(path) === language);
    if (paths.length === 0) return skippedResult('No source file is in scope');
    const unsupported = unique(paths.filter((path) => !hasReadableImports(path)).map(languageName));
    if (unsupported.length > 0)
      context.reportSkipped(`Imports in ${abbreviateList(unsupported, 10)}`, 'Sluice cannot read them');

    const imports = await readImports(files, paths);
    const sizes = await countFileLines(files, paths);
    const modules = summarizeModules(paths, {
      depth: config.max_depth,
      sizes: config.include_metrics ? sizes : undefined,
      imports: config.analyze_dependencies ? imports : undefined,
    });
    reportSkippedCount(context, modules.length - MAX_MODULES, 'module', 'too many to list; lower max_depth');
    const data = {
      languages: unique(paths.map(languageName)).sort(),
      modules: modules.slice(0, MAX_MODULES),
      entry_points: config.map_entry_points ? await findEntryPoints(files, paths) : undefined,
    };
    const engine: ReviewEngine = {
      name: 'structure',
      scan: async () => ({ findings: findStructuralProblems(imports, sizes), covers: (path) => sizes.has(path) }),
    };
    const engines = config.detect_antipatterns ? [engine] : [];
    const { failure, ...reviewed } = await runReview(context, engines, { skipReason: '' });
    const { findings = [], suppressed = [], dismissed, cleared, assessments } = reviewed;
    const review = { findings, suppressed, dismissed, cleared, assessments };
    if (failure) return failedResult(failure, review);

    let description: string | undefined;
    if (context.model && config.detect_patterns) {
      const central = [...(data.entry_points ?? []), ...mostImported(imports, 10), ...paths].slice(0, 15);
      const map = wrapUntrusted('the map', JSON.stringify(data));
      const prompt = paragraphs(map, await readFilesForPrompt(context, central));
      const outcome = await generateDocument(context, { system: SYSTEM_PROMPT, prompt, requireLinks: true });
      if ('failure' in outcome) return { ...outcome.failure, ...review, data };
      description = outcome.output;
    }
    const size = `${pluralize(paths.length, 'file')} in ${pluralize(modules.length, 'module')}`;
    const table = config.output_format === 'markdown' && renderModuleMap(data.modules, data.entry_points);
    const log = paragraphs(description, table);
    const summary = config.detect_antipatterns
      ? `${summarizeFindings(findings, suppressed)} in ${size}`
      : `Mapped ${size}`;
    // Later nodes see only the start of a long result, so the description comes first.
    return { status: 'success', summary, ...review, data: { description, ...data }, log, logIsDocument: log !== '' };
  },
});

function renderModuleMap(modules: ModuleSummary[], entries: string[] = []): string {
  const rows = modules.map(({ name, files, lines, depends_on: uses = [] }) => [
    inlineCode(name),
    String(files),
    String(lines ?? ''),
    uses.map(inlineCode).join(', '),
  ]);
  return joinMarkdownBlocks([
    markdownTable(['Module', 'Files:', 'Lines:', 'Imports'], rows),
    entries.length > 0 && `Entry points: ${entries.map(inlineCode).join(', ')}`,
  ]);
}

/** One entry of the ArchitectAnalyzer's `modules` result. */
interface ModuleSummary {
  name: string;
  files: number;
  lines?: number;
  depends_on?: string[];
}

const LONG_FILE_LINES = 1000;
const MAIN_FUNCTION_PATTERN =
  '^(if __name__ == .__main__.|func main\\(|(pub )?(async )?fn main\\(|#!/)|static void main\\(';

async function countFileLines(files: Files, paths: readonly string[]): Promise<Map<string, number>> {
  const sizes = new Map<string, number>();
  for (const path of paths) sizes.set(path, (await readLinesOrEmpty(files, path)).length);
  return sizes;
}

function languageName(path: string): string {
  return /\.[cm]?tsx?$/.test(path) ? 'typescript' : languageFamilyOf(path).replace(/^\./, '');
}

/** A module is a folder. Folders deeper than `depth` are counted as part of their parent. */
function summarizeModules(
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
async function findEntryPoints(files: Files, paths: readonly string[]): Promise<string[]> {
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
function findStructuralProblems(imports: readonly FileImport[], sizes: Map<string, number>): RawFinding[] {
  const findings: RawFinding[] = [];
  const common = { category: 'architecture', source: 'structure' } as const;
  for (const { from: path, line, cycle } of findImportCycles(imports)) {
    const message = `These files import each other in a cycle: ${cycle.join(' → ')}. Move what they share into a file of its own.`;
    findings.push({ ...common, path, line, endLine: line, rule: 'import-cycle', severity: 'medium', message });
  }
  for (const [path, lines] of sizes) {
    if (lines <= LONG_FILE_LINES) continue;
    const message = `The file has ${lines} lines. Split it by job.`;
    findings.push({ ...common, path, line: 1, endLine: 1, rule: 'long-file', severity: 'low', message });
  }
  return findings;
}

/** Returns each import that closes a cycle. This is a depth-first search that follows each import once. */
function findImportCycles(imports: readonly FileImport[]): (FileImport & { cycle: string[] })[] {
  const strongImports = imports.filter(({ weak }) => !weak);
  const unvisited = groupBy(strongImports, ({ from }) => from);
  const found: (FileImport & { cycle: string[] })[] = [];
  for (const start of unvisited.keys()) {
    const stack = [start];
    for (let current = stack.at(-1); current !== undefined; current = stack.at(-1)) {
      const edge = unvisited.get(current)?.shift();
      if (!edge) stack.pop();
      else if (stack.includes(edge.to))
        found.push({ ...edge, cycle: [...stack.slice(stack.indexOf(edge.to)), edge.to] });
      else stack.push(edge.to);
    }
  }
  return found;
}
